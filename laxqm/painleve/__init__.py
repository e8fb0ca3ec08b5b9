"""The multivariable Painlevé-II equation, u_k″ = (x − ε_k − 2 Σ_j u_j²) u_k, and its Lax pair.

It follows N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary
system size" (2025). In an array of n parameters, entry k is the paper's k + 1.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
