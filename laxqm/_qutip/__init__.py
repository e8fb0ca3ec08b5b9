"""The adapter to QuTiP, above the engine and the Hamiltonian.

It reads QuTiP's forms of H into plain terms, offers the engine to QuTiP's solvers as an integrator,
and runs QuTiP's own methods. Each use of a private part of QuTiP states its reason, and has a test
in ``tests/qutip/test_private_parts.py``.
"""
