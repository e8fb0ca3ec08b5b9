"""Two levels under a pulse, a step or an exponential, solved by hypergeometric functions.

Each amplitude is a product of Gamma functions. They are multiplied as `PRECISE` numbers, which
neither overflow nor lose the digits of a large phase.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._arithmetic._precise_context import PRECISE
from ..._core import _checks as check
from ..._core._types import Complex, Real
from ..._hamiltonian._asymptotic_basis import asymptotic_basis
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._model import Model, from_first_column, with_matrix
from .._parameters import check_phases, closed_form

_X, _Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])


@closed_form
def rosen_zener(detuning: float, rabi: float, width: float = 1.0) -> Model:
    r"""The Rosen–Zener model: a pulse of the shape sech, at a constant detuning.

    .. math::

        H = \tfrac12 \big[ \Delta \, \sigma_z + \Omega \operatorname{sech}(t/T) \, \sigma_x \big]

    In units with T = 1, and with c = (1 + iΔ)/2,

    .. math::

        S_{11} = S_{00}^* = \frac{\Gamma(c)^2}{\Gamma(c - \Omega/2) \, \Gamma(c + \Omega/2)}, \qquad
        S_{10} = S_{01} = -i \, \frac{\sin(\pi\Omega/2)}{\cosh(\pi\Delta/2)}.

    Parameters
    ----------
    detuning : float
        Δ.
    rabi : float
        Ω, the Rabi frequency at the peak. The area of the pulse is πΩT.
    width : float, default 1
        T, above 0.

    Returns
    -------
    Model
        H and its whole S, with the shape (2, 2).

    Raises
    ------
    InputError
        If the width is not positive, or ΔT or ΩT is past the :ref:`Limits` of a phase.

    References
    ----------
    Due to Rosen and Zener (1932). See the :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.rosen_zener(0.7, 1.3).matrix[0, 0]:.10f}")
    0.3229657380-0.7812321982j
    """
    return with_matrix(
        "Rosen–Zener model", "Rosen and Zener, 1932", *_pulse(detuning, 0, rabi, width)
    )


@closed_form
def demkov_kunike(detuning: float, chirp: float, rabi: float, width: float = 1.0) -> Model:
    r"""The first Demkov–Kunike model: a chirped pulse. At Δ = 0 it is the Allen–Eberly model.

    .. math::

        H = \tfrac12 \big[ (\Delta + B \tanh(t/T)) \, \sigma_z
            + \Omega \operatorname{sech}(t/T) \, \sigma_x \big]

    In units with T = 1, and with r = √(Ω² − B²), which may be imaginary,

    .. math::

        S_{00} = S_{11}^* &= \prod_\pm \frac{\Gamma\big(\frac{1 - i\Delta \pm iB}{2}\big)}
            {\Gamma\big(\frac{1 - i\Delta \pm r}{2}\big)}, \qquad
        S_{10} = -S_{01}^* = -\frac{i\Omega}{2} \prod_\pm
            \frac{\Gamma\big(\frac{1 + iB \pm i\Delta}{2}\big)}
            {\Gamma\big(1 + \frac{iB \pm r}{2}\big)}, \\
        P_{10} &= \frac{\cosh\pi B - \cos\pi r}{\cosh\pi B + \cosh\pi\Delta}.

    Parameters
    ----------
    detuning : float
        Δ, the detuning at the peak.
    chirp : float
        B. The detuning runs from Δ − B to Δ + B.
    rabi : float
        Ω, the Rabi frequency at the peak.
    width : float, default 1
        T, above 0.

    Returns
    -------
    Model
        H and its whole S, with the shape (2, 2).

    Raises
    ------
    InputError
        If the width is not positive, or ΔT, BT or ΩT is past the :ref:`Limits` of a phase.

    References
    ----------
    Due to Demkov and Kunike (1969), and at Δ = 0 to Allen and Eberly (1975). See the
    :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.demkov_kunike(0.5, 0.8, 1.3).probabilities[1, 0]:.12f}")
    0.826630284095
    """
    credit = "Demkov and Kunike, 1969; Allen and Eberly, 1975"
    return with_matrix("First Demkov–Kunike model", credit, *_pulse(detuning, chirp, rabi, width))


@closed_form
def demkov_kunike_step(offset: float, step: float, g: float, width: float = 1.0) -> Model:
    r"""The second Demkov–Kunike model: a smooth step of the levels, at a constant coupling.

    .. math:: H = (a + b \tanh(t/T)) \, \sigma_z + g \, \sigma_x

    The states at each end are the eigenvectors of H there, ordered by :ref:`The asymptotic basis`.
    In units with T = 1, the state v of energy e at −∞ goes to the state w of energy f at +∞ with

    .. math::

        S_{wv} = \frac{v_0}{w_0} \, \frac{\Gamma(1 - ie) \, \Gamma(-if)}
            {\Gamma\big(1 + ib - i\frac{e + f}{2}\big) \, \Gamma\big(-ib - i\frac{e + f}{2}\big)}.

    With E± = √((a ± b)² + g²) and d = (E₊ − E₋)/2, the probability to go from the lower state to
    the upper one is sinh π(b + d) sinh π(b − d)/(sinh πE₊ sinh πE₋). It is P_00 if the levels
    cross, |a| < |b|, and P_10 if |a| > |b|.

    Parameters
    ----------
    offset : float
        a.
    step : float
        b. The energy of level 0 runs from a − b to a + b.
    g : float
        The coupling.
    width : float, default 1
        T, above 0.

    Returns
    -------
    Model
        H and its whole S, with the shape (2, 2).

    Raises
    ------
    InputError
        If the width is not positive, or aT, bT or gT is past the :ref:`Limits` of a phase.

    References
    ----------
    Due to Demkov and Kunike (1969). See the :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.demkov_kunike_step(0.3, 1, 0.4).probabilities[0, 0]:.12f}")
    0.590268389550
    """
    a, b, g = check.number("offset", offset), check.number("step", step), check.number("g", g)
    width = check.positive("width", width)
    S = _step(*_dimensionless(width, a, b, g)) if g else np.eye(2, dtype=complex)
    H = _hamiltonian([a * _Z + g * _X, [b * _Z, "tanh(t/T)"]], width)
    return with_matrix("Second Demkov–Kunike model", "Demkov and Kunike, 1969", H, S)


@closed_form
def nikitin(detuning: float, angle: float, width: float = 1.0) -> Model:
    r"""The Nikitin model: a field that decays exponentially. At θ = π/2 it is the Demkov model.

    .. math::

        H = \tfrac12 \big[ \Delta \, \sigma_z
            + e^{-t/T} (\sin\theta \, \sigma_x - \cos\theta \, \sigma_z) \big]

    Another strength of the field is a shift of time. The states at −∞ are the eigenvectors of the
    field, ordered by :ref:`The asymptotic basis`. In units with T = 1, the state v with the
    eigenvalue m = ±1/2 goes to level j, whose energy is f = ±Δ/2, with

    .. math::

        S_{jv} = v_j \, \frac{\Gamma(1 - 2if)}{\Gamma(1 - if - i\kappa)} \, (-2im)^{i(f - \kappa)},
        \qquad \kappa = -m \Delta \cos\theta.

    For Δ > 0, the probability to go from the lower state to the upper one is
    exp[−πΔ(1 − cos θ)/2] sinh[πΔ(1 + cos θ)/2]/sinh πΔ. It is P_00 for 0 ≤ θ ≤ π/2.

    Parameters
    ----------
    detuning : float
        Δ.
    angle : float
        θ, in radians. The diagonal entries cross if Δ cos θ > 0.
    width : float, default 1
        T, above 0.

    Returns
    -------
    Model
        H and its whole S, with the shape (2, 2).

    Raises
    ------
    InputError
        If the width is not positive, or ΔT is past the :ref:`Limits` of a phase.

    References
    ----------
    Due to Nikitin (1962), and at θ = π/2 to Demkov (1964). See the :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.nikitin(0.8, 1).probabilities[0, 0]:.12f}")
    0.310423846662
    """
    half, angle = check.number("detuning", detuning) / 2, check.number("angle", angle)
    width = check.positive("width", width)
    z, x = -np.cos(angle) / 2, np.sin(angle) / 2
    (h,) = _dimensionless(width, half)
    # The field as it is rounded, so that S belongs to the H that is returned.
    initial = _levels(PRECISE.mpf(z) * width, PRECISE.mpf(x) * width)

    def amplitude(j: int, level: _Level) -> complex:
        m, f = level.energy, (h, -h)[j]
        kappa = h * z * width / m
        ratio = PRECISE.gammaprod([1 - 2j * f], [1 - 1j * (f + kappa)])
        return complex(level.vector[j] * ratio * PRECISE.power(-2j * m, 1j * (f - kappa)))

    S = np.array([[amplitude(j, level) for level in initial] for j in range(2)])
    H = _hamiltonian([half * _Z, [z * _Z + x * _X, "exp(-t/T)"]], width)
    return with_matrix("Nikitin model", "Nikitin, 1962; Demkov, 1964", H, S @ _relabelling(initial))


def _pulse(detuning: Any, chirp: Any, rabi: Any, width: Any) -> tuple[Hamiltonian, Complex]:
    """H and S of the first Demkov–Kunike model.

    In z = (1 + tanh t)/2, and without its phase, the amplitude of level 0 is the hypergeometric
    function F(ib + r, ib − r; 1/2 − ia + ib; z), where a, b, g and r are half of Δ, B, Ω and r.
    """
    given = {"detuning": detuning, "chirp": chirp, "rabi": rabi}
    halves = [check.number(name, value) / 2 for name, value in given.items()]
    a, b, g = _dimensionless(width := check.positive("width", width), *halves)
    r, c = PRECISE.sqrt((g - b) * (g + b)), 0.5 - 1j * a
    stay = PRECISE.gammaprod([c + 1j * b, c - 1j * b], [c + r, c - r])
    turn = PRECISE.gammaprod([c + 1j * b, 1 - c + 1j * b], [1 + 1j * b + r, 1 + 1j * b - r])
    sweep = [[halves[1] * _Z, "tanh(t/T)"]] if b else []
    H = _hamiltonian([halves[0] * _Z, *sweep, [halves[2] * _X, "sech(t/T)"]], width)
    return H, from_first_column(stay, -1j * g * turn)


def _step(a: Any, b: Any, g: Any) -> Complex:
    """S of the second Demkov–Kunike model, for g ≠ 0."""
    initial, final = _levels(a - b, g), _levels(a + b, g)

    def amplitude(w: _Level, v: _Level) -> complex:
        e, f = v.energy, w.energy
        # This is e + f + 2b, without its cancellation at weak coupling.
        total = g * v.vector[1] / v.vector[0] + g * w.vector[0] / w.vector[1]
        ratio = PRECISE.gammaprod([1 - 1j * e, -1j * f], [1 + 2j * b - 0.5j * total])
        return complex(v.vector[0] / w.vector[0] * ratio * PRECISE.rgamma(-0.5j * total))

    S = np.array([[amplitude(w, v) for v in initial] for w in final])
    return _relabelling(final).T @ S @ _relabelling(initial)


class _Level(NamedTuple):
    """An eigenvalue and its real unit eigenvector, as `PRECISE` numbers."""

    energy: Any
    vector: tuple[Any, Any]


def _levels(z: Any, x: Any) -> list[_Level]:
    """The lower and the upper level of z σ_z + x σ_x. Small components keep their digits."""
    levels = []
    for energy in (-PRECISE.hypot(z, x), PRECISE.hypot(z, x)):
        first, second = (energy + z, x) if energy * z >= 0 else (x, energy - z)
        norm = PRECISE.hypot(first, second)
        levels.append(_Level(energy, (first / norm, second / norm)))
    return levels


def _relabelling(levels: list[_Level]) -> Real:
    """The signed permutation whose column k is asymptotic state k, in terms of these levels."""
    vectors = np.array([level.vector for level in levels], float)
    basis = asymptotic_basis([vector[:, None].astype(complex) for vector in vectors])
    return np.round(vectors @ basis.real)


def _dimensionless(width: float, *energies: float) -> list[Any]:
    """Energies times the width, without rounding."""
    products = [PRECISE.mpf(energy) * width for energy in energies]
    check_phases(*products)
    return products


def _hamiltonian(terms: list[Any], width: float) -> Hamiltonian:
    """H from terms in t/T, whose formulas leave out a width of 1."""
    if width == 1:
        terms = [terms[0], *([operator, text.replace("/T", "")] for operator, text in terms[1:])]
    return Hamiltonian.from_terms(terms, {"T": width} if width != 1 else None)
