"""Numerics: the integrator, its QuTiP adapter, and the limit t → ±∞. It uses no theory."""
