"""A finished or partial sweep, as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._core import _checks as check
from .._core._errors import InputError
from .._core._record import ReadOnlyDict, Record
from .._core._report import Report
from .._core._types import JsonObject, Mask
from ._plan import Plan
from ._store import Line
from ._values import is_precise, leaves, restored

if TYPE_CHECKING:
    import xarray

#: Numbers of whatever type the function gave, or objects where they form no array.
Values: TypeAlias = NDArray[Any]
#: From here on a double cannot hold every whole number.
_LARGEST_EXACT = 2**53


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Record):
    """The result of `run` and of `load`: the points of a sweep, as arrays.

    ``sweep[name]`` is an array with the sweep's ``shape`` in front. A plain result has the name
    "value", and the parts of a dict or of a laxqm result have dotted names, such as
    "fitted.actions". A point that failed, or has not run, is NaN.

    References
    ----------
    :ref:`Run a parameter sweep`, in the manual.

    Examples
    --------
    >>> result = lq.sweep.run(lambda k: {"inverse": 1 / k}, {"k": [0, 2]}, jobs=0)
    >>> result["inverse"], result.failures
    (array([nan, 0.5]), {0: 'ZeroDivisionError: division by zero'})
    """

    __module__ = "laxqm.sweep"

    _plan: Plan
    _lines: Mapping[int, Line]

    def _contents(self) -> dict[str, Any]:
        names = "specification", "shape", "parameters", "results", "failures", "warnings"
        return {name: getattr(self, name) for name in names}

    @property
    def specification(self) -> JsonObject:
        """The function's name, the grid or the list of points, and the fixed parameters."""
        return ReadOnlyDict(self._plan.specification)

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the grid's axes, or of the list of points."""
        return self._plan.shape

    @property
    def parameters(self) -> Mapping[str, Values]:
        """The values of each varied parameter, along its axis."""
        return ReadOnlyDict({name: _stacked(values) for name, values in self._plan.columns.items()})

    @cached_property
    def results(self) -> Mapping[str, Values]:
        """Every result, by name."""
        columns: dict[str, list[Any]] = {}
        for index, line in self._lines.items():
            for name, value in leaves(restored(line)) if "result" in line else ():
                if name not in columns:
                    columns[name] = [None] * self._plan.size
                columns[name][index] = value
        stacks = {name: _stacked(values) for name, values in columns.items()}
        return ReadOnlyDict({k: v.reshape(*self.shape, *v.shape[1:]) for k, v in stacks.items()})

    @property
    def finished(self) -> Mask:
        """Which points have run, with a result or a failure."""
        return check.frozen(
            np.isin(np.arange(self._plan.size), list(self._lines)).reshape(self.shape)
        )

    @property
    def failures(self) -> dict[int, str]:
        """The message of each failed point, by its index."""
        return {k: line["failure"] for k, line in sorted(self._lines.items()) if "failure" in line}

    @property
    def warnings(self) -> dict[int, list[str]]:
        """The accuracy warnings of each point that had some, by its index."""
        return {
            k: line["warnings"] for k, line in sorted(self._lines.items()) if "warnings" in line
        }

    def __getitem__(self, name: str) -> Values:
        """One of `results`.

        Parameters
        ----------
        name : str
            Its name.

        Returns
        -------
        ndarray
            The sweep's shape, followed by that of one point's value.

        Raises
        ------
        InputError
            If there is no such result. The message lists the names.
        """
        return self.results[check.choice("The result's name", name, self.results)]

    def to_xarray(self) -> xarray.Dataset:
        """The sweep with labelled axes.

        Returns
        -------
        xarray.Dataset
            Its dimensions are the axes of the grid, or "point".

        Raises
        ------
        InputError
            If xarray is not installed.
        """
        try:
            import xarray
        except ImportError:
            raise InputError(
                "to_xarray needs xarray. Install laxqm with its extra [xarray]."
            ) from None

        def variable(name: str, axes: list[str], values: NDArray[Any]) -> tuple[list[str], Any]:
            return [*axes, *(f"{name}_{k}" for k in range(values.ndim - len(axes)))], values.copy()

        axes = list(self.parameters) if self._plan.is_grid else ["point"]
        coordinates = {
            name if values.ndim == 1 else f"{name}_values": variable(
                name, [name] if self._plan.is_grid else axes, values
            )
            for name, values in self.parameters.items()
        }
        taken = {*coordinates, *axes}
        variables = {
            f"result.{name}" if name in taken else name: variable(name, axes, values)
            for name, values in self.results.items()
        }
        return xarray.Dataset(variables, coordinates, {"function": self.specification["function"]})

    def _report(self) -> Report:
        failures, warnings = self.failures, self.warnings
        lines = [
            f"Sweep over {', '.join(self._plan.columns)}: {len(self._lines):,} of "
            f"{self._plan.size:,} points finished, {len(failures):,} failed, and "
            f"{len(warnings):,} gave a warning."
        ]
        lines += [f"- Point {k} failed. {text}" for k, text in list(failures.items())[:3]]
        lines += [f"- Point {k} warned. {texts[0]}" for k, texts in list(warnings.items())[:2]]
        return ["\n".join(lines)]


def _stacked(values: list[Any]) -> NDArray[Any]:
    """Numbers of one shape as an array with NaN for None; anything else as an array of objects."""
    present = [k for k, value in enumerate(values) if value is not None]
    try:
        found = np.array(given := [values[k] for k in present])
        is_whole = found.dtype.kind in "biu" and len(present) == len(values)
        if found.dtype.kind == "O" and any(map(is_precise, found.flat)):
            return _with_gaps(found, present, len(values))
        if not is_whole and _would_be_rounded(found, given):
            found = np.array(None)
        elif found.dtype.kind == "O" and not any(isinstance(v, str) for v in found.flat):
            kind = complex if any(isinstance(v, complex) for v in found.flat) else float
            found = np.where(np.equal(found, np.array(None)), np.nan, found).astype(kind)
    except (ValueError, TypeError):
        found = np.array(None)
    if found.dtype.kind not in "biufc":
        return check.frozen(np.fromiter(values, object, len(values)))
    return _with_gaps(found, present, len(values))


def _with_gaps(found: NDArray[Any], present: list[int], count: int) -> NDArray[Any]:
    if len(present) == count:
        return check.frozen(found)
    filled = np.full((count, *found.shape[1:]), np.nan, np.result_type(found, float))
    filled[present] = found
    return check.frozen(filled)


def _would_be_rounded(found: NDArray[Any], given: list[Any]) -> bool:
    """Whether there is a whole number that an array of doubles cannot hold."""
    if found.dtype.kind in "iufc" and not (abs(found.real.astype(float)) >= _LARGEST_EXACT).any():
        return False
    return any(isinstance(v, int) and abs(v) > _LARGEST_EXACT for v in np.array(given, object).flat)
