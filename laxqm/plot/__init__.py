"""Figures of results. Each function takes keyword-only `fig` and `ax`, and returns both."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
