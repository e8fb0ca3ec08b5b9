"""The named types of arguments and results."""

import os
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Index: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

#: The spacing of doubles at 1. One operation rounds by at most half of it.
EPS = float(np.finfo(np.float64).eps)
#: A grid of times that is made by arithmetic can miss its end by this many doubles.
GRID_SLACK = 4


class QobjLike(Protocol):
    """A `qutip.Qobj`, named so that the lower layers need not import QuTiP."""

    def full(self) -> Complex: ...


class SparseLike(Protocol):
    """A SciPy sparse array or matrix."""

    def toarray(self) -> Complex: ...


class HasMatrix(Protocol):
    """A result that may hold amplitudes."""

    @property
    def matrix(self) -> Complex | None: ...


MatrixLike: TypeAlias = ArrayLike | QobjLike | SparseLike
StateLike: TypeAlias = ArrayLike | QobjLike
FilePath: TypeAlias = str | os.PathLike[str]
#: Values by name, for a user's function. They can be of any type.
Arguments: TypeAlias = Mapping[str, Any]
JsonObject: TypeAlias = dict[str, Any]


class Stats(TypedDict, total=False):
    """How a result was computed. A key is present only where that kind of work applies.

    Attributes
    ----------
    method : str
        The method of the evolutions, such as ``"laxqm"`` or ``"vern9"``. A `Solution` has
        ``"Taylor"`` or ``"inverse scattering"``, an S in many digits has ``"FLINT"``, and a
        batch has ``"batch"``.
    runs : int
        Evolutions, with those that only measure the error. It is absent if S needed none.
    steps : int
        Taylor steps, of the method ``"laxqm"`` or of the nonlinear equation. A second run that
        measures the error is not counted.
    panels : int
        Adiabatic panels of the method ``"laxqm"``, counted likewise.
    members : int
        The members of a batch.
    hard_members : int
        Those that took the general path, whose ``runs`` and ``panels`` are counted too.
    digits : int
        The decimals of an S in many digits.
    scatterings : int
        Scattering matrices that a `Transcendent` has needed so far.
    """

    method: str
    runs: int
    steps: int
    panels: int
    members: int
    hard_members: int
    digits: int
    scatterings: int
