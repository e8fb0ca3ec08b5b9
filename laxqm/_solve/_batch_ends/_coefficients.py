"""The formulas of a batch, for many members at once: their values, and their tails at t → ±∞."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._core._types import Index, Real
from ..._formula._expression import text_of
from ..._formula._formula import Formula
from ..._formula._polynomial_part import parts_of
from ..._formula._transseries import NoExpansion
from ..._formula._tree import Evaluator, Node, table_formula
from .._lanes._constants import values_of
from ._powers import Branch, Powers
from ._tails import Tail

#: A coefficient that has lost more digits than this may be meant to vanish.
_MOST_CANCELLATION = 1e6

#: What is not here is taken from its `definition` in the table of functions.
_RULES: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "-u": operator.neg,
    "+u": lambda u: u,
    "sqrt": lambda u: u.raised(0.5),
    "real": lambda u: u.part(np.real),
    "imag": lambda u: u.part(np.imag),
    "conj": lambda u: u.part(np.conj),
    "abs": abs,
    "exp": Tail.exp,
    "expm1": lambda u: u.exp() - 1,
    "sin": lambda u: ((u * 1j).exp() - (u * -1j).exp()) * -0.5j,
    "cos": lambda u: ((u * 1j).exp() + (u * -1j).exp()) * 0.5,
    "sinh": lambda u: (u.exp() - (-u).exp()) * 0.5,
    "cosh": lambda u: (u.exp() + (-u).exp()) * 0.5,
    "tanh": lambda u: ((u * -2).exp() + 1).raised(-1) * 2 - 1,
    "erf": Tail.erf,
    "erfc": lambda u: -u.erf() + 1,
    "arctan": Tail.arctan,
    "sign": lambda u: u.constant(u.sign()),
    "max": lambda *all_: reduce(lambda u, v: u if (u - v).sign() > 0 else v, all_),
    "min": lambda *all_: reduce(lambda u, v: u if (u - v).sign() < 0 else v, all_),
    "&": operator.mul,
    "|": lambda u, v: u + v - u * v,
    "where": lambda test, yes, no: yes if test.sign() else no,
    **dict.fromkeys(["if…else", "and", "or"], lambda test, yes, no: yes() if test.sign() else no()),
}


class Coefficient(NamedTuple):
    """A formula, with its parts without t as `numbers`: one value, or one for each member.

    A member `is_polynomial` also if the amplitude of its pulse is 0.
    """

    tree: Node
    numbers: dict[Node, Any]
    is_polynomial: Any

    @classmethod
    def of(cls, formula: Formula) -> "Coefficient":
        """Its numbers broadcast to the batch."""
        nodes = formula._tree.walk(None, lambda u, _: [None] * len(u.operands) * u.varies)
        found = {u: values_of(formula, u) for u, _ in nodes if not u.varies}
        numbers = {u: v if v.imag.any() else v.real for u, v in found.items()}
        with np.errstate(all="ignore"):
            _, factor, rest, _ = parts_of(formula._tree, numbers.get)
        return cls(formula._tree, numbers, np.asarray(rest is None or factor == 0))

    def at(self, shape: tuple[int, ...], index: tuple[Index, ...]) -> "Coefficient":
        """That of some members of a batch of this shape."""

        def chosen(values: Any) -> Any:
            return np.broadcast_to(values, shape)[index] if values.ndim else values[()]

        numbers = {u: chosen(values) for u, values in self.numbers.items()}
        return Coefficient(self.tree, numbers, chosen(self.is_polynomial))

    def values(self, times: Real) -> Any:
        """In plain doubles, each member at its own time."""
        return self._function(lambda value, _: value, _on_arrays)(times) * 1.0

    def tail(self, t: Tail) -> Tail:
        return self._function(lambda value, t: t.constant(value), _on_tails)(t)

    def _function(self, constant: Any, operation: Any) -> Evaluator:
        def ready(node: Node) -> Evaluator | None:
            if node in self.numbers:
                return lambda t: constant(self.numbers[node], t)
            return (lambda t: t) if node.name == "t" else None

        return self.tree.function_of(ready, operation)


class Expansion(NamedTuple):
    """A function is these `powers` of t for ±t ≥ `reach`, and may have a negligible rest.

    The reach is NaN for a member that has no such form. `cancellation` magnifies their rounding.
    """

    powers: Powers
    reach: Real
    cancellation: Real
    has_rest: Any


def expansion(factors: Sequence[Coefficient], side: int, allowed: Real) -> Expansion:
    """That of f, or of f g* for two factors. The integral of its rest is below `allowed`."""
    count, left = len(allowed), np.arange(len(allowed))
    found = Expansion({}, np.full(count, np.nan), np.ones(count), np.zeros(count, bool))
    while len(left):
        branch, is_all = Branch(len(left)), len(left) == count
        own = factors if is_all else [f.at((count,), (left,)) for f in factors]
        try:
            first, *others = (f.tail(Tail(branch, {1: np.float64(side)})) for f in own)
            tail = reduce(operator.mul, (g.part(np.conj) for g in others), first)
            tail.leave_out_rest(allowed[left])
            branch.require(branch.cancellation < _MOST_CANCELLATION)
        except NoExpansion:
            left = left[~branch.members]
            continue
        powers = {p: c * side ** abs(p) for p, c in tail.powers.items()}
        part = Expansion(powers, branch.reach, branch.cancellation, bool(tail.rest))
        if is_all and branch.members.all():
            return part
        for p in powers.keys() - found.powers.keys():
            found.powers[p] = np.zeros(count, complex)
        wholes = [*(found.powers[p] for p in powers), *found[1:]]
        for whole, values in zip(wholes, [*powers.values(), *part[1:]], strict=True):
            whole[left[branch.members]] = np.broadcast_to(values, len(left))[branch.members]
        left = left[~branch.members]
    return found


def _on_arrays(node: Node) -> Any:
    return node.counting(node.function.arrays, lambda value: value * 1.0)


def _on_tails(node: Node) -> Callable[..., Tail]:
    if node.name in _RULES:
        return _RULES[node.name]

    def defined(*operands: Tail) -> Tail:
        if not node.function.definition:
            raise NoExpansion
        named = dict(zip("uvw", operands, strict=False))

        def ready(part: Node) -> Evaluator | None:
            if part.operands:
                return None
            return lambda u: named.get(text_of(part.syntax)) or u.constant(part.double)

        return table_formula(node.function.definition).function_of(ready, _on_tails)(operands[0])

    return defined
