"""Quantum dynamics of Lax pairs and Landau–Zener models, on QuTiP.

The convention throughout is ħ = 1 and i ψ′ = H ψ, and ``matrix[j, k]`` is the amplitude from
state k to state j. The exports are listed in ``__init__.pyi`` and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
