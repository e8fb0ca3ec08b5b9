"""Gauss–Lobatto nodes on [−1, 1], and the operations on values given at them.

The nodes include both ends, and their quadrature is exact up to twice the degree that they
interpolate. So a function that is resolved to 14 digits is integrated to 28.
"""

import numpy as np
from numpy.polynomial import legendre

from .._core._types import EPS, Complex, Real
from ._compile import kernel
from ._double_double import DoubleDouble
from ._error_free import add_product, multiply, reciprocal, two_sum

#: The degree of an interpolant. It resolves a few periods of a drive to rounding, and its
#: coefficients can still be converted to powers of x. It is even, so that x = 0 is a node, and a
#: multiple of 4, so that all nodes but the last fill whole SIMD vectors.
DEGREE = 24
COUNT = DEGREE + 1
MIDDLE = DEGREE // 2


def _legendre_polynomials(x: DoubleDouble) -> list[DoubleDouble]:
    """P_0 … P_DEGREE, from Bonnet's recurrence (k + 1) P_{k+1} = (2k + 1) x P_k − k P_{k−1}."""
    values = [DoubleDouble(np.ones(COUNT)), x]
    for k in range(1, DEGREE):
        values.append((x * values[k] * (2 * k + 1) - values[k - 1] * k) / (k + 1))
    return values


def _rule() -> tuple[DoubleDouble, DoubleDouble, Real]:
    """The nodes, the weights, and the Legendre polynomials [degree, node].

    With N = DEGREE the nodes are the roots of x P_N − P_{N−1}, whose derivative is (N + 1) P_N.
    Newton's method refines them to 32 digits. The weights are 2/[N (N + 1) P_N(x)²].
    """
    inner = np.sort(legendre.legroots(legendre.legder([0] * DEGREE + [1])))
    x = DoubleDouble(np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]]))
    for _ in range(3):
        *_, before, last = values = _legendre_polynomials(x)
        x = x - (x * last - before) / (last * COUNT)
    return (
        x,
        DoubleDouble(2) / (last * last * (DEGREE * COUNT)),
        np.array([p.hi.real for p in values]),
    )


_x, WEIGHTS, _legendre = _rule()
NODES: Real = _x.hi.real.copy()
_NODES_LO = _x.lo.real.copy()

TO_LEGENDRE = (_legendre * WEIGHTS.hi.real).T * np.append(np.arange(DEGREE) + 0.5, DEGREE / 2)
TO_POWERS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(COUNT)]
)

#: ``DERIVATIVE @ values`` is the derivative at the nodes: D_ij = P_N(x_i)/[P_N(x_j) (x_i − x_j)],
#: with a diagonal that gives a constant the derivative 0.
DERIVATIVE: Real = (
    _legendre[-1][:, None] / _legendre[-1] / ((_x[:, None] - _x).hi.real + np.eye(COUNT))
)
DERIVATIVE -= np.diag(DERIVATIVE.sum(axis=1))


def spectrum(values: Complex) -> Complex:
    """Legendre coefficients, with the nodes along the last axis."""
    # Taking off one value first keeps a large constant from leaking its rounding into the rest.
    middle = values[..., MIDDLE]
    coefficients = (values - middle[..., None]) @ TO_LEGENDRE
    coefficients[..., 0] += middle
    return coefficients


def ripple(values: Complex) -> Complex:
    """What the upper half of the Legendre coefficients gives at each node. It peaks at a spike."""
    return spectrum(values)[..., MIDDLE:] @ _legendre[MIDDLE:] * WEIGHTS.hi.real


def tail(coefficients: Complex) -> Real:
    """The size of the last two Legendre coefficients, since parity can make one of them zero."""
    return abs(coefficients[..., -2:]).max(axis=-1)


def noise(values: Complex) -> Real:
    """The size of the Legendre coefficients that rounding the values would give alone."""
    return 4 * EPS * abs(values).max(axis=-1)


def quadrature_error(values: Complex) -> float:
    """The largest error of the rule, which is about the Legendre coefficient of degree 2 DEGREE.

    The coefficients are taken to go on falling as they do from the middle one to the last.
    """
    coefficients = spectrum(values)
    last, middle = tail(coefficients), tail(coefficients[..., : MIDDLE + 1])
    fall = last / np.maximum(middle, last + np.finfo(float).tiny)
    return float((last * fall**2 * (last > noise(values))).max())


def to_powers(coefficients: Complex, floor: Real) -> Complex:
    """The same polynomials in powers of x, without the last coefficients that are below `floor`."""
    large = abs(coefficients) > floor[..., None]
    large[..., 0] = True
    kept = np.logical_or.accumulate(large[..., ::-1], axis=-1)[..., ::-1]
    count = int(kept.sum(axis=-1).max())
    return (coefficients * kept)[..., :count] @ TO_POWERS[:count, :count]


def power_table(
    start: float, end: float, origin: float, scale: float, lowest: int, count: int
) -> DoubleDouble:
    """[k, node]: the half-width times ((t − origin)/scale)^(lowest + k), on [start, end]."""
    table = np.empty((2, count, COUNT), np.complex128)
    _fill_table(start, end, origin, scale, lowest, NODES, _NODES_LO, table)
    return DoubleDouble(table[0], table[1])


@kernel
def _fill_table(
    start: float,
    end: float,
    origin: float,
    scale: float,
    lowest: int,
    x_hi: Real,
    x_lo: Real,
    table: Complex,
) -> None:
    """table[0] + table[1] = h s^(lowest + k), at s = (c + h x − origin)/scale for each node x.

    c and h are the centre and the half-width of [start, end]. From the power 0, each row is the
    last one times s on the way up, and times 1/s on the way down, all in double-double arithmetic.
    """
    half_hi, half_lo = two_sum(end / 2, -start / 2)
    centre_hi, centre_lo = two_sum(end / 2, start / 2)
    centre_hi, carry = two_sum(centre_hi, -origin)
    unit_hi, unit_lo = reciprocal(scale, 0.0)
    for q in range(len(x_hi)):
        s_hi, s_lo = add_product(centre_hi, centre_lo + carry, half_hi, half_lo, x_hi[q], x_lo[q])
        s_hi, s_lo = two_sum(s_hi, s_lo)
        s_hi, s_lo = multiply(s_hi, s_lo, unit_hi, unit_lo)
        hi, lo = half_hi, half_lo
        for k in range(-lowest, table.shape[1]):
            table[0, k, q], table[1, k, q] = hi, lo
            hi, lo = multiply(hi, lo, s_hi, s_lo)
        s_hi, s_lo = reciprocal(s_hi, s_lo)
        hi, lo = half_hi, half_lo
        for k in range(-lowest - 1, -1, -1):
            hi, lo = multiply(hi, lo, s_hi, s_lo)
            table[0, k, q], table[1, k, q] = hi, lo
