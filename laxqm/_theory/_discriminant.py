"""The complex times at which two levels of a Hermitian polynomial meet, found exactly.

They are the zeros of the discriminant Π_(j<k) (E_j − E_k)², which is a polynomial in t. Doubles are
fractions, so it is formed in whole numbers. Parallel levels, levels that are always equal, and
multiple zeros then need no threshold.
"""

import itertools
import math
from fractions import Fraction
from typing import Any

import flint
import numpy as np
from numpy.typing import NDArray

from .._arithmetic._double_double import DoubleDouble
from .._arithmetic._many_digits import working_bits
from .._core import _progress as progress
from .._core._types import Complex, Index

#: The bits of a zero. A narrow crossing has an imaginary part far below its real part.
_BITS = 160


def meeting_times(a: DoubleDouble) -> tuple[Complex, Index]:
    """The zeros with Im t ≥ 0 for H = Σ a_k t^k, and their multiplicities."""
    size, degree = a.hi.shape[1], len(a) - 1
    real, imaginary = _whole_numbers(a)
    count, polynomials = size * (size - 1) * degree + 1, []
    for t in range(count):
        powers = np.array([t**k for k in range(degree + 1)], object)
        polynomials.append(_levels(*(np.tensordot(powers, part, 1) for part in (real, imaginary))))
        progress.advance(t / count / 2)
    distinct, values = max(p.degree() for p in polynomials), []
    for p in polynomials:
        values.append(p.discriminant() if p.degree() == distinct else flint.fmpz(0))
        progress.advance((1 + len(values) / count) / 2)
    with working_bits(_BITS):
        zeros = [(complex(z), m) for z, m in _through(values).complex_roots() if z.imag >= 0]
    return np.array([z for z, _ in zeros], complex), np.array([m for _, m in zeros], np.int64)


def _whole_numbers(a: DoubleDouble) -> NDArray[Any]:
    """The real and imaginary parts of a + a†, times the least number that makes them whole."""
    fraction: Any = np.frompyfunc(Fraction, 1, 1)
    real, imaginary = (fraction(part(a.hi)) + fraction(part(a.lo)) for part in (np.real, np.imag))
    parts = np.array([real + real.swapaxes(1, 2), imaginary - imaginary.swapaxes(1, 2)])
    return np.frompyfunc(int, 1, 1)(parts * max(value.denominator for value in parts.flat))


def _levels(real: NDArray[Any], imaginary: NDArray[Any]) -> Any:
    """The monic polynomial with a simple zero at each distinct eigenvalue."""
    # As a real matrix of twice the size, a complex one has each eigenvalue twice.
    matrix = np.block([[real, -imaginary], [imaginary, real]]) if imaginary.any() else real
    p = flint.fmpz_mat(matrix.tolist()).charpoly()
    return p // p.gcd(p.derivative())


def _through(values: list[Any]) -> Any:
    """A multiple of the polynomial with these values at t = 0, 1, …, by Newton's differences."""
    differences = []
    while any(values):
        differences.append(values[0])
        values = [after - before for before, after in itertools.pairwise(values)]
    polynomial, top = flint.fmpz_poly(), len(differences) - 1
    for k in range(top, -1, -1):
        polynomial = polynomial * flint.fmpz_poly([-k, 1]) + differences[k] * math.perm(
            top, top - k
        )
    return polynomial
