"""BRIDGE."""
# ruff: noqa: ANN001, ANN202, ANN204

from ._parts import matching_times, unitary_scattering


class Scatterer:
    def __init__(self, H, settings):  # type: ignore[no-untyped-def]
        self._given = H, settings

    def scattering(self):  # type: ignore[no-untyped-def]
        S, self.reason, _ = unitary_scattering(*self._given)
        return S

    def frame(self, t):  # type: ignore[no-untyped-def]
        return unitary_scattering(*self._given, [t])[2][0]

    @property
    def window(self):  # type: ignore[no-untyped-def]
        return matching_times(*self._given)
