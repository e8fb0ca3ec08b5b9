"""The solvers: scatter, evolve, levels and populations."""
