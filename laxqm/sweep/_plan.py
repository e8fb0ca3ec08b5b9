"""The specification of a sweep: which function, at which points."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._core import _limits as limits
from .._core._errors import InputError, bad
from .._core._record import from_json, to_json


class Plan:
    """A specification, which is plain JSON, and the parameters of each of its points."""

    def __init__(
        self, specification: dict[str, Any], columns: dict[str, list[Any]], fixed: dict[str, Any]
    ) -> None:
        self.specification, self.columns, self.fixed = specification, columns, fixed
        self.is_grid = "grid" in specification
        lists = columns.values() if self.is_grid else [specification["points"]]
        self.shape = tuple(map(len, lists))
        self.size = math.prod(self.shape)
        limits.SWEEP_POINTS.check(min(self.size, 10**18))

    @classmethod
    def read(cls, specification: dict[str, Any]) -> "Plan":
        """The plan that a file holds."""
        if "grid" in specification:
            columns = {axis["name"]: from_json(axis["values"]) for axis in specification["grid"]}
        else:
            points = specification["points"]
            columns = {name: [from_json(point[name]) for point in points] for name in points[0]}
        return cls(specification, columns, from_json(specification["fixed"]))

    @classmethod
    def of(cls, name: str, points: Any, fixed: Mapping[str, Any]) -> "Plan":
        """The plan for a user's arguments."""
        if isinstance(points, Mapping) and points:
            given = points
            axes = [{"name": key, "values": _axis(key, values)} for key, values in points.items()]
            layout: dict[str, Any] = {"grid": axes}
        elif (
            isinstance(points, Sequence) and points and all(isinstance(p, Mapping) for p in points)
        ):
            names = list(points[0])
            for point in points:
                if set(point) != set(names):
                    raise bad("Each point", f"have the names {names}", point)
            given = {key: [point[key] for point in points] for key in names}
            layout = {"points": _as_in_file("points", points)}
        else:
            raise bad("points", "be a dict of axes, or a list of dicts, and not be empty", points)
        for key in (*given, *fixed):
            if not isinstance(key, str) or (key in given and key in fixed):
                raise bad("A parameter's name", "be text, and be either varied or fixed", key)
        specification = {"function": name, **layout, "fixed": _as_in_file("fixed", fixed)}
        # The function gets the user's own objects: an array must not arrive as a list.
        columns = {
            key: [v.item() if isinstance(v, np.generic) else v for v in values]
            for key, values in given.items()
        }
        return cls(specification, columns, dict(fixed))

    def point(self, index: int) -> dict[str, Any]:
        """The varied parameters of a point. In a grid the last axis varies fastest."""
        if not self.is_grid:
            return {name: values[index] for name, values in self.columns.items()}
        positions = []
        for length in reversed(self.shape):
            index, position = divmod(index, length)
            positions.append(position)
        return {name: values[positions.pop()] for name, values in self.columns.items()}


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not getattr(values, "ndim", hasattr(values, "__len__")):
        raise bad(f"The axis {name!r}", "be a list of values", values, "Put one value in `fixed`.")
    try:
        count = len(values)
    except OverflowError:
        raise limits.SWEEP_POINTS.error("is too large") from None
    except TypeError:
        raise bad(f"The axis {name!r}", "be a list of values", values) from None
    if not count:
        raise bad(f"The axis {name!r}", "not be empty", values)
    limits.SWEEP_POINTS.check(count)
    return list(_as_in_file(f"The axis {name!r}", list(values)))


def _as_in_file(name: str, values: Any) -> Any:
    """The values as the file will hold them."""
    try:
        return json.loads(json.dumps(to_json(values, keep_infinite=True), allow_nan=False))
    except (TypeError, ValueError, RecursionError) as reason:
        raise InputError(
            f"{name} must hold what can be stored: finite numbers, text, arrays and laxqm data. "
            f"{reason}. Build other objects inside the function."
        ) from None
