"""The derivatives that a result holds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core._errors import Absent, show
from ..._core._record import ReadOnlyDict, Record
from ..._core._report import Report, table
from ..._core._result import Result
from ..._core._types import Complex, Real
from ..._core._undefined import masked_nan


@dataclass(frozen=True, eq=False, repr=False)
class Derivative(Record):
    r"""The derivatives of a result of `evolve` or `scatter` in one parameter p of ``wrt``.

    .. math:: \partial_p U(b, a) = -i \int_a^b U(b, t) \, \partial_p H(t) \, U(t, a) \, dt

    Each attribute is the derivative of the result's own, and has its shape. For a parameter that is
    an array, as in ``c[k]``, the axes of that array come first, even before those of a batch. What
    the result lacks raises `InputError`.

    Attributes
    ----------
    name : str
        The parameter.
    error : float or ndarray
        An estimate of the largest error of an entry of ``states`` or ``matrix``, or else of
        ``probabilities``. There is one for each entry of the parameter, and for each member.

    References
    ----------
    :ref:`Derivatives`, in the manual.

    Examples
    --------
    >>> H = [[qutip.sigmax(), "g"], [qutip.sigmaz(), "t"]]
    >>> S = lq.scatter(H, args={"g": 0.4}, wrt=["g"])
    >>> print(f"{S.derivatives['g'].probabilities[0, 0]:.9f}")
    -1.520336223
    """

    __module__ = "laxqm"
    _owns_arrays = True

    name: str
    error: float | Real
    _values: Mapping[str, NDArray[Any]]

    def _value(self, quantity: str) -> Any:
        if quantity not in self._values:
            known = " and ".join(f".{name}" for name in self._values)
            raise Absent(f"This result has no derivative of .{quantity}, only of {known}.")
        values = self._values[quantity]
        return masked_nan(values) if "probabilities" in self._values else values

    @property
    def final_state(self) -> Complex:
        """That of the state at ``t_end``, from `evolve`."""
        return self._value("final_state")

    @property
    def states(self) -> Complex:
        """That of the states at ``times``, from `evolve`."""
        return self._value("states")

    @property
    def expect(self) -> Real | Complex:
        """That of the means of the ``e_ops``, from `evolve`. They too may hold the parameter."""
        return self._value("expect")

    @property
    def matrix(self) -> Complex:
        """That of U, from `evolve` without a state, or of S."""
        return self._value("matrix")

    @property
    def probabilities(self) -> Real:
        """That of the probabilities of `scatter`."""
        return self._value("probabilities")

    def _report(self) -> Report:
        rows = ([name, str(v.shape), f"{largest(v):.6g}"] for name, v in self._values.items())
        return [
            table(f"Derivatives in {self.name}", ["of", "shape", "largest modulus"], rows),
            f"Estimated error {largest(self.error):.0e}.",
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Differentiable(Result):
    """A result that may hold derivatives."""

    # The shape of each parameter in ``wrt``.
    _wrt: Mapping[str, tuple[int, ...]] | None = None
    # The "error", and each quantity by its name, as [member…, entry of a parameter, …].
    _derivatives: Mapping[str, NDArray[Any]] | None = None

    @property
    def derivatives(self) -> Mapping[str, Derivative]:
        """A `Derivative` for each name in ``wrt``."""
        found, first, axis = _Derivatives(), 0, len(self.shape)
        for name, shape in (self._wrt or {}).items():
            own, values = slice(first, first := first + math.prod(shape)), {}
            for quantity, whole in (self._derivatives or {}).items():
                part = (np.moveaxis(whole, axis, 0) if axis else whole)[own]
                values[quantity] = part.reshape(shape + part.shape[1:])
                values[quantity].flags.writeable = False
            if getattr(self, "_has_matrix", False):
                values["matrix"] = values["final_state"]
            error = values.pop("error")
            dict.__setitem__(
                found, name, Derivative(name, error if error.ndim else float(error), values)
            )
        return found

    def _report(self) -> Report:
        report = super()._report()
        if found := self.derivatives:
            error = max(largest(derivative.error) for derivative in found.values())
            report.append(
                f".derivatives has those in {', '.join(found)}, with errors up to {error:.0e}."
            )
        return report


class _Derivatives(ReadOnlyDict):
    def __missing__(self, name: str) -> Any:
        raise KeyError(f"{show(name)} was not in wrt, which has {show(list(self))}")


def largest(values: Any) -> float:
    """The largest modulus that is not NaN."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
