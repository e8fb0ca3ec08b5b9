"""BRIDGE."""
# ruff: noqa: ANN001, ANN202

from ._scatterer import Scatterer


def scatterer_for(H, hermitian, c_ops, settings):  # type: ignore[no-untyped-def]
    return Scatterer(H, settings)
