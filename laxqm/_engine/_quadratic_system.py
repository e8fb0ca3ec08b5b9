"""A polynomial differential equation, written down by running its formula on symbols.

Each unknown, and each intermediate result that is multiplied again, is a *node*. A node is a sum of
products of two earlier nodes, and node 0 is the constant 1. In that form the Taylor series of the
solution follows from convolutions alone: see `_quadratic_steps`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._core._types import Complex, Index

#: The weight of each product of two nodes (a, b), with a ≥ b.
Products = dict[tuple[int, int], complex]

#: Two linear forms are multiplied out if that gives at most this many products. Like terms then
#: cancel exactly, as the two energies do in a frequency.
_MOST_MULTIPLIED_OUT = 4


class Form:
    """A quadratic form in the nodes. It adds and multiplies like a number, also in an array."""

    __slots__ = ("nodes", "products")

    def __init__(self, nodes: list[Products], products: Products) -> None:
        self.nodes, self.products = nodes, products

    def __add__(self, other: Any) -> "Form":
        if not isinstance(other, Form) and other == 0:
            return self
        total = self.products.copy()
        for pair, weight in _products(other).items():
            if weight := total.pop(pair, 0) + weight:
                total[pair] = weight
        return Form(self.nodes, total)

    __radd__ = __add__

    def __neg__(self) -> "Form":
        return self * -1

    def __sub__(self, other: Any) -> "Form":
        return self + -other

    def __rsub__(self, other: Any) -> "Form":
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Form):
            if other == 0 or other == 1:
                return self if other else 0
            return Form(self.nodes, {pair: w * other for pair, w in self.products.items()})
        for factor in sorted((self, other), key=lambda form: -len(form.products)):
            count = len(self.products) * len(other.products)
            if count > _MOST_MULTIPLIED_OUT or any(b for _, b in factor.products):
                factor.node()
        total: Products = {}
        for (a, _), left in self.products.items():
            for (b, _), right in other.products.items():
                pair = (a, b) if a > b else (b, a)
                total[pair] = total.get(pair, 0) + left * right
        return Form(self.nodes, {pair: weight for pair, weight in total.items() if weight})

    __rmul__ = __mul__

    def node(self) -> int:
        """A node that holds this form, which stands for it from now on."""
        (a, b), weight = next(iter(self.products.items()), ((0, 0), 0))
        if len(self.products) != 1 or b or weight != 1:
            self.nodes.append(self.products)
            self.products = {(a := len(self.nodes) - 1, 0): 1}
        return a


def _products(value: Any) -> Products:
    return value.products if isinstance(value, Form) else {(0, 0): value} if value else {}


class QuadraticSystem(NamedTuple):
    """Node sums[k] is Σ weights × factors[:, 0] × factors[:, 1], from bounds[k] to bounds[k + 1].

    Each row of `unknowns` holds the node of an unknown, those of its conjugate and of its
    derivative, and its group. The unknowns of a group have one scale. `outputs` are further nodes
    whose series are wanted.
    """

    size: int
    sums: Index
    bounds: Index
    factors: Index
    weights: Complex
    unknowns: Index
    outputs: Index


class Recorder:
    """Hands out unknowns, and collects what is computed from them."""

    def __init__(self) -> None:
        self._nodes: list[Products] = [{}]
        self._unknowns: list[tuple[int, int, int]] = []

    def unknown(self, group: int, *, real: bool) -> tuple[Form, Form]:
        """A new unknown, and its conjugate."""
        first = len(self._nodes)
        self._nodes += [{}] if real else [{}, {}]
        self._unknowns.append((first, last := len(self._nodes) - 1, group))
        return Form(self._nodes, {(first, 0): 1}), Form(self._nodes, {(last, 0): 1})

    def system(self, derivatives: Iterable[Any], outputs: Iterable[Any]) -> QuadraticSystem:
        """The equations, from a derivative for each unknown in turn, without unused nodes."""
        slopes, wanted = (
            [Form(self._nodes, _products(value)).node() for value in values]
            for values in (derivatives, outputs)
        )
        used = {*slopes, *wanted}
        for node in reversed(range(len(self._nodes))):
            if node in used:
                used.update(*self._nodes[node])
        sums = [node for node in sorted(used) if self._nodes[node]]
        rows = [self._nodes[node] for node in sums]
        own, conjugates, groups = zip(*self._unknowns, strict=True)
        return QuadraticSystem(
            size=len(self._nodes),
            sums=np.array(sums, np.int64),
            bounds=np.cumsum([0, *map(len, rows)], dtype=np.int64),
            factors=np.array([pair for row in rows for pair in row], np.int64).reshape(-1, 2),
            weights=np.array([weight for row in rows for weight in row.values()], complex),
            unknowns=np.array([own, conjugates, slopes, groups], np.int64).T.copy(),
            outputs=np.array(wanted, np.int64),
        )
