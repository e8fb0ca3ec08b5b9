"""The specification of a sweep: which function, at which points."""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from types import CodeType
from typing import Any

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._record import from_json, to_json


class Plan:
    """A specification, which is plain JSON, and the parameters of each of its points."""

    def __init__(self, specification: dict[str, Any]) -> None:
        self.specification = specification
        self.fixed: dict[str, Any] = from_json(specification["fixed"])
        self.is_grid = "grid" in specification
        if self.is_grid:
            self.columns = {
                axis["name"]: from_json(axis["values"]) for axis in specification["grid"]
            }
            self.shape = tuple(map(len, self.columns.values()))
        else:
            points = from_json(specification["points"])
            self.columns = {name: [point[name] for point in points] for name in points[0]}
            self.shape = (len(points),)
        self.size = math.prod(self.shape)
        limits.SWEEP_POINTS.check(min(self.size, 10**18))

    @classmethod
    def of(cls, name: str, points: Any, fixed: Mapping[str, Any]) -> "Plan":
        """The plan for a user's arguments."""
        if isinstance(points, Mapping) and points:
            names = list(points)
            axes = [{"name": key, "values": _axis(key, values)} for key, values in points.items()]
            layout: dict[str, Any] = {"grid": axes}
        elif (
            isinstance(points, Sequence) and points and all(isinstance(p, Mapping) for p in points)
        ):
            names = list(points[0])
            for point in points:
                if set(point) != set(names):
                    raise bad("Each point", f"have the names {names}", point)
            layout = {"points": _stored("points", points)}
        else:
            raise bad("points", "be a dict of axes, or a list of dicts, and not be empty", points)
        for key in (*names, *fixed):
            if not isinstance(key, str) or (key in names and key in fixed):
                raise bad("A parameter's name", "be text, and be either varied or fixed", key)
        plan = cls({"function": name, **layout, "fixed": _stored("fixed", fixed)})
        # The function gets the user's own objects: an array must not arrive as a list.
        plan.fixed = dict(fixed)
        for key in names:
            values = points[key] if plan.is_grid else [point[key] for point in points]
            plan.columns[key] = [v.item() if isinstance(v, np.generic) else v for v in values]
        return plan

    def point(self, index: int) -> dict[str, Any]:
        """The varied parameters of a point. In a grid the last axis varies fastest."""
        if not self.is_grid:
            return {name: values[index] for name, values in self.columns.items()}
        positions = []
        for length in reversed(self.shape):
            index, position = divmod(index, length)
            positions.append(position)
        return {name: values[positions.pop()] for name, values in self.columns.items()}


def identity(function: Callable[..., Any]) -> str:
    """The function's name and a digest of its code, so that a resumed sweep cannot mix two."""
    inner: Any = function
    bound: list[Any] = []
    while isinstance(inner, functools.partial):
        bound += [inner.args, inner.keywords]
        inner = inner.func
    name = getattr(inner, "__qualname__", type(inner).__qualname__)
    cells = [
        cell.cell_contents
        for cell in getattr(inner, "__closure__", None) or ()
        if _is_constant(cell)
    ]
    defaults = [getattr(inner, kind, None) for kind in ("__defaults__", "__kwdefaults__")]
    parts = to_json([getattr(inner, "__code__", None), bound, cells, defaults])
    text = json.dumps(parts, default=_describe, skipkeys=True)
    return f"{name} {hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _is_constant(cell: Any) -> bool:
    """Whether a closure's cell holds a value that cannot change while the sweep runs."""
    try:
        return not isinstance(cell.cell_contents, list | dict | set)
    except ValueError:
        return False


def _describe(value: Any) -> Any:
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, to_json(value.co_consts)]
    return sorted(map(repr, value)) if isinstance(value, frozenset) else type(value).__name__


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not getattr(values, "ndim", hasattr(values, "__len__")):
        raise bad(f"The axis {name!r}", "be a list of values", values, "Put one value in `fixed`.")
    if not len(values):
        raise bad(f"The axis {name!r}", "not be empty", values)
    limits.SWEEP_POINTS.check(len(values))
    return list(_stored(f"The axis {name!r}", list(values)))


def _stored(name: str, values: Any) -> Any:
    """The values as the file will hold them."""
    try:
        return json.loads(json.dumps(to_json(values, keep_infinite=True), allow_nan=False))
    except (TypeError, ValueError) as reason:
        raise InputError(
            f"{name} must hold what can be stored: finite numbers, text, arrays and laxqm data. "
            f"{reason}. Build other objects inside the function."
        ) from None
