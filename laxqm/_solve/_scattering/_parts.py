"""Parts of one run in doubles, for the pictures and for the validation of the Painlevé formulas."""

from collections.abc import Sequence

import numpy as np

from ..._core import _limits as limits
from ..._core._types import Complex
from ..._hamiltonian._arguments import check_scatterable
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._ties import without_ties
from ..._qutip._runs import Settings, solver_context
from .._connection._doubles import STABLE, UNITARY, Doubles
from .._connection._populations import POPULATIONS, centred
from .._connection._problem import Problem
from .._connection._reruns import with_one_error
from ._result import Scattering
from ._sectors import restricted, sectors_of

#: Two states whose overlap is above this are one, for a picture.
_SAME_STATE = 1 - 1e-9


def unitary_scattering(
    H: Hamiltonian, settings: Settings, times: Sequence[float] = ()
) -> tuple[Scattering, str, list[Complex]]:
    """S with no warning, the main cause of its error, and the frames at some `times`.

    Each frame is that of the end on the time's own side of 0.
    """
    check_scatterable(H)
    with solver_context():
        found, _ = with_one_error(run := Doubles(Problem(H, UNITARY), settings))
        S, reason = Scattering._of(found, H, settings.tol), run.budget.reason
        return S, reason, [run.sweep.frame(t, H.end if t > 0 else H.start) for t in times]


def matching_times(H: Hamiltonian, settings: Settings) -> tuple[float, float]:
    """The times outside which the series of the ends hold. The c_ops are left out."""
    limits.SCATTER_DIMENSION.check(H.dimension)
    check_scatterable(H := H._with_loss((), H._hermitian), H._hermitian)
    with solver_context():
        return Doubles(Problem(H, UNITARY if H._hermitian else STABLE), settings).window


def state_at(H: Hamiltonian, t: float, initial: Complex, settings: Settings) -> Complex:
    """The state at t that was `initial`, one of the states of `scatter`, at the start of H.

    It is a ket, or a density matrix if H has c_ops. H must be Hermitian.
    """
    with solver_context():
        if not H._c_ops:
            run = Doubles(Problem(without_ties(H), UNITARY), settings)
            return run.sweep.frame(t, H.start) @ (run.end(-1).basis.conj().T @ initial)
        (levels,) = (s for s in sectors_of(H) if abs(initial).argmax() in s)
        origin, part = centred(restricted(without_ties(H), levels))
        # Only at a finite start are the states of the two bases different ones.
        for adiabatic in (False, True):
            run = Doubles(Problem(part, POPULATIONS, adiabatic), settings)
            if (overlaps := abs(initial[levels].conj() @ run.end(-1).basis)).max() > _SAME_STATE:
                break
        stacked = run.sweep.frame(t - origin, part.start)[:, overlaps.argmax()]
    rho = np.zeros((H.dimension, H.dimension), complex)
    rho[np.ix_(levels, levels)] = stacked.reshape(len(levels), -1).T
    return rho
