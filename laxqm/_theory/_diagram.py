"""Crossings in time order, as arrays: their product, their spacings, and how to draw them."""

from typing import NamedTuple

import numpy as np

from .._core._types import EPS, Complex, Index, Real


class Diagram(NamedTuple):
    """K crossings in time order.

    `pairs` [K, 2] are the levels that cross, and `matrices` [K, 2, 2] act on their amplitudes.
    `times`, the adiabaticities `deltas` and `widths` have one entry for each crossing.
    """

    times: Real
    pairs: Index
    matrices: Complex
    deltas: Real
    widths: Real

    def product(self, size: int) -> Complex:
        """The crossings multiplied together, later ones on the left."""
        total = np.eye(size, dtype=complex)
        for (i, j), matrix in zip(self.pairs.tolist(), self.matrices, strict=True):
            total[i], total[j] = matrix @ (total[i], total[j])
        return total

    def rounding(self) -> Real:
        """That of each crossing's phase, which sums every δ times a logarithm of about 10."""
        return np.full(len(self.deltas), EPS * (4 + 10 * self.deltas.sum()))

    def errors(self, size: int, phases: Real) -> Real:
        """[final, initial]: the errors of `product`, if only these errors of its phases count."""
        errors = abs(self.matrices[:, :, 0]) * phases[:, None]
        return amplitude_errors(size, self.pairs, self.matrices, errors)

    def spacings(self) -> Real:
        """The time from each crossing to the nearest other one that shares a level."""
        crossing = np.repeat(np.arange(len(self.times)), 2)
        order = np.lexsort((crossing, self.pairs.ravel()))
        crossing, level = crossing[order], self.pairs.ravel()[order]
        gaps = np.where(np.diff(level) == 0, abs(np.diff(self.times[crossing])), np.inf)
        nearest = np.full(len(self.times), np.inf)
        np.minimum.at(nearest, crossing[1:], gaps)
        np.minimum.at(nearest, crossing[:-1], gaps)
        return nearest


def amplitude_errors(size: int, pairs: Index, matrices: Complex, errors: Real) -> Real:
    """[final, initial]: the errors of a product of crossings, added in squares.

    `errors` [K, 2] are those of each crossing's amplitudes to stay and to turn.
    """
    total, variances = np.eye(size, dtype=complex), np.zeros((size, size))
    squares = errors[:, [[0, 1], [1, 0]]] ** 2
    # An error is passed on by the uncertain amplitudes too, but the levels only share it out.
    passed = abs(matrices) ** 2 + squares
    passed /= passed.sum(axis=2, keepdims=True)
    for k in _layers(size, pairs):
        rows = total[levels := pairs[k]]
        variances[levels] = passed[k] @ variances[levels] + squares[k] @ abs(rows) ** 2
        total[levels] = matrices[k] @ rows
    return np.sqrt(variances.clip(max=1))


def _layers(size: int, pairs: Index) -> list[list[int]]:
    """The crossings in groups that share no level, and so can act at once."""
    depths, layers = [0] * size, list[list[int]]()
    for k, (i, j) in enumerate(pairs.tolist()):
        if (depth := max(depths[i], depths[j])) == len(layers):
            layers.append([])
        layers[depth].append(k)
        depths[i] = depths[j] = depth + 1
    return layers


class Sketch(NamedTuple):
    """How to draw a diagram: each crossing's place, and the levels' heights [knot, level]."""

    places: Real
    knots: Real
    heights: Real
    to_scale: bool
