"""The values of many parts of formulas at once, for values of the parameters that keep changing."""

import cmath
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from .._core._types import Arguments, Complex, Real
from ._doubles import FAILURES, Operation, as_floats, plain
from ._formula import Formula
from ._parts import TIME, Part, entries_of, in_order
from ._values import can_lose_digits

#: The grids of times for which the parts that no variable enters are remembered.
_REMEMBERED_GRIDS = 8

#: An operation, the places of its operands, and the place of its result.
_Step = tuple[Operation, tuple[int, ...], int]
_entries_of = lru_cache(entries_of)


class Program:
    """The operations on arrays of times that give the `results`, each done once.

    An optimiser changes only the `variables`, so the parts without any are remembered. A result
    that doubles cannot give is left to its `Formula`, and so are all if they are `delicate`.
    """

    def __init__(
        self, results: Sequence[Part], variables: Collection[str], delicate: bool = False
    ) -> None:
        self.results, self._delicate = results, delicate
        parts = in_order([TIME, *results], lambda part: part.operands)
        places = {part: k for k, part in enumerate(parts)}
        self._literals = [part.literal for part in parts]
        # Each of these has first what no variable enters, and then the rest.
        self._entries: tuple[list[tuple[str, int]], ...] = [], []
        self._steps: tuple[list[_Step], ...] = [], []
        self._outputs: tuple[list[tuple[int, int]], ...] = [], []
        moves = {part: not part.entries.isdisjoint(variables) for part in parts}
        for part, place in places.items():
            if part.operands:
                operands = tuple(places[u] for u in part.operands)
                self._steps[moves[part]].append((_operation(part), operands, place))
            elif part.entries:
                self._entries[moves[part]].append((part.text, place))
        for row, part in enumerate(results):
            self._outputs[moves[part]].append((row, places[part]))

    def __call__(self, times: Real, args: Arguments) -> tuple[Complex, bool]:
        """[result, time], and whether all are finite."""
        found, numbers = None, _numbers_in(args)
        with np.errstate(all="ignore"), suppress(*FAILURES):
            if not self._delicate:
                fixed = [numbers[entry] for entry, _ in self._entries[0]]
                values, rows = _fixed_stage(self, times.tobytes(), *fixed)
                found = self._stage(1, numbers, values.copy(), rows.copy())
                if cmath.isfinite(found.sum()):
                    return found, True
        found = (
            np.full((len(self.results), len(times)), np.nan, complex) if found is None else found
        )
        for part, row in zip(self.results, found, strict=True):
            if (lost := ~np.isfinite(row)).any():
                row[lost] = formula_of(part, args).values(times[lost])
        return found, bool(np.isfinite(found).all())

    def roughly(self, times: Real, args: Arguments, varied: Arguments) -> Complex:
        """[result, time] in doubles alone. The `varied` parameters have a value at each time."""
        numbers = _numbers_in({n: v for n, v in args.items() if n not in varied}) | dict(varied)
        values, rows = self._blank(times)
        with np.errstate(all="ignore"), suppress(*FAILURES):
            for stage in (0, 1):
                self._stage(stage, numbers, values, rows)
        return rows

    def _blank(self, times: Real) -> tuple[list[Any], Complex]:
        return [times, *self._literals[1:]], np.zeros((len(self.results), len(times)), complex)

    def _stage(
        self, k: int, numbers: Mapping[str, Any], values: list[Any], rows: Complex
    ) -> Complex:
        for entry, place in self._entries[k]:
            values[place] = numbers[entry]
        for operation, operands, place in self._steps[k]:
            if len(operands) == 2:
                values[place] = operation(values[operands[0]], values[operands[1]])
            else:
                values[place] = operation(*[values[j] for j in operands])
        for row, place in self._outputs[k]:
            rows[row] = values[place]
        return rows


def is_delicate(results: Sequence[Part]) -> bool:
    """Whether doubles can lose the digits of one, unseen."""
    return any(map(can_lose_digits, results))


def formula_of(part: Part, args: Arguments) -> Formula:
    """The part with these values. An array for a name that is not indexed makes it a batch."""
    return Formula(part.text, {name: plain(value) for name, value in args.items()})


def _numbers_in(args: Arguments) -> dict[str, Any]:
    """The value of each entry of each parameter of one member, all of which are NumPy's."""
    found: dict[str, Any] = {}
    for name, value in args.items():
        found.update(zip(_entries_of(name, value.shape), value.ravel().tolist(), strict=True))
    return found


@lru_cache(_REMEMBERED_GRIDS, typed=True)
def _fixed_stage(program: Program, times: bytes, *fixed: Any) -> tuple[list[Any], Complex]:
    values, rows = program._blank(np.frombuffer(times))
    numbers = {entry: x for (entry, _), x in zip(program._entries[0], fixed, strict=True)}
    return values, program._stage(0, numbers, values, rows)


def _operation(part: Part) -> Operation:
    own: Any = {"if…else": np.where, "[,]": _stacked, "u[]": _chosen}.get(part.name)
    return own or part.counting(part.function.arrays, as_floats)


def _stacked(*items: Any) -> Any:
    return np.array(np.broadcast_arrays(*items) if any(map(np.ndim, items)) else items)


def _chosen(items: Any, index: Any) -> Any:
    """Entry `index` at each time. It is NaN out of range, which may be in a branch not taken."""
    index = np.asarray(index).astype(int)
    wrapped = index % len(items)
    found = items[wrapped] if items.ndim == 1 else items[wrapped, np.arange(items.shape[1])]
    return np.where((-len(items) <= index) & (index < len(items)), found, np.nan)
