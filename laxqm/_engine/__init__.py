"""The integrators of i ψ′ = H ψ and of polynomial systems. They never import QuTiP."""
