"""BRIDGE."""
# ruff: noqa: ANN001, ANN202, ANN204

from ._member import scatter_one
from ._parts import state_at
from ._request import Request


class DephasedScatterer:
    def __init__(self, H, c_ops, settings):  # type: ignore[no-untyped-def]
        self._H, self._settings = H, settings

    def states_at(self, t):  # type: ignore[no-untyped-def]
        return [
            state_at(self._H, t, k, self._settings)
            for k in scatter_one(self._H, Request()).initial_basis.T
        ]
