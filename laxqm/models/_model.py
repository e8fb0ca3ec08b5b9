"""What every solvable model gives, and the checks that the models share."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec

import numpy as np

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import bad
from .._core._record import Record
from .._core._report import Report, matrix_table
from .._core._types import Complex, Real
from .._hamiltonian._hamiltonian import Hamiltonian

_Parameters = ParamSpec("_Parameters")


@dataclass(frozen=True, eq=False, repr=False)
class Model(Record):
    r"""A solvable model: its Hamiltonian, and its closed form in the conventions of `scatter`.

    .. math:: P_{k \to j} = |S_{jk}|^2

    There is no ``.error``: the formula is evaluated to 1e-10, or there is an `AccuracyWarning`.

    Attributes
    ----------
    name : str
        What the model is called.
    credit : str
        Who solved it.
    hamiltonian : Hamiltonian
        H on N levels.
    probabilities : ndarray, shape (N, N)
        ``probabilities[j, k]`` is the probability to go from level k to level j.
    matrix : complex ndarray of shape (N, N), or None
        S, where its phases are known.
    exact : bool
        False where the closed form is an approximation.

    References
    ----------
    The :ref:`Bibliography` lists whom each model is due to.

    Examples
    --------
    >>> model = lq.models.two_level(0.4)
    >>> bool(abs(lq.scatter(model.hamiltonian).matrix - model.matrix).max() < 1e-12)
    True
    """

    __module__ = "laxqm.models"

    name: str
    credit: str
    hamiltonian: Hamiltonian
    probabilities: Real
    matrix: Complex | None = None
    exact: bool = True

    def _report(self) -> Report:
        kind = "exact" if self.exact else "approximate"
        amplitudes = [] if self.matrix is None else [matrix_table("Amplitudes S", self.matrix)]
        return [
            f"{self.name} ({self.credit}): {kind} closed form",
            *amplitudes,
            matrix_table("Probabilities", self.probabilities),
        ]


def closed_form(function: Callable[_Parameters, Model]) -> Callable[_Parameters, Model]:
    """A model that refuses parameters for which its formula would overflow."""

    @functools.wraps(function)
    def guarded(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> Model:
        with check.within_doubles(f"the model {function.__name__}"):
            return function(*arguments, **keywords)

    return guarded


def with_amplitudes(name: str, credit: str, A0: Any, slopes: Any, S: Complex) -> Model:
    """A linear model whose whole S is known."""
    return Model(name, credit, Hamiltonian.polynomial(A0, np.diag(slopes)), abs(S) ** 2, S)


def arrow(diagonal: Any, g: Complex) -> Complex:
    """The matrix in which only level 0 is coupled: H_0k = g_k."""
    values = np.diag(diagonal).astype(complex)
    values[0, 1:], values[1:, 0] = g, np.conj(g)
    return values


def coupling(g: Any) -> complex:
    """One coupling, which may be complex."""
    value = check.array("g", g, real=False)
    if value.ndim:
        raise bad("g", "be one number", g)
    return complex(value)


def couplings_with(g: Any, name: str, values: Any) -> tuple[Complex, Real]:
    """Couplings, and as many distinct numbers. One coupling serves for all."""
    values, g = distinct(name, values), check.vector("g", g, real=False)
    g = np.repeat(g, len(values)) if len(g) == 1 else g
    check.same_length(g=g, **{name: values})
    return g, values


def distinct(name: str, values: Any) -> Real:
    """Numbers that all differ: the closed forms do not cover degenerate levels."""
    values = check.vector(name, values)
    limits.MATRIX_DIMENSION.check(len(values) + 1)
    if len(set(values.tolist())) < len(values):
        raise bad(name, "all differ", values, "scatter takes degenerate levels too.")
    return values


def pair(name: str, values: Any) -> Real:
    """Two numbers."""
    found = check.vector(name, values)
    if len(found) != 2:
        raise bad(name, "be two numbers", values)
    return found


def nonzero(name: str, value: Any) -> float:
    """One number other than 0."""
    if (found := check.number(name, value)) == 0:
        raise bad(name, "not be 0", value)
    return found
