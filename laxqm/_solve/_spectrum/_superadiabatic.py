"""Berry's superadiabatic states: the adiabatic series of each level, cut after a given order.

In the frame of the parallel-transported eigenvectors V, with A = V†V′, the solution that follows
level j is V Σ_n c_n exp(−i∫E_j). Column j of each order follows from the one before:

    (E_i − E_j) (c_(n+1))_ij = i (c_n′ + A c_n)_ij,        (c_(n+1))_jj′ = −(A c_(n+1))_jj.

The diagonal starts at 0 at the time in question, which only sets the norm and the phase. Each order
needs one more derivative, so all of these are Taylor series about that time, [power, time, i, j].
"""

import math

import numpy as np

from ..._core import _limits as limits
from ..._core import _progress as progress
from ..._core._errors import InputError, show
from ..._core._types import EPS, Complex, Real
from ..._formula._formula import Formula
from ..._formula._monomials import NO_EXPONENT, UNIT
from ..._formula._transseries import NoExpansion, variable
from ..._hamiltonian._hamiltonian import Hamiltonian

#: The least term of a series lies near the order Im D, and is then about exp(−Im D). So past the
#: last of these orders it is below rounding. Each try costs eight times the one before.
_TRIED_ORDERS = (12, 24, 48)
#: The entries of the Taylor series that are held at once: 16 MB.
_HELD = 2**20
#: Levels are equal if their gap is below this share of the size of H.
_EQUAL = 100 * EPS


def superadiabatic_states(H: Hamiltonian, times: Real, order: int | None) -> Complex:
    """The orthonormal states [time, :, level], lowest level first.

    Without an `order`, the series ends with its least term, each taken at the time of its peak.
    """
    for highest in _TRIED_ORDERS if order is None else (order,):
        terms = _terms(H, times, highest)
        if order is not None:
            break
        sizes = np.nan_to_num(abs(terms).max(axis=(1, 2, 3)), nan=np.inf)
        # Symmetry can make every other order vanish at the times that were given.
        sizes = np.maximum(sizes[:-1], sizes[1:] / np.arange(1, highest + 1)).clip(min=EPS / 10)
        if sizes.argmin() < highest - 2 or sizes.min() < EPS:
            break
    kept = int(sizes.argmin()) if order is None else order
    if not np.isfinite(states := terms[: kept + 1].sum(axis=0)).all():
        raise InputError(
            f"The adiabatic series overflows before the order {kept}. Take a lower one."
        )
    # The nearest unitary matrix treats all levels alike.
    left, _, right = np.linalg.svd(states)
    return left @ right


def _terms(H: Hamiltonian, times: Real, highest: int) -> Complex:
    """V c_n, as [n, time, :, level]."""
    work = len(times) * (H.dimension * highest) ** 3
    limits.SUPERADIABATIC_WORK.check(work, "Take fewer times, or give a lower order.")
    count = math.ceil(len(times) * (highest + 1) * H.dimension**2 / _HELD)
    found = []
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        for k, some in enumerate(np.array_split(times, min(count, len(times)))):
            with progress.portion(k / count, (k + 1) / count):
                found.append(_orders(_taylor_series(H, some, highest + 1), some))
    return np.concatenate(found, axis=1)


def _orders(H: Complex, times: Real) -> Complex:
    values, vectors = np.linalg.eigh(H[0])
    gaps, size = np.diff(values).min(axis=1, initial=np.inf), H.shape[-1]
    for t in times[gaps <= _EQUAL * abs(values).max(axis=1)] if len(H) > 1 else ():
        raise InputError(
            f"Two levels of H are equal at t = {t:.9g}, where they have no superadiabatic states. "
            "Leave that time out, or take one sector of H."
        )
    # In this unit of time, which differs from one time to the next, no coefficient is huge.
    powers, H = np.arange(len(H))[:, None], vectors.conj().swapaxes(1, 2) @ H @ vectors
    rates = (abs(H[1:]).max(axis=(2, 3)) / gaps) ** (1 / powers[1:])
    unit = 1 / np.maximum(rates.max(axis=0, initial=0), EPS * gaps.clip(max=1 / EPS))
    H[0] = values[:, None] * np.eye(size)
    H = np.where(H != 0, H * (unit ** (powers + 1))[..., None, None], 0)
    A, differences = _adiabatic_frame(H)

    c, terms, diagonal = 0 * H, [vectors], np.eye(size, dtype=bool)
    c[0] = diagonal
    while len(c) > 1:
        source = 1j * (c[1:] * powers[1 : len(c), :, None, None] + _product(A, c, len(c) - 1))
        c = 0 * source
        for k in range(len(c)):
            c[k] = _solved(source[k], differences, c, k)
            if k:
                drift = np.einsum("ktij,ktji->ti", A[:k], c[k - 1 :: -1])
                c[k][:, diagonal] = -drift / k
        terms.append(vectors @ c[0])
        progress.advance(1 - (len(c) / len(H)) ** 3)
    return np.array(terms)


