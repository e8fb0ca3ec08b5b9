"""Linear sweeps that start at t = 0: at the crossing itself, or at a Coulomb pole."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arithmetic._precise_context import PRECISE
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._types import Complex, Real
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._theory._landau_zener import warn_of_rounded_phase
from .._model import Model, arrow, from_first_column, with_matrix
from .._parameters import check_phases, closed_form, couplings_and_slopes, nonzero

#: The integrands of the Coulomb model may grow by e to this power along a ray, which costs a digit.
_GROWTH = 2.0
#: The trapezoid rule errs by e to minus this power. With twice the growth, that is below rounding.
_EXACTNESS = 42.0
#: The integrands fall at least as exp(−|s|/2) in s = ln|u − u_m|, so they are negligible this far
#: beyond the nearest and the farthest branch point.
_TAIL = 80.0
#: The values of an integrand that are held at once: a few megabytes.
_CHUNK = 2**17


@closed_form
def half_sweep(g: complex, slope: float = 1.0) -> Model:
    r"""Half a Landau–Zener sweep, which starts at the crossing.

    .. math:: H = \begin{pmatrix} \beta t & g \\ g^* & -\beta t \end{pmatrix}, \qquad t > 0

    With α = i|g|²/4β,

    .. math::

        S_{00} = S_{11}^* &= \frac{\sqrt\pi \, (-i\beta)^{-\alpha}}{\Gamma(\frac12 - \alpha)},
        \qquad S_{01} = -S_{10}^*
            = -\frac{ig}{2} \frac{\sqrt\pi \, (-i\beta)^{-\alpha - 1/2}}{\Gamma(1 - \alpha)}, \\
        P_{00} &= \tfrac12 \big( 1 + e^{-\pi |g|^2 / 2|\beta|} \big).

    Parameters
    ----------
    g : complex
        The coupling.
    slope : float, default 1
        β, of either sign.

    Returns
    -------
    Model
        H from t = 0 to ∞, and its whole S, with the shape (2, 2).

    Raises
    ------
    InputError
        If the slope is 0, or |α| is past the :ref:`Limits` of a phase.

    References
    ----------
    Zener's solution (1932) at t = 0, as in Vitanov and Garraway (1996). See the
    :ref:`Bibliography`.

    Examples
    --------
    >>> print(f"{lq.models.half_sweep(0.4).probabilities[0, 0]:.12f}")
    0.888883839586
    """
    g, slope = check.complex_number("g", g), nonzero("slope", slope)
    check_phases(alpha := 0.25j * abs(PRECISE.mpc(g)) ** 2 / slope)
    base = PRECISE.mpc(0, -slope)
    common = PRECISE.sqrt(PRECISE.pi) * PRECISE.power(base, -alpha)
    stay = common * PRECISE.rgamma(0.5 - alpha)
    turn = -0.5j * common * g / PRECISE.sqrt(base) * PRECISE.rgamma(1 - alpha)
    H = Hamiltonian.polynomial(arrow([0, 0], np.array([g])), np.diag([slope, -slope]))
    S = from_first_column(stay, -turn.conjugate())
    credit = "Zener, 1932; Vitanov and Garraway, 1996"
    return with_matrix("Half a sweep", credit, H.between(0, math.inf), S)


@closed_form
def coulomb(g: ArrayLike, slopes: ArrayLike, k: float) -> Model:
    r"""The Landau–Zener–Coulomb model: a level that falls as 1/t, coupled to linear ones.

    .. math::

        H_{00} = \frac{k}{t}, \qquad H_{jj} = b_j t, \qquad H_{0j} = g_j, \qquad
        j = 1, \dots, n, \qquad t > 0

    With γ_j = |g_j|²/b_j, and if all slopes are positive,

    .. math:: P_{00} = \frac{e^{-\pi \sum_j \gamma_j} + e^{-\pi k}}{1 + e^{-\pi k}}.

    A Laplace transform in t²/2 gives all of S, from the function

    .. math:: B(u) = u^{(ik - i\sum_j \gamma_j - 1)/2} \prod_j (u - b_j)^{i\gamma_j/2}.

    The amplitudes from level 0 are products of Gamma functions, as is all of S for n = 1. Those
    from level j are integrals of B(u)/(u − b_j), from a branch point to infinity. They are
    hypergeometric functions of n − 1 variables, and are evaluated by quadrature.

    Parameters
    ----------
    g : complex, or array_like of shape (n,)
        The couplings. One number serves for all.
    slopes : array_like, shape (n,)
        The b_j, of either sign.
    k : float
        The strength of the pole, of either sign.

    Returns
    -------
    Model
        H from t = 0 to ∞, and its whole S, with the shape (n + 1, n + 1).

    Raises
    ------
    InputError
        If a slope is 0 or repeated, or the lists differ in length. For n > 1, also if the steps of
        the quadrature are past the :ref:`Limits`: that is near n = 400 at weak coupling, and where
        (n + 1)² (|k| + Σ|γ_j|) is near 2e5 at strong coupling.

    References
    ----------
    Due to Ostrovsky (2003) and Sinitsyn (2013). For n = 2, see J. Lin and N. A. Sinitsyn, "Exact
    transition probabilities in the three-state Landau-Zener-Coulomb model" (2013).

    Examples
    --------
    >>> print(f"{lq.models.coulomb([0.5, 0.3], [1, 2.5], 0.7).probabilities[0, 0]:.12f}")
    0.466362847046
    """
    (g, b), k = couplings_and_slopes(g, slopes, "Coulomb"), check.number("k", k)
    S = _coulomb(g, b, k)
    A0, A1, C = arrow([0, *0 * b], g), np.diag([0, *b]), np.diag([k] + [0] * len(b))
    terms: list[Any] = [A0, [A1, "t"], [C, "1/t"]]
    H = Hamiltonian.from_terms(terms).between(0, math.inf)
    return with_matrix("Landau–Zener–Coulomb model", "Ostrovsky, 2003; Sinitsyn, 2013", H, S)


def _coulomb(g: Complex, b: Real, k: float) -> Complex:
    """S of the Coulomb model.

    With τ = t²/2, and B(u) = Π (u − u_l)^α_l over the branch points u_l = 0, b_1, …, b_n,

        ψ_0 = t ∫ B e^(−iuτ) du,        ψ_j = g_j* ∫ B e^(−iuτ) du/(u − b_j)

    solves the equation along any path from a branch point u_m to infinity in the lower half plane.
    At large t only the start of the path counts, so this is the solution that ends in level m. Its
    amplitudes at t → 0 are the conjugates of row m of S. There ψ_0 comes from large u alone.
    """
    points = np.append(0, b)
    alpha = [0.5j * abs(PRECISE.mpc(c)) ** 2 / slope for c, slope in zip(g, b, strict=True)]
    far = PRECISE.mpc(0.5, k / 2)
    alpha.insert(0, far - 1 - sum(alpha))
    check_phases(far, *alpha)
    rounded = np.array(alpha, complex)
    rays = [_Ray(points, rounded, m) for m in range(len(points))] if len(b) > 1 else []
    limits.STEPS.check(
        sum(ray.count for ray in rays) * len(points),
        "Take fewer levels, or weaker couplings, or give H to scatter.",
    )

    # Near its start, the integrand is (u − u_m)^α_m times scales[m] times weights[m].
    scales = [PRECISE.rgamma(1 + a) * PRECISE.power(-2j, -a) for a in alpha]
    weights = [0.5j, *(0.5j * PRECISE.mpc(c) / slope for c, slope in zip(g, b, strict=True))]
    pole = PRECISE.gamma(far) * PRECISE.power(-2j, far)
    adjoint = np.zeros((len(points),) * 2, complex)
    for m, start in enumerate(points):
        distances = (PRECISE.mpf(start) - point for point in points)
        # Just below the real axis, a negative number has the argument −π.
        logarithms = (PRECISE.log(d).conjugate() if d else 0 for d in distances)
        others = PRECISE.exp(-PRECISE.fdot(alpha, logarithms))
        adjoint[0, m] = complex(pole * scales[m] * weights[m] * others)
    if not rays:
        return from_first_column(*adjoint[0].conj())
    warn_of_rounded_phase(abs(rounded).sum() * max(ray.spread for ray in rays))
    for m, ray in enumerate(rays):
        integrals = ray.integrals(alpha[m], scales[m])
        adjoint[1:, m] = complex(weights[m]) * g.conj() * integrals[1:]
        if m:
            # This integral diverges at its start. By parts, it is a sum of the others.
            adjoint[m, m] = -np.delete(rounded * integrals, m).sum()
    return adjoint.conj().T


class _Ray:
    """A straight path from branch point m to infinity, along which B(u) hardly grows.

    On the real axis, |B| drops at each branch point that is passed on the way out from 0. Off it,
    |B| changes by up to exp(angle × Σ|Im α_l|), so the ray keeps close to the axis. In
    s = ln|u − u_m| the integrands are analytic within that angle of the real line, so the trapezoid
    rule converges geometrically.
    """

    def __init__(self, points: Real, alpha: Complex, m: int) -> None:
        self.m, self.alpha = m, alpha
        angle = _GROWTH / max(abs(self.alpha.imag).sum(), _GROWTH / (np.pi / 2))
        # From 0, the way out is the side on which the normalised u^α is not exponentially large.
        self.rightwards = (points[m] or self.alpha[0].imag) > 0
        self.angle, self.step = angle, 2 * np.pi * angle / _EXACTNESS
        distances = points[m] - points
        self.unit = abs(np.delete(distances, m)).min()
        self.distances = distances / self.unit
        self.first = -math.ceil(_TAIL / self.step)
        self.spread = np.log(abs(self.distances).max())
        self.count = math.ceil((self.spread + _TAIL) / self.step) - self.first

    def integrals(self, power: Any, scale: Any) -> Complex:
        """For each l ≠ m, the integral of B(u)/(u − u_l), if B starts as scale (u − u_m)^power."""
        tilt = PRECISE.mpf(self.angle)
        start = PRECISE.mpc(PRECISE.log(self.unit), -tilt if self.rightwards else tilt - PRECISE.pi)
        direction = complex(PRECISE.expj(start.imag))
        others = np.arange(len(self.alpha)) != self.m
        distances, sums = self.distances[others], np.zeros(len(self.alpha), complex)
        for nodes in np.array_split(np.arange(self.count), self.count * len(sums) // _CHUNK + 1):
            s = (nodes + self.first) * self.step
            path = direction * np.exp(s)[:, None]
            ratios = (distances + path) / distances
            values = np.exp(self.alpha[self.m] * s + np.log(ratios) @ self.alpha[others])
            sums[others] += values @ (path / (distances + path))
        return complex(scale * PRECISE.exp(power * start) * self.step) * sums
