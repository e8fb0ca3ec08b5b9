"""The connection formulas and their inverse, in forms that do not cancel.

With p_j = exp(−πα_j²), q_j = 1 − p_j and C_j = p_j C_{j−1} + q_j exp(2iΦ_j) from C_0 = 1,

    σ = sign sin Φ_1,     I_1 = −ln(1 − |C_n|²)/4π,     χ_1 = arg C_n,
    I_j = ln[(1 − |C_j|²)/(p_j (1 − |C_{j−1}|²))]/2π,   χ_j = arg(exp(iΦ_j) − exp(−iΦ_j) C_{j−1}).

As written they subtract nearly equal numbers. The recursions here carry E = 1 − C and the
logarithm of D = 1 − |C|² instead.
"""

import cmath
import math

import numpy as np

from ..._core._types import Real

#: Of D and 1 − D, the smaller has kept its digits. They are equal at about this ln D.
_LOG_HALF = -0.7
#: Below this α, its square is near underflow, and q = πα² exactly.
TINY_AMPLITUDE = 1e-100


def forward_recursion(alpha: Real, Phi: Real) -> tuple[Real, Real, Real]:
    """I_j, χ_j and the margins, from α_j and Φ_j. Φ may have a second axis, of independent draws.

    From E = D = 0, for j = 1 … n, with z = exp(iΦ_j):

        B = 2i sin Φ_j + E/z,    g = q_j |B|²,    I_j = ln(1 + g/D)/2π,    χ_j = arg B,
        D ← p_j (D + g),         E ← p_j E − 2i q_j z sin Φ_j.

    I_1 and χ_1 come from the last D and E instead. The margins are each |B|², and last |C|². An
    error of Φ is divided by their roots, since the results are their arguments and logarithms.
    """
    actions, chi = np.empty(Phi.shape), np.empty(Phi.shape)
    margins = np.empty((len(Phi) + 1, *Phi.shape[1:]))
    E, log_D = np.zeros(Phi.shape[1:], complex), np.full(Phi.shape[1:], -np.inf)
    with np.errstate(divide="ignore"):
        for j, amplitude in enumerate(alpha):
            exponent = np.pi * amplitude**2
            p, q = np.exp(-exponent), -np.expm1(-exponent)
            log_q = (
                np.log(q) if amplitude > TINY_AMPLITUDE else np.log(np.pi) + 2 * np.log(amplitude)
            )
            z = np.exp(1j * Phi[j])
            B = 2j * z.imag + E * z.conj()
            margins[j] = B.real**2 + B.imag**2
            log_g = log_q + np.log(margins[j])
            if j:
                actions[j], chi[j] = np.logaddexp(0, log_g - log_D) / (2 * np.pi), np.angle(B)
            log_D = np.logaddexp(log_D, log_g) - exponent
            E = p * E - 2j * q * z * z.imag
        C = 1 - E
        margins[-1] = abs(C) ** 2
        log_D = np.where(log_D < _LOG_HALF, log_D, np.log1p(-np.minimum(margins[-1], 1)))
    actions[0], chi[0] = 0 - log_D / (4 * np.pi), np.angle(C)
    margins[:-1][alpha == 0] = 1
    return actions, chi, margins


def backward_recursion(sigma: int, actions: Real, chi: Real) -> tuple[Real, Real]:
    """α_j and Φ_j from σ, I_j and χ_j, taking off one level after the other.

    Write C = r exp(iθ), and start from D = exp(−4πI_1) and θ = χ_1. For j = n … 2, with
    P = exp(−2πI_j) and d = χ_j − θ/2:

        G = exp(iθ/2) [(1 + r) cos d + i D sin d/(1 + r)],    g = (1 − P) |G|²,
        πα_j² = ln(1 + g/D),    z = exp(iΦ_j) = G/|G|,
        C ← z [z − (D + g) exp(iχ_j)/|G|],    D ← P (D + g).

    Last, with E = 1 − C, πα_1² = ln(1 + |E|²/D) and Φ_1 = arg(iσE).
    """
    exponents, Phi = np.empty(len(chi)), np.empty(len(chi))
    log_D = -4 * math.pi * actions[0]
    r, theta = math.sqrt(-math.expm1(log_D)), chi[0]
    for j in range(len(chi) - 1, 0, -1):
        D, d = math.exp(log_D), chi[j] - theta / 2
        G = cmath.exp(0.5j * theta) * complex((1 + r) * math.cos(d), D * math.sin(d) / (1 + r))
        g = -math.expm1(-2 * math.pi * actions[j]) * abs(G) ** 2
        exponents[j], Phi[j] = _log1p_ratio(g, log_D), cmath.phase(G)
        z = G / abs(G)
        C = z * (z - (D + g) * cmath.exp(1j * chi[j]) / abs(G))
        log_D = (math.log(D + g) if g else log_D) - 2 * math.pi * actions[j]
        if log_D < _LOG_HALF:
            r = math.sqrt(-math.expm1(log_D))
        else:
            r, log_D = abs(C), math.log1p(-(abs(C) ** 2))
        theta = cmath.phase(C)
    E = math.exp(log_D) / (1 + r) - 2j * r * math.sin(theta / 2) * cmath.exp(0.5j * theta)
    exponents[0], Phi[0] = _log1p_ratio(abs(E) ** 2, log_D), cmath.phase(1j * sigma * E)
    return np.sqrt(exponents / np.pi), Phi


def _log1p_ratio(numerator: float, log_denominator: float) -> float:
    return float(np.logaddexp(0, math.log(numerator) - log_denominator)) if numerator else 0.0
