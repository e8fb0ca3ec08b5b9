"""The code that gives the Taylor series of the formulas and of the state, and their values.

The recurrences are those of automatic differentiation (Jorba and Zou). All series are in
powers of x = (t − t₀)/unit, where the unit is about one step, so no coefficient leaves the range of
doubles. With (a ∗ b)_k = Σ_j a_j b_(k−j), and u′ for the series of du/dx:

    (a b)_k = (a ∗ b)_k        b ∗ (a/b) = a        k g(u)_k = (g′(u) ∗ u′)_(k−1)
    k y_k = unit Σ_f G_f (f ∗ y)_(k−1)        for dy/dt = Σ_f f(t) G_f y
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple, TypeVar

from ..._machine._elementary import functions
from ..._machine._program import Integer, Program, Value
from ._graph import BRANCHES, HIGHEST_DEGREE, ONE, Structure

#: The memory has room for series of this order.
HIGHEST_ORDER = 40
#: Up to this many products f ∗ y wait in registers, and more in memory.
_IN_REGISTERS = 16

T = TypeVar("T")


class Entry(NamedTuple):
    """An entry of G_f: the series f, and the input that holds it, perhaps with the other sign."""

    row: int
    function: int
    column: int
    input: int
    negated: bool


class Layout(NamedTuple):
    """All that the code depends on: the structure of dy/dt = Σ_f f(t) G_f y, for a real y."""

    structure: Structure
    size: int
    #: Pairs of components. The columns after the state's own act on their differences.
    differences: tuple[tuple[int, int], ...]
    entries: tuple[Entry, ...]
    #: Pairs of a series f and the input that holds the norm of G_f.
    norms: tuple[tuple[int, int], ...]
    #: The parts of (H − H†)/2i that vary, as real numbers. Those of the column 0 are its diagonal.
    gains: tuple[Entry, ...]
    inputs: int


class Recurrences:
    """It writes into `program`, whose memory begins with `inputs` numbers, the graph's first.

    Then comes a row for each order. It has a *slot* for each series of the graph that is needed,
    for each u′, and for each component of the state. Rows of zeros before the first, and after the
    last of a polynomial, spare a convolution all special cases.
    """

    def __init__(self, program: Program, layout: Layout, inputs: int, registers: int) -> None:
        structure, entries, self._differences = layout.structure, layout.entries, layout.differences
        self.program, self.entries, self.registers = program, entries, registers
        self.series, self.derivatives = structure.series, dict(structure.derivatives)
        count = len(self.series)
        self._columns = range(count, count + layout.size + len(layout.differences))
        self.state = self._columns[: layout.size]
        self.degrees = [*structure.degrees, *[math.inf] * len(self._columns)]
        self.needed = sorted(self._with_operands([entry.function for entry in entries]))
        self.guards = [guard for guard in structure.guards if guard.owner in self.needed]
        self.branches = [k for k in self.needed if self.series[k].kind in BRANCHES]
        self.functions = [k for k in self.needed if self.series[k].kind == "function"]
        self._slopes: dict[int, int] = {}
        for u in (self.series[k].operands[0] for k in self.functions if self.degrees[k]):
            if u not in self._slopes:
                self._slopes[u] = len(self.degrees)
                self.degrees.append(self.degrees[u] - 1)
        stored = [*self._columns, *self._slopes.values(), *self.needed]
        first = inputs + HIGHEST_DEGREE * len(stored)
        self.slots, self.stride = {k: first + n for n, k in enumerate(stored)}, len(stored)
        self.memory = first + (HIGHEST_ORDER + 2) * self.stride
        self._used = sorted({(entry.column, entry.function) for entry in entries})
        self._is_large = sum(self.degrees[f] > 0 for _, f in self._used) > _IN_REGISTERS
        self._routines: list[int] = []
        self._waiting: dict[Any, int] = {}

    def _with_operands(self, wanted: list[int]) -> set[int]:
        found = set[int]()
        while wanted:
            if (k := wanted.pop()) not in found:
                found.add(k)
                wanted += [*self.series[k].operands, *[self.derivatives.get(k, k)]]
        return found

    def at(self, k: int, order: int = 0, row: Integer | int = 0) -> Value:
        """The coefficient of a series, `order` rows after the one that begins at `row`."""
        return self.program.load(self.slots[k] + order * self.stride, row)

    def put(self, k: int, value: Value, order: int = 0, row: Integer | int = 0) -> None:
        self.program.store(self.slots[k] + order * self.stride, value, row)

    def blocks(self, items: Sequence[T], each: int = 1) -> Iterator[Sequence[T]]:
        """Even parts, small enough that the processor has `each` registers for every item."""
        count = -(-len(items) * each // self.registers)
        return (
            items[len(items) * n // count : len(items) * (n + 1) // count] for n in range(count)
        )

    def dot(self, pairs: Iterable[tuple[Value, Value]], start: Value | None = None) -> Value:
        """start + Σ a b, in the order given."""
        for a, b in pairs:
            start = a * b if start is None else self.program.apply("fma", a, b, start)
        return self.program.number(0) if start is None else start

    # Series

    def expand(self, values: Callable[[int], Value], unit: Value, last: Integer) -> None:
        """Fill the rows up to `last`, from the `values` at t₀ and the state in the first row."""
        p = self.program
        for k in self.needed:
            self.put(k, values(k))
        for k in self.needed:
            for order in range(1, int(self.degrees[k]) + 1) if self.degrees[k] < math.inf else ():
                self.put(k, self._of_polynomial(k, order, unit), order)
                if k in self._slopes:
                    self.put(self._slopes[k], self.at(k, order) * order, order - 1)
        self._put_differences(0, 0)
        count = p.variable(0.0)
        with p.counting(last, self.stride) as row:
            count.set(count + 1)
            self._next_order(row, count, unit)

    def with_differences(self, state: Sequence[Value]) -> list[Value]:
        """The value of each column."""
        return [*state, *(state[a] - state[b] for a, b in self._differences)]

    def _put_differences(self, order: int, row: Integer | int) -> None:
        for k, pair in zip(self._columns[len(self.state) :], self._differences, strict=True):
            first, second = (self.at(self.state[n], order, row) for n in pair)
            self.put(k, first - second, order, row)

    def _of_polynomial(self, k: int, order: int, unit: Value) -> Value:
        kind, operands, _ = self.series[k]
        if kind == "t":
            return unit
        if kind != "mul":
            return self._linear(k, lambda u: self.at(u, order))
        a, b = operands
        own = (j for j in range(order + 1) if j <= self.degrees[a] and order - j <= self.degrees[b])
        return self.dot((self.at(a, j), self.at(b, order - j)) for j in own)

    def _linear(self, k: int, coefficient: Callable[[int], Value]) -> Value:
        """A later coefficient of a series that needs only those of that order of its operands."""
        kind, operands, _ = self.series[k]
        if kind == "choice":
            return abs(self.at(operands[0])).above(0, *map(coefficient, operands[1:]))
        if kind == "div":
            return coefficient(operands[0]) / self.at(operands[1])
        return self.program.apply(kind, *map(coefficient, operands))

    def _next_order(self, row: Integer, count: Value, unit: Value) -> None:
        """From the rows up to the order n, at `row`, the next one. `count` is n + 1."""
        endless = [k for k in self.needed if self.degrees[k] == math.inf]
        wanted = [(f, self._columns[column], 0) for column, f in self._used]
        factors = {k: pair for k in endless if (pair := self._factors(k))}
        wanted += factors.values()
        long = [(a, b, n) for a, b, n in wanted if self.degrees[a] == self.degrees[b] == math.inf]
        inner, reciprocal = self._inner_sums(long, row), 1 / count

        def convolution(a: int, b: int, ahead: int, first: int = 0) -> Value:
            """(a ∗ b) at the order n + `ahead`, without the terms before a_`first`."""
            if self.degrees[a] > self.degrees[b]:
                a, b = b, a
            if self.series[a : a + 1] == (ONE,):
                return self.at(b, ahead, row)
            if self.degrees[a] < math.inf:
                own = range(int(self.degrees[a]), first - 1, -1)
                return self.dot((self.at(a, j), self.at(b, ahead - j, row)) for j in own)
            ends = [(self.at(a, 1, row), self.at(b))] if ahead else []
            ends += [] if first else [(self.at(a), self.at(b, ahead, row))]
            return self.dot(ends, inner[a, b, ahead]())

        scale = unit * reciprocal
        rates = self.generator(lambda f, column: convolution(f, self._columns[column], 0))
        for k, total in rates:
            self.put(self.state[k], total * scale, 1, row)
        self._put_differences(1, row)
        for k in endless:
            kind, operands, _ = self.series[k]
            if k not in factors:
                found = self._linear(k, lambda u: self.at(u, 1, row))
            elif kind == "div":
                rest = self.at(operands[0], 1, row) - convolution(*factors[k], first=1)
                found = rest / self.at(operands[1])
            else:
                found = convolution(*factors[k])
                found = found * reciprocal if kind == "function" else found
            self.put(k, found, 1, row)
            if k in self._slopes:
                self.put(self._slopes[k], found * count, 0, row)

    def _factors(self, k: int) -> tuple[int, int, int] | None:
        """The two series that its recurrence convolves, and whether that is at the new order."""
        kind, operands, _ = self.series[k]
        if kind == "function":
            return self.derivatives[k], self._slopes[operands[0]], 0
        if kind == "div" and self.degrees[operands[1]]:
            return operands[1], k, 1
        return (*operands, 1) if kind == "mul" else None  # type: ignore[return-value]

    def _inner_sums(
        self, wanted: Sequence[tuple[int, int, int]], row: Integer
    ) -> dict[tuple[int, int, int], Callable[[], Value]]:
        """Σ a_j b_(n + ahead − j) for 0 < j ≤ n. None needs the new order, so they share loops.

        Nearly all the time of a step is spent here.
        """
        p, sums = self.program, dict[tuple[int, int, int], Callable[[], Value]]()
        for block in self.blocks(list(dict.fromkeys(wanted))):
            own = {item: p.variable(0.0) for item in block}
            with p.counting(row, self.stride) as up:
                down, at = p.index(row, up, -1), cache(self.at)
                for a, b, ahead in block:
                    own[a, b, ahead].add_product(at(a, 0, down), at(b, ahead, up))
            sums |= {item: self._kept(item, total) for item, total in own.items()}
        return sums

    def _kept(self, name: Any, value: Value) -> Callable[[], Value]:
        """What gives a value again. In a large model it waits in memory, and frees its register."""
        if not self._is_large:
            return lambda: value
        if name not in self._waiting:
            self._waiting[name], self.memory = self.memory, self.memory + 1
        self.program.store(self._waiting[name], value)
        return lambda: self.program.reload(self._waiting[name])

    def generator(self, product: Callable[[int, int], Value]) -> Iterator[tuple[int, Value]]:
        """Each row of Σ_f G_f z_f, from the `product` z_f of a function and a component.

        A large model has this code only once, in routines that are quick to compile.
        """
        p, blocks = self.program, self.blocks(range(len(self.state)))
        if not self._is_large:
            product = cache(product)
            yield from (
                row for block in blocks for row in self._rows(block, product, p.load).items()
            )
            return
        kept = {(f, k): self._kept((f, k), product(f, k)) for k, f in self._used}
        for n, block in enumerate(blocks):
            if n == len(self._routines):
                with p.routine() as routine:
                    product = cache(lambda *name: kept[name]())
                    for k, total in self._rows(block, product, p.reload).items():
                        self._kept(k, total)
                self._routines.append(routine)
            p.call(self._routines[n])
            yield from ((k, p.load(self._waiting[k])) for k in block)

    def _rows(
        self,
        rows: Sequence[int],
        product: Callable[[int, int], Value],
        load: Callable[[int], Value],
    ) -> dict[int, Value]:
        """Each is summed in a fixed order, so an entry that is 0 in a member changes no bit."""
        totals = dict[int, Value]()
        own = (entry for entry in self.entries if entry.row in rows)
        for k, f, column, place, negated in sorted(own, key=lambda entry: entry[1:3]):
            entry = -load(place) if negated else load(place)
            totals[k] = self.dot([(entry, product(f, column))], totals.get(k))
        return {k: totals.get(k, self.program.number(0)) for k in rows}

    def sums(
        self,
        places: Sequence[int],
        x: Value,
        last: Integer,
        slopes: bool = False,
        term: Callable[[int, Value], Value] | None = None,
    ) -> tuple[list[Value], list[Value]]:
        """Series at x by Horner's rule, and if asked their derivatives.

        With `term`, the sum for a series a is instead that of term(a, a_k) x^(k − 1) for k > 0.
        """
        p, values, derivatives = self.program, list[Value](), list[Value]()
        change, skipped = term or (lambda _, value: value), int(term is not None)
        for block in self.blocks(places, 1 + slopes):
            degree = max(self.degrees[k] for k in block)
            top = last if degree == math.inf else p.integer(int(degree) * self.stride)
            own = [p.variable(change(k, self.at(k, 0, top))) for k in block]
            their = [p.variable(0.0) for _ in block if slopes]
            with p.counting(p.index(top, p.integer(skipped), -self.stride), self.stride) as done:
                row = p.index(top, done, -1)
                for n, k in enumerate(block):
                    if slopes:
                        their[n].set(p.apply("fma", their[n], x, own[n]))
                    own[n].set(p.apply("fma", own[n], x, change(k, self.at(k, -1, row))))
            values, derivatives = values + own, derivatives + their
        return values, derivatives

    # Values

    def values_at(self, t: Value, known: Callable[[int], Value | None]) -> Callable[[int], Value]:
        """The value of any series at t, unless it is `known`. Only those asked for cost code."""
        p, function = self.program, functions()

        @cache
        def value(k: int) -> Value:
            kind, operands, detail = self.series[k]
            if (found := known(k)) is not None:
                return found
            if not operands:
                return t if kind == "t" else p.load(detail) if kind == "input" else p.number(detail)
            u, *others = map(value, operands)
            if kind == "function":
                return function(detail, u)
            if kind == "choice":
                return abs(u).above(0, *others) + u * 0  # which hands on a NaN
            if kind in ("sign", "side"):
                # Only a polynomial is 0 for sure. Any other may have underflowed, or cancelled.
                is_sure = self.degrees[operands[0]] < math.inf
                tie = 1.0 if kind == "side" else 0.0 if is_sure else math.nan
                return u.above(0, 1.0, u.below(0, -1.0, u + tie))
            return p.apply(kind, u, *others)

        return value

    def uncertainties(
        self, value: Callable[[int], Value], own: Callable[[int, Value | None], Value | None]
    ) -> Callable[[int], Value | None]:
        """How far each series may be off, or None if not at all: a running bound (Wilkinson).

        `own` gives that of a series from what its operands hand on to it.
        """

        def total(*parts: Value | None) -> Value | None:
            given = [part for part in parts if part is not None]
            return reduce(Value.__add__, given) if given else None

        def scaled(part: Value | None, factor: Callable[[], Value | None]) -> Value | None:
            return None if part is None else part * factor()  # type: ignore[operator]

        @cache
        def bound(k: int) -> Value | None:
            kind, operands, _ = self.series[k]
            parts = [bound(u) for u in operands]

            def size(n: int) -> Value:
                return abs(value(operands[n]))

            if kind == "mul":
                first = scaled(parts[0], lambda: total(size(1), parts[1]))
                return own(k, total(first, scaled(parts[1], lambda: size(0))))
            if kind == "div":
                handed = total(parts[0], scaled(parts[1], lambda: abs(value(k))))
                return own(k, scaled(handed, lambda: 1 / size(1)))
            if kind == "function":
                # Where the slope of such a function vanishes, its bend is about its value.
                bend = scaled(parts[0], lambda: abs(value(k)))
                return own(
                    k, scaled(parts[0], lambda: total(abs(value(self.derivatives[k])), bend))
                )
            if kind == "choice":
                taken = size(0).above(0, *(0.0 if part is None else part for part in parts[1:]))
                gap: Any = total(abs(value(operands[1]) - value(operands[2])), *parts[1:])
                reach = size(0) / 2
                return own(k, taken if parts[0] is None else parts[0].above(reach, gap, taken))
            return own(k, total(*parts))

        return bound
