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
        self._outputs = [places[part] for part in results]
        # Each of these has first what no variable enters, and then the rest.
        self._entries: tuple[list[tuple[str, int]], ...] = [], []
        self._steps: tuple[list[_Step], ...] = [], []
        for part, place in places.items():
            moves = not part.entries.isdisjoint(variables)
            if part.operands:
                operands = tuple(places[u] for u in part.operands)
                self._steps[moves].append((_operation(part), operands, place))
            elif part.entries:
                self._entries[moves].append((part.text, place))

    def __call__(self, times: Real, args: Arguments) -> tuple[Complex, bool]:
        """[result, time], and whether all are finite."""
        found = np.empty((len(self.results), len(times)), complex)
        with np.errstate(all="ignore"):
            if self._delicate or not self._fill(found, times, _numbers_in(args)):
                found[:] = np.nan
            if cmath.isfinite(found.sum()):
                return found, True
        for part, row in zip(self.results, found, strict=True):
            if (lost := ~np.isfinite(row)).any():
                row[lost] = formula_of(part, args).values(times[lost])
        return found, bool(np.isfinite(found).all())

    def _fill(self, found: Complex, times: Real, numbers: Mapping[str, Any]) -> bool:
        with suppress(*FAILURES):
            fixed = tuple(numbers[entry] for entry, _ in self._entries[0])
            values = _fixed_values(self, times.tobytes(), *fixed).copy()
            for entry, place in self._entries[1]:
                values[place] = numbers[entry]
            _run(self._steps[1], values)
            for k, place in enumerate(self._outputs):
                found[k] = values[place]
            return True
        return False


def is_delicate(results: Sequence[Part]) -> bool:
    """Whether doubles can lose the digits of one, unseen."""
    return any(map(can_lose_digits, results))


def formula_of(part: Part, args: Arguments) -> Formula:
    """The part with these values. An array for a name that is not indexed makes it a batch."""
    return Formula(part.text, {name: plain(value) for name, value in args.items()})


def _numbers_in(args: Arguments) -> dict[str, Any]:
    """The value of each entry of each parameter of one member."""
    found = {}
    for name, value in args.items():
        if isinstance(value := plain(value), np.ndarray):
            found.update(zip(_entries_of(name, value.shape), value.ravel().tolist(), strict=True))
        else:
            found[name] = value
    return found


@lru_cache(_REMEMBERED_GRIDS, typed=True)
def _fixed_values(program: Program, times: bytes, *numbers: Any) -> list[Any]:
    values = [np.frombuffer(times), *program._literals[1:]]
    for (_, place), number in zip(program._entries[0], numbers, strict=True):
        values[place] = number
    _run(program._steps[0], values)
    return values


def _run(steps: Sequence[_Step], values: list[Any]) -> None:
    for operation, operands, place in steps:
        if len(operands) == 2:
            values[place] = operation(values[operands[0]], values[operands[1]])
        else:
            values[place] = operation(*[values[k] for k in operands])


def _operation(part: Part) -> Operation:
    own = {"if…else": np.where, "[,]": _stacked, "u[]": _chosen}.get(part.name)
    return own or part.counting(part.function.arrays, as_floats)


def _stacked(*items: Any) -> Any:
    return np.array(np.broadcast_arrays(*items) if any(map(np.ndim, items)) else items)


def _chosen(items: Any, index: Any) -> Any:
    """Entry `index` at each time. It is NaN out of range, which may be in a branch not taken."""
    index = np.asarray(index).astype(int)
    wrapped = index % len(items)
    found = items[wrapped] if items.ndim == 1 else items[wrapped, np.arange(items.shape[1])]
    return np.where((-len(items) <= index) & (index < len(items)), found, np.nan)
