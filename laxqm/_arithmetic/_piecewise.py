"""Functions of one variable as polynomials on consecutive pieces."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core._types import Complex, Real


class PiecewisePolynomial(NamedTuple):
    """Between ``edges[p]`` and ``edges[p + 1]``, function f is

        Σ_k coefficients[p, f, k] ((t − origins[p])/scales[p])^(lowest + k).

    The edges rise or fall, in the direction of the evolution. `error` is what the difference
    between the true functions and these polynomials causes in a unit state.
    """

    edges: Real
    origins: Real
    scales: Real
    coefficients: NDArray[Any]
    error: float = 0.0
    lowest: int = 0

    @classmethod
    def single(
        cls, start: float, end: float, coefficients: Real | Complex, lowest: int = 0
    ) -> "PiecewisePolynomial":
        """One piece, from coefficients [function, power] of t itself."""
        edges = np.array([start, end])
        return cls(edges, np.zeros(1), np.ones(1), coefficients[None], lowest=lowest)

    @classmethod
    def taylor(cls, edges: Real, origins: Real, coefficients: Real) -> "PiecewisePolynomial":
        """Taylor series about the origins."""
        return cls(edges, origins, np.ones_like(origins), coefficients)

    def between(self, start: float, end: float) -> "PiecewisePolynomial | None":
        """The pieces that lie on the way from `start` to `end`, in that order, if there are any."""
        way = 1 if (end > start) == (self.edges[-1] > self.edges[0]) else -1
        edges = self.edges[::way].clip(min(start, end), max(start, end))
        if not len(used := np.flatnonzero(np.diff(edges))):
            return None
        origins, scales, coefficients = (values[::way][used] for values in self[1:4])
        edges = edges[used[0] : used[-1] + 2]
        return PiecewisePolynomial(edges, origins, scales, coefficients, self.error, self.lowest)

    def next_halt(self, piece: int, time: float, stop: float) -> tuple[float, int]:
        """`stop` or the end of the piece, whichever comes first, and the piece that follows it."""
        edge = float(self.edges[piece + 1])
        end = edge if abs(edge - time) < abs(stop - time) else stop
        return end, piece + (end == edge)
