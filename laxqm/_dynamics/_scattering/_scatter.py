"""The limit t → ±∞."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import error_and_work
from ..._core._errors import InputError, bad, warn_if_above
from ..._core._progress import stage
from ..._core._record import Record
from ..._core._report import Report, matrix_table
from ..._core._types import EPS, Complex, Real, Stats
from ..._hamiltonian._asymptotic_basis import asymptotic_basis
from ..._hamiltonian._hamiltonian import Hamiltonian, check_scatterable
from ..._qutip._runs import Settings, solver_context
from ._block_tree import Block, TreeContext

#: A rerun hands over later by this factor, no simple fraction, so that it rounds independently.
_OTHER_HANDOVER = 1.19
#: A random rounding of H moves S less than the worst one. The survey of `.error` tests the factor.
_SENSITIVITY_MARGIN = 5
_SENSITIVE = (
    "S is that sensitive to the rounding of the entries of H, whose levels are nearly degenerate "
    "or cross far out. Give H in the basis where its highest power is diagonal"
)


@dataclass(frozen=True, eq=False, repr=False)
class Scattering(Record):
    r"""The result of `scatter`: the amplitudes between asymptotic states.

    .. math:: P_{k \to j} = |S_{jk}|^2

    Attributes
    ----------
    matrix : complex ndarray, shape (N, N)
        ``matrix[j, k]`` is the amplitude from asymptotic state k to asymptotic state j.
    basis : complex ndarray, shape (N, N)
        Column j is asymptotic state j, in the basis of the input.
    error : float
        An estimate of the largest error of an amplitude.
    stats : dict
        The method and its work. See :ref:`The keys of stats`.

    References
    ----------
    :ref:`The scattering matrix` and :ref:`The asymptotic basis`, in the manual.

    Examples
    --------
    >>> S = lq.scatter(lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1])))
    >>> S.probabilities.round(6)
    array([[0.604923, 0.395077],
           [0.395077, 0.604923]])
    """

    __module__ = "laxqm"

    matrix: Complex
    basis: Complex
    error: float
    stats: Stats

    _derived = ("probabilities",)

    @property
    def probabilities(self) -> Real:
        """|S_jk|², with the shape (N, N)."""
        return check.frozen(abs(self.matrix) ** 2)

    def _report(self) -> Report:
        report: Report = [
            matrix_table("Scattering matrix S", self.matrix, self.error),
            matrix_table("Probabilities", self.probabilities, self.error),
        ]
        if not np.array_equal(self.basis, np.eye(len(self.basis))):
            report.append(matrix_table("Asymptotic states, one in each column", self.basis))
        return [*report, error_and_work(self.error, self.stats)]


def scatter(H: Hamiltonian, *, method: str = "auto", tol: float = 1e-10) -> Scattering:
    r"""The scattering matrix of a Hermitian polynomial H, phases included.

    .. math:: S = \lim_{t \to \infty} e^{i\Theta(t)} \, U(t, -t) \, e^{-i\Theta(-t)}

    Θ_j is the integral of level j's expansion in 1/t: a polynomial without a constant term, plus a
    multiple of ln|t|. That logarithm makes the phases of S depend on the unit of time. The limit is
    taken exactly, through series in 1/t, and no window has to be chosen.

    Parameters
    ----------
    H : Hamiltonian
        A Hermitian polynomial in t on N levels, of degree 1 or more.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.

    Returns
    -------
    Scattering
        S with the shape (N, N), its basis and its error.

    Raises
    ------
    InputError
        If H is not Hermitian, does not depend on t, or is past one of the :ref:`Limits`.
    ComputationError
        If an evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``, or if S depends on whether levels that differ only by
        rounding are meant to be equal.

    See Also
    --------
    frame : Converts between S and a finite window.
    independent_crossings : The prediction for a linear H.

    References
    ----------
    :ref:`The limit of infinite time`, in the manual.

    Examples
    --------
    >>> S = lq.scatter(lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1])))
    >>> print(f"{S.matrix[1, 0]:.10f}")
    -0.3971679790-0.4871704360j
    """
    with stage("Scattering"):
        scatterer = Scatterer(H, Settings.checked(method, tol))
        result = scatterer.scattering()
    warn_if_above(float(tol), result.error, "S", scatterer.reason)
    return result


def frame(H: Hamiltonian, t: float, *, method: str = "auto", tol: float = 1e-10) -> Complex:
    r"""The asymptotic solutions at a finite time, which convert between a window and the limit.

    .. math:: U(t, -t) = F(t) \, S \, F(-t)^\dagger

    Column j of F(t) is the solution that tends to exp(−iΘ_j) times asymptotic state j, on t's side
    of infinity.

    Parameters
    ----------
    H : Hamiltonian
        A Hermitian polynomial in t on N levels, as for `scatter`.
    t : float
        The time. Its sign picks the side of infinity, so it must not be 0.
    method : str, default "auto"
        ``"auto"``, ``"laxqm"``, or one of QuTiP's methods, such as ``"vern9"``.
    tol : float, default 1e-10
        The absolute error allowed in an amplitude, at most 0.1.

    Returns
    -------
    complex ndarray, shape (N, N)
        The unitary matrix F(t), good to ``tol`` unless there is a warning.

    Raises
    ------
    InputError
        If ``t`` is 0, or `scatter` would refuse H.
    ComputationError
        If an evolution cannot be finished.

    Warns
    -----
    AccuracyWarning
        If the error is above ``tol``. The message gives the cause.

    References
    ----------
    :ref:`The limit of infinite time`, in the manual.

    Examples
    --------
    >>> H = lq.Hamiltonian.polynomial([[0, 0.4], [0.4, 0]], np.diag([1, -1]))
    >>> U = lq.frame(H, 3) @ lq.scatter(H).matrix @ lq.frame(H, -3).conj().T
    >>> bool(abs(U - lq.evolve(H, -3, 3).matrix).max() < 1e-12)
    True
    """
    if (time := check.number("t", t)) == 0:
        raise bad("t", "not be 0, since its sign picks the side of infinity", t)
    with stage("Finding the frame"):
        scatterer = Scatterer(H, Settings.checked(method, tol))
        result = scatterer.frame(time)
    warn_if_above(tol, scatterer.error, "the frame", scatterer.reason)
    return result


class Scatterer:
    """The asymptotic solutions of one Hamiltonian, for its S and its frames."""

    def __init__(self, H: Hamiltonian, settings: Settings, handover_factor: float = 1.0) -> None:
        check_scatterable(H)
        limits.SCATTER_DIMENSION.check(H.dimension)
        limits.SCATTER_DEGREE.check(H.degree)
        a = DoubleDouble(H.coefficients, H._remainder)[::-1].map(lambda part: part / 2)
        a = a + a.adjoint()
        self._H, self._context = H, TreeContext(settings, handover_factor)
        with solver_context():
            try:
                self._root = Block(a, H.degree, abs(a.hi), 1.0, 0.0, self._context)
            except InputError:
                # A splitting as small as rounding can put a crossing past the limit on the phase.
                if not any(tie.kept for tie in self._context.ties):
                    raise
                self._context = TreeContext(settings, handover_factor, keep_exact=False)
                self._root = Block(a, H.degree, abs(a.hi), 1.0, 0.0, self._context)
        self.basis = asymptotic_basis(self._root.spaces)
        self._to_basis = np.hstack(self._root.spaces).conj().T @ self.basis
        if self._context.ties and handover_factor == 1:
            self._context.ties[0].warn()

    @property
    def error(self) -> float:
        """The error of everything that has been computed so far."""
        return self._context.budget.error + 4 * EPS

    @property
    def reason(self) -> str:
        """The main cause of that error."""
        return self._context.budget.reason

    def frame(self, t: float) -> Complex:
        """F(t)."""
        sizes = abs(self._H.coefficients).max(axis=(1, 2))
        with np.errstate(over="ignore"):
            limits.PHASE.check(
                abs(t) * np.polynomial.polynomial.polyval(abs(t), sizes), "Take a smaller |t|."
            )
        with solver_context():
            return self._root.frame(t) @ self._to_basis

    def scattering(self) -> Scattering:
        """S, with its error."""
        matrix = self._matrix()
        if self._context.rotated and self._H._remainder is None:
            # One rerun can be lucky, so two more follow if it shows any sensitivity.
            moved = self._sensitivity(matrix, 0)
            if moved > self.error:
                moved = max(moved, *(self._sensitivity(matrix, seed) for seed in (1, 2)))
            self._context.budget.add(_SENSITIVITY_MARGIN * moved, _SENSITIVE)
        return Scattering(matrix, self.basis, self.error, self._context.budget.stats)

    def _matrix(self) -> Complex:
        root = self._root
        handover = root.handover or 1.0
        with solver_context():
            inner = root.from_series(handover).conj().T @ root.evolve(
                root.from_series(-handover), -handover, handover
            )
        return self._to_basis.conj().T @ inner @ self._to_basis

    def _sensitivity(self, matrix: Complex, seed: int) -> float:
        """How far S moves when each entry of H is changed by its own rounding."""
        values = self._H.coefficients
        rounding = np.random.default_rng(seed).uniform(-1, 1, values.shape) * EPS
        # Equal entries round alike, so an exact symmetry of the input is kept.
        _, first, where = np.unique(abs(values), return_index=True, return_inverse=True)
        perturbed = replace(self._H, _remainder=values * rounding.ravel()[first][where])
        other = Scatterer(perturbed, self._context.settings, handover_factor=_OTHER_HANDOVER)
        return float(abs(other._matrix() - matrix).max())
