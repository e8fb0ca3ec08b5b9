"""Parts of one run in doubles, for the pictures and for the validation of the Painlevé formulas."""

from collections.abc import Sequence

from ..._core._types import Complex
from ..._hamiltonian._arguments import check_scatterable
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings, solver_context
from ._doubles import Doubles
from ._geometry import STABLE, UNITARY
from ._populations import POPULATIONS, centred
from ._problem import Problem
from ._reruns import with_one_error
from ._result import Scattering


def unitary_scattering(
    H: Hamiltonian, settings: Settings, times: Sequence[float] = ()
) -> tuple[Scattering, str, list[Complex]]:
    """S with no warning, the main cause of its error, and the frames at some `times`.

    Each frame is that of the end on the time's own side of 0.
    """
    check_scatterable(H)
    with solver_context():
        found, _ = with_one_error(run := Doubles(Problem(H, UNITARY), settings))
        S, reason = found.result(H, settings.tol), run.budget.reason
        return S, reason, [run.sweep.frame(t, H.end if t > 0 else H.start) for t in times]


def matching_times(H: Hamiltonian, settings: Settings) -> tuple[float, float]:
    """The times outside which the series of the ends hold. The c_ops are left out."""
    check_scatterable(H := H._with_loss((), H._hermitian), H._hermitian)
    with solver_context():
        return Doubles(Problem(H, UNITARY if H._hermitian else STABLE), settings).window


def density_at(H: Hamiltonian, t: float, initial: int, settings: Settings) -> Complex:
    """The density matrix at t, under the c_ops of H, that was one asymptotic state at the start."""
    origin, H = centred(H)
    with solver_context():
        columns = Doubles(Problem(H, POPULATIONS), settings).sweep.frame(t - origin, H.start)
    return columns[:, initial].reshape(H.dimension, H.dimension).T
