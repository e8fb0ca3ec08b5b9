"""BRIDGE."""
# ruff: noqa: ANN

from ._parts import density_at


class DephasedScatterer:
    def __init__(self, H, c_ops, settings):  # type: ignore[no-untyped-def]
        self._H, self._settings = H, settings

    def states_at(self, t):  # type: ignore[no-untyped-def]
        return [density_at(self._H, t, k, self._settings) for k in range(self._H.dimension)]