def _adiabatic_frame(H: Complex) -> tuple[Complex, Complex]:
    """The series of A and of E_i − E_j, for an H that starts diagonal.

    With M = V†H′V: E′ is its diagonal, (E_j − E_i) A_ij = M_ij, and V′ = VA.
    """
    V, A, HV, differences = (0 * H for _ in range(4))
    slopes, V[0] = H[1:] * np.arange(1, len(H))[:, None, None, None], np.eye(H.shape[-1])
    levels = H[0].diagonal(0, 1, 2)
    for k in range(len(H) - 1):
        differences[k] = levels[:, :, None] - levels[:, None]
        HV[k] = _coefficient(slopes, V, k)
        M = _coefficient(V[: k + 1].conj().swapaxes(2, 3), HV, k)
        A[k] = _solved(-M, differences, A, k)
        V[k + 1], levels = _coefficient(V, A, k) / (k + 1), M.diagonal(0, 1, 2) / (k + 1)
    return A, differences


def _solved(source: Complex, differences: Complex, earlier: Complex, k: int) -> Complex:
    """Power k of x, off the diagonal, from (E_i − E_j) x_ij = source and the `earlier` powers."""
    known = (differences[k:0:-1] * earlier[:k]).sum(axis=0)
    apart = ~np.eye(source.shape[-1], dtype=bool)
    return apart * (source - known) / np.where(apart, differences[0], 1)


def _coefficient(a: Complex, b: Complex, k: int) -> Complex:
    """Power k of a product of series, as one matrix product for each time."""
    _, count, size, _ = a.shape
    wide = a[: k + 1].transpose(1, 2, 0, 3).reshape(count, size, -1)
    return wide @ b[k::-1].transpose(1, 0, 2, 3).reshape(count, -1, size)


def _product(a: Complex, b: Complex, count: int) -> Complex:
    return np.array([_coefficient(a, b, k) for k in range(count)])


def _taylor_series(H: Hamiltonian, times: Real, count: int) -> Complex:
    total = np.zeros((count, len(times), H.dimension, H.dimension), complex)
    for term in H._terms:
        polynomial, factor, rest = term.function.split
        series, coefficients = np.zeros((count, len(times)), complex), np.array(polynomial, complex)
        for k in range(min(count, len(polynomial))):
            series[k] = np.polynomial.polynomial.polyval(times, coefficients)
            coefficients = np.polynomial.polynomial.polyder(coefficients) / (k + 1)
        if rest is not None:
            series += complex(factor) * np.array([_about(rest, t, count) for t in times.tolist()]).T
        total += series[..., None, None] * term.dense
    if not np.isfinite(total).all():
        raise InputError("The derivatives of H overflow. Choose a unit in which it changes slowly.")
    return total


def _about(function: Formula, t: float, count: int) -> Complex:
    """The Taylor coefficients of a formula, from the series that serve the ends of a sweep."""
    found = np.zeros(count, complex)
    try:
        series = function.series(variable(t, 1, -1, count + 2))
        for monomial, value in series.terms.items():
            k, fraction = divmod(-monomial.power, UNIT)
            if fraction or k < 0 or monomial.bound or monomial.exponent != NO_EXPONENT:
                raise NoExpansion
            found[k : k + 1] = complex(value)
    except NoExpansion:
        raise InputError(
            f"Superadiabatic states need the derivatives of H, but {show(function.text)} has no "
            f'Taylor series that is known at t = {t:.9g}. Use basis="adiabatic".'
        ) from None
    return found
