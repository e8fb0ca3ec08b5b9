"""Solvable sweeps and pulses: each one's Hamiltonian, beside its closed form."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
