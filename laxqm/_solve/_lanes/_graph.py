"""Formulas as one graph of real functions of t, each of which has a simple Taylor recurrence.

The table of functions gives the `derivative` or the `definition` of each function. Parts without t
become inputs, so the graph holds the structure of the formulas, and none of their numbers.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..._formula._doubles import FAILURES, Operation
from ..._formula._expression import text_of
from ..._formula._formula import Formula
from ..._formula._functions import FUNCTIONS, Function, Trait
from ..._formula._shapes import MILD_POWER
from ..._formula._tree import Node, table_formula
from ..._formula._values import number
from ..._machine._elementary import OWN_FUNCTIONS
from ..._machine._program import C_FUNCTIONS
from ._constants import stacked_names, values_of

#: A polynomial of a higher degree is treated as any other series.
HIGHEST_DEGREE = 8
BRANCHES = ("sign", "side", "floor")
#: More functions than this take several seconds to compile.
_MOST_SERIES = 1500
#: The C library's names for those that the table spells otherwise.
_IN_C = {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
#: Functions of whole arrays that only add and multiply their entries.
_OF_ARRAYS: dict[str, Operation] = {"dot": np.dot, "@": np.dot, "polyval": np.polyval}
_OF_ARRAYS["sum"] = lambda u: np.dot(u, [1] * u.size)
_ARITHMETIC = ("+", "-", "*", "/", "-u", "+u")
#: What the bitwise operators mean for truth values.
_OF_TRUTHS = {"&": "u * v", "|": "u + v - u * v", "^": "(u - v)**2", "~": "1 - u"}


class Declined(Exception):
    """The written-out step does not take this model."""


class Series(NamedTuple):
    """A real function of t. Its `operands` are places in the graph, and come before it.

    | Kind | Meaning | Detail |
    | t, number, input | the time; a number; one that differs between runs | its value; its place |
    | add, sub, neg, mul, div | arithmetic | |
    | function | a function of one operand, whose derivative is in the graph | its name |
    | sign, floor | a *branch*, which is constant between two jumps | |
    | side | a sign that is 1 at 0, and only chooses the side of a kink | |
    | choice | the second operand where the first is not 0, and else the third | |
    """

    kind: str
    operands: tuple[int, ...] = ()
    detail: Any = None


ONE = Series("number", (), 1.0)


class Guard(NamedTuple):
    """In one step, a series may move by no more than `slack` + `share` × its distance from danger.

    Danger lies at 0 (`"zero"`), at ±1 (`"one"`), or above 0 (`"positive"`), where only a rise
    counts. It holds if the `owner`, which could hide a pulse, is used.
    """

    owner: int
    series: int
    danger: str
    share: float
    slack: float


class Structure(NamedTuple):
    """All that the code of a step depends on in the formulas."""

    series: tuple[Series, ...]
    degrees: tuple[float, ...]
    #: Pairs of a function and its derivative with respect to its operand.
    derivatives: tuple[tuple[int, int], ...]
    guards: tuple[Guard, ...]


class Graph:
    """Equal parts of all the formulas that are added become one series."""

    def __init__(self) -> None:
        self.places: dict[Series, int] = {}
        self.series: list[Series] = []
        self.degrees: list[float] = []
        self.derivatives: dict[int, int] = {}
        self.guards: dict[Guard, None] = {}
        #: The value of each input: a number, or an array that broadcasts to the batch.
        self.inputs: list[Any] = []
        self._jumping: set[int] = set()
        self._constants: dict[Any, Pair] = {}
        #: The functions whose definitions are being read.
        self._within: list[Function] = []
        self.zero, self.one = (self.add("number", detail=value) for value in (0.0, 1.0))

    @property
    def structure(self) -> Structure:
        derivatives = tuple(self.derivatives.items())
        return Structure(tuple(self.series), tuple(self.degrees), derivatives, tuple(self.guards))

    def of(self, formula: Formula) -> Pair:
        """The real and imaginary parts of a formula. It may raise `Declined`."""

        def ready(node: Node) -> Callable[[Any], Any] | None:
            if node.name == "t":
                return lambda _: self.real(self.add("t"))
            is_input = not node.varies and node.name != "[,]"
            return partial(self._input, formula, node) if is_input else None

        try:
            found = formula._tree.function_of(ready, self._operation)(None)
        except FAILURES:
            raise Declined from None
        if not isinstance(found, Pair):
            raise Declined
        return found

    def add(self, kind: str, *operands: int, detail: Any = None) -> int:
        """The place of a series, which is new only if no equal one is there."""
        if (series := Series(kind, operands, detail)) not in self.places:
            if len(self.series) == _MOST_SERIES:
                raise Declined
            self.places[series] = len(self.series)
            if kind in BRANCHES or not self._jumping.isdisjoint(operands):
                self._jumping.add(len(self.series))
            self.series.append(series)
            self.degrees.append(_degree(kind, [self.degrees[k] for k in operands]))
        return self.places[series]

    def real(self, place: int) -> Pair:
        return Pair(self, place, self.zero)

    def number(self, value: Any) -> Pair:
        """NumPy's functions of whole arrays hand on their zeros, and wrap their operands."""
        if isinstance(value := np.asarray(value).item(), Pair):
            return value
        return self.real(self.add("number", detail=float(value)))

    def plus(self, a: int, b: int) -> int:
        return a if b == self.zero else b if a == self.zero else self.add("add", a, b)

    def minus(self, a: int, b: int) -> int:
        if b == self.zero or a == b:
            return a if b == self.zero else self.zero
        return self.add("neg", b) if a == self.zero else self.add("sub", a, b)

    def times(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return a if b == self.one else b
        product, (gate, other) = self.add("mul", a, b), sorted((a, b), key=self.degrees.__getitem__)
        # Where a step is 0, what it switches off may overflow.
        if gate in self._jumping and (self.degrees[gate], self.degrees[other]) == (0, math.inf):
            return self.add("choice", gate, product, self.zero)
        return product

    def over(self, a: int, b: int) -> int:
        """1/cosh and its powers become those of sech, which neither overflows nor slows a step."""
        kind, operands, detail = self.series[b]
        if b == self.zero:
            raise Declined
        if kind == "function" and detail == "cosh":
            return self.times(a, self._function(FUNCTIONS["sech"], operands[0]))
        if kind == "mul" and self.degrees[b] == math.inf:
            return self.over(self.over(a, operands[0]), operands[1])
        place = self.add("div", a, b)
        if not any(function.name == "sinc" for function in self._within):  # which has no pole
            self._guard(place, b, "zero", 0.9, 0)  # So it has no zero within reach of the step.
        return place

    def _guard(self, owner: int, place: int, danger: str, share: float, slack: float) -> None:
        if self.degrees[place]:
            self.guards[Guard(owner, place, danger, share, slack)] = None

    def _input(self, formula: Formula, node: Node, _: Any) -> Any:
        """A part without t: a `Pair`, or an array of them."""
        names = stacked_names(formula, node)
        value = values_of(formula, node) if names else np.asarray(number(node), complex)

        def pair(value: Any, *key: Any) -> Pair:
            if key not in self._constants:
                parts = []
                for part in (value.real, value.imag) if np.any(value.imag) else (value.real,):
                    parts.append(self.add("input", detail=len(self.inputs)))
                    self.inputs.append(part)
                self._constants[key] = Pair(self, *[*parts, self.zero][:2])
                self._constants[key].value = None if names else value
            return self._constants[key]

        if names:
            return pair(value, text_of(node.syntax), value.shape, value.tobytes())
        if not value.ndim:
            return self._known(complex(value), pair)
        return np.frompyfunc(lambda entry: self._known(entry, pair), 1, 1)(value)

    def _known(self, value: complex, pair: Callable[..., Pair]) -> Pair:
        """A number that all members share. A factor such as 2i has no real part."""
        found = pair(value, value)
        return Pair(self, self.zero, found.imag) if value.imag and not value.real else found

    def _operation(self, node: Node) -> Callable[..., Any]:
        name = node.name
        if name in ("if…else", "and", "or"):
            return lambda test, yes, no: self._choice(test, yes(), no())
        if name == "[,]":
            return lambda *items: np.array(items, object)
        if name in _OF_ARRAYS and len(node.operands) == min(node.function.counts):
            return _OF_ARRAYS[name]
        if name == "interp" and len(node.operands) == 3:
            return self._broken_line
        if name == "u[]" and any(u.name == "int" for u, _ in node.walk()):
            return self._entry
        if name in _OF_TRUTHS and not _is_truth(node):
            raise Declined
        apply = np.frompyfunc(partial(self._apply, node.function), len(node.operands), 1)
        return lambda *values: apply(*values)

    def _apply(self, function: Function, *operands: Pair) -> Pair:
        name, u = function.name, operands[0]
        if name in _ARITHMETIC:
            return self.number(FUNCTIONS[name].doubles(*operands))
        if name in ("real", "imag", "conj"):
            return u.conjugate() if name == "conj" else self.real(getattr(u, name))
        if name == "**":
            return self._power(*operands)
        if name == "where":
            return self._choice(*operands)
        if name == "exp" and u.imag != self.zero:
            turn = Pair(self, *(self._function(FUNCTIONS[f], u.imag) for f in ("cos", "sin")))
            is_wave = u.real == self.zero
            return turn if is_wave else turn * self._apply(function, self.real(u.real))
        if name == "abs" and u.imag != self.zero:
            return self._read("sqrt(norm(u))", operands)
        if name != "norm" and any(operand.imag != self.zero for operand in operands):
            raise Declined
        if name in ("sign", "floor"):
            is_kink = name == "sign" and self._within and self._within[0].traits & Trait.PIECEWISE
            return self.real(self.add("side" if is_kink else name, u.real))
        if name in ("max", "min") and len(operands) > 1:
            return reduce(partial(self._apply, FUNCTIONS[f"np.{name}imum"]), operands)
        if _IN_C.get(name, name) in (*C_FUNCTIONS, *OWN_FUNCTIONS):
            return self.real(self._function(function, u.real))
        if not (definition := function.definition or _OF_TRUTHS.get(name)):
            raise Declined
        self._within.append(function)
        found = self._read(definition, operands)
        self._within.pop()
        return found

    def _read(self, text: str, operands: Sequence[Pair]) -> Pair:
        """A formula of the table, in the operands u, v and w."""
        tree, names = _with_operands(text)

        def ready(node: Node) -> Callable[[Any], Any] | None:
            if (own := names[node]) and not node.operands:
                return lambda _: operands["uvw".index(own)]
            return None if own else lambda _: self._literal(node.double)

        return self.number(tree.function_of(ready, self._operation)(None))

    def _literal(self, value: float) -> Pair:
        pair = self.number(value)
        pair.value = complex(value)
        return pair

    def _function(self, function: Function, u: int) -> int:
        name, count = _IN_C.get(function.name, function.name), len(self.series)
        if (place := self.add("function", u, detail=name)) == count:
            self.derivatives[place] = self._read(function.derivative[0], [self.real(u)]).real
            # Far out in a tail, an exponent may go half the way to where it matters.
            if name in ("tanh", "sech"):
                self._guard(place, u, "zero", 0.5, 1)  # which stays clear of the poles at ±iπ/2
            elif function.traits & Trait.POLES:
                self._guard(place, place, "zero", 0.9, 1)
            elif function.traits & Trait.EXPONENTIAL and not function.traits & Trait.BOUNDED:
                self._guard(place, u, "positive", 0.5, 6)  # Any order can follow six e-folds.
        return place

    def _choice(self, test: Pair, yes: Pair, no: Pair) -> Pair:
        if test.imag != self.zero or self.degrees[test.real]:
            raise Declined
        parts = zip((yes.real, yes.imag), (no.real, no.imag), strict=True)
        return Pair(self, *(a if a == b else self.add("choice", test.real, a, b) for a, b in parts))

    def _entry(self, whole: Any, index: Pair) -> Pair:
        """c[index], as for a pulse in bins. Outside the array it has no value."""
        found = whole[0]
        for k in range(1, len(whole)):
            found = self._choice(index - self.number(k), found, whole[k])
        inside = self._read("(u + 0.5) * (v - u - 0.5)", [index, self.number(len(whole))])
        return self._unless_negative(inside, found)

    def _unless_negative(self, test: Pair, value: Pair) -> Pair:
        """A choice hands on a NaN in its test, which here is a root."""
        root = self._read("sqrt(u)", [test]).real
        parts = (value.real, value.imag)
        return Pair(self, *(k if k == self.zero else self.add("choice", root, k, k) for k in parts))

    def _broken_line(self, u: Pair, knots: Any, values: Any) -> Pair:
        """``np.interp``. It has no value if the knots do not rise."""
        found = values[0]
        for (x, y), (later, last) in itertools.pairwise(zip(knots, values, strict=True)):
            line = y + (last - y) / (later - x) * (u - x)
            found = self._choice(self._read("u > v", [u, x]), line, found)
        found = self._choice(self._read("u > v", [u, knots[-1]]), values[-1], found)
        least = self._apply(FUNCTIONS["min"], *np.diff(knots), self.real(self.one))
        return self._unless_negative(least, found)

    def _power(self, base: Pair, exponent: Pair) -> Pair:
        n = exponent.value
        if n is None or n.imag or 2 * n.real % 1:
            return self._read("exp(v * log(u))", [base, exponent])
        if n.real % 1:
            base, n = self._apply(FUNCTIONS["sqrt"], base), 2 * n
        if (count := abs(int(n.real))) > MILD_POWER:
            for part in (base.real, base.imag):
                self._guard(part, part, "one", 0.5, 4 / count)
        square, found = base if n.real > 0 else 1 / base, self.real(self.one)
        while count:
            found = found * square if count % 2 else found
            square = square * square if (count := count // 2) else square
        return found


class Pair:
    """A complex function of t, as the places of its two parts. A plain number knows its `value`."""

    def __init__(self, graph: Graph, real: int, imag: int) -> None:
        self.graph, self.real, self.imag = graph, real, imag
        self.value: complex | None = None

    def __add__(self, other: Any) -> Pair:
        g, other = self.graph, self.graph.number(other)
        return Pair(g, g.plus(self.real, other.real), g.plus(self.imag, other.imag))

    def __sub__(self, other: Pair) -> Pair:
        g = self.graph
        return Pair(g, g.minus(self.real, other.real), g.minus(self.imag, other.imag))

    def __pos__(self) -> Pair:
        return self

    def __neg__(self) -> Pair:
        return self.graph.real(self.graph.zero) - self

    def __mul__(self, other: Any) -> Pair:
        g, other = self.graph, self.graph.number(other)
        real = g.minus(g.times(self.real, other.real), g.times(self.imag, other.imag))
        return Pair(g, real, g.plus(g.times(self.real, other.imag), g.times(self.imag, other.real)))

    def __truediv__(self, other: Pair) -> Pair:
        g = self.graph
        if other.imag != g.zero:
            return self * other.conjugate() / other.squared_modulus()
        imag = g.zero if self.imag == g.zero else g.over(self.imag, other.real)
        is_imaginary = self.real == g.zero != self.imag
        return Pair(g, g.zero if is_imaginary else g.over(self.real, other.real), imag)

    def __rtruediv__(self, other: float) -> Pair:
        return self.graph.number(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def conjugate(self) -> Pair:
        return Pair(self.graph, self.real, self.graph.minus(self.graph.zero, self.imag))

    def squared_modulus(self) -> Pair:
        """That of a root, as a rate is often given, stays smooth where the rate vanishes."""
        g = self.graph
        _, operands, name = g.series[self.real]
        if name == "sqrt" and self.imag == g.zero:
            # The root of its sign is 1, or NaN where the formula has no value.
            sign = g._function(FUNCTIONS["sqrt"], g.add("side", *operands))
            return g.real(g.times(sign, operands[0]))
        return g.real(g.plus(g.times(self.real, self.real), g.times(self.imag, self.imag)))


def _degree(kind: str, degrees: Sequence[float]) -> float:
    """That of a series as a polynomial, between two jumps."""
    if kind in BRANCHES or not any(degrees):
        return float(kind == "t")
    if kind == "function" or (kind == "div" and degrees[1]):
        return math.inf
    degree = sum(degrees) if kind == "mul" else max(degrees)
    return degree if degree <= HIGHEST_DEGREE else math.inf


def _is_truth(node: Node) -> bool:
    """Whether it is a truth value. Between whole numbers, & and | mean something else."""
    if node.name in (*_OF_TRUTHS, "and", "or"):
        return all(map(_is_truth, node.operands))
    return node.has(Trait.COMPARISON) or (not node.varies and type(node.double) is bool)


@cache
def _with_operands(text: str) -> tuple[Node, dict[Node, str]]:
    """The tree of a formula of the table, and for each node the operands that it holds."""
    tree, names = table_formula(text), dict[Node, str]()
    for node, _ in tree.walk():
        own = text_of(node.syntax)
        names[node] = own if own in ("u", "v", "w") else "".join(names[u] for u in node.operands)
    return tree, names
