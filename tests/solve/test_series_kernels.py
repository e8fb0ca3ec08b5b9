"""The two compiled series at an end, beside the plain recurrence."""

import mpmath
import numpy as np
import pytest

from laxqm._arithmetic._double_double import DoubleDouble
from laxqm._ends._eigenblocks import block_mask, inverse_gaps
from laxqm._ends._recurrence import Arithmetic, Blocks, next_term
from laxqm._ends._series_kernel import Recurrence
from laxqm._engine._small_strides import Workspace
from laxqm._solve._compiled._ends import Series
from laxqm._solve._compiled._kernels import scatter_members
from tests.systems import gap, random_hermitian


def next_unitary_term(m, r, minus_a, g, k, blocks, numbers):
    """`next_term` for a unitary G, whose G†G = 1 gives g_m within the blocks."""
    between, k_m = next_term(m, r, minus_a, g, k, blocks, numbers)
    overlap = numbers.sum_of_products(g[0] * 0, g[1:m].conj().swapaxes(1, 2), g[m - 1 :: -1])
    within = overlap * blocks.minus_within / 2
    return between + within, k_m + k[0] @ within - within @ k[0]


@pytest.mark.parametrize("unitary", [True, False])
@pytest.mark.parametrize(
    ("r", "bounds"), [(1, [0, 1, 2]), (1, [0, 2, 5, 6]), (2, [0, 3, 5]), (0, [0, 1, 3])]
)
def test_the_series_of_the_tree_has_32_digits_and_then_16(r, bounds, unitary):
    rng, size, count, precise = np.random.default_rng(r), bounds[-1], 8, 5
    a = np.array([random_hermitian(size, rng) + 0.1j * (not unitary) for _ in range(3)])
    levels = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)) + 0.01 * np.arange(size)
    a[0], blocks = np.diag(levels), block_mask(np.array(bounds))
    recurrence = Recurrence(DoubleDouble(a), r, np.array(bounds), count, precise, unitary)
    recurrence.extend(count)
    found_g, found_k = recurrence.terms(count + 1)
    with mpmath.workdps(45):
        exact = np.frompyfunc(mpmath.mpc, 1, 1)
        a, (g, k) = exact(a), exact(np.zeros((2, count + 1, size, size)))
        gaps = exact(levels)[:, None] - exact(levels)
        g[0], k[0], inverses = exact(np.eye(size)), a[0], ~blocks / np.where(blocks, 1, gaps)
        plain, numbers = next_unitary_term if unitary else next_term, Arithmetic(mpmath.mpc(0, 1))
        for m in range(1, count + 1):
            g[m], k[m] = plain(m, r, -a[1:], g, k, Blocks(inverses, -1 * blocks), numbers)
            scale = float(max(abs(g[m]).max(), abs(k[m]).max()))
            missed = float(abs(k[m] - found_k.hi[m] - found_k.lo[m]).max()) / scale
            assert missed < 1e-29 if m <= precise else 1e-20 < missed < 1e-14
            assert gap(found_g[m], g[m].astype(complex)) < 1e-14 * scale


def plain_solution(a, j, count):
    """The twin of `_next_order`, which also parts parallel levels: g and k of level j."""
    r, size = len(a) - 1, len(a[0])
    g, k = np.zeros((count + 2, size), complex), np.zeros(count + 2, complex)
    g[0, j], k[0] = 1, a[0, j, j]
    gaps = [a[m].diagonal().real - a[m, j, j].real for m in (0, 1)]

    def residual(m):
        total = sum(a[n] @ g[m - n] for n in range(min(m, r) + 1)) - k[: m + 1] @ g[m::-1]
        return total + 1j * (m - r - 1) * g[m - r - 1] * (m > r + 1)

    for m in range(1, count + 1):
        k[m] = residual(m)[j]
        for lead, parted in enumerate([gaps[0] != 0, (gaps[0] == 0) & (gaps[1] != 0)]):
            g[m, parted] = -residual(m + lead)[parted] / gaps[lead][parted]
    assert max(abs(residual(m)).max() / abs(g[m]).max() for m in range(1, count)) < 1e-12
    return g[: count + 1].T, k[: count + 1]


@pytest.mark.parametrize("r", [1, 2])
@pytest.mark.parametrize("slopes", [[0.75, 0, -0.75, 0.3], [0.75, -0.75, -0.75, -0.75]])
def test_the_series_of_a_member_agrees_with_its_twin(r, slopes):
    """H has no mean level, and is in the kernel's own unit of time."""
    rng = np.random.default_rng(r)
    H = np.array([0.2 * random_hermitian(4, rng) * (1 - np.eye(4)) for _ in range(r + 1)])
    H[r] = np.diag(slopes)
    H[r - 1] = H[r - 1] * np.not_equal.outer(slopes, slopes) + np.diag([0.1, 0.75, -0.75, 0])
    series, errors = Series.empty(4, r), np.empty(1)
    work = Workspace.empty(4, r + 1), series, Series.empty(4, r), np.empty((1, 4, 4), complex)
    scatter_members(H[None], np.zeros(1), np.zeros(1, int), np.zeros(1), 1e-15, 1e-6, *work, errors)
    assert errors[0] < 1e-6
    assert series.cluster.tolist() == [0, 1, 2, 3]
    levels = series.k[range(4), range(4), :13]
    if len(set(slopes)) == 4:
        g, k = np.zeros((2, 13, 4, 4), complex)
        g[0], k[0], one = np.eye(4), H[r], np.eye(4)
        blocks = Blocks((1 - one) / (np.subtract.outer(slopes, slopes) + one), -one)
        for m in range(1, 13):
            g[m], k[m] = next_term(m, r, -H[r - 1 :: -1], g, k, blocks, Arithmetic())
        sizes = abs(g).max(axis=(1, 2))
        assert gap(series.g[:, :, :13] / sizes, g.T / sizes) < 1e-13
        assert gap(levels, k.diagonal(0, 1, 2).T) < 1e-13 * abs(k).max()
    for j in range(4):
        g, k = plain_solution(H[::-1], j, 12)
        assert gap(series.g[j, :, :13] / abs(g).max(axis=0), g / abs(g).max(axis=0)) < 1e-13
        assert gap(levels[j], k) < 1e-13 * abs(k).max()


def test_the_series_of_a_cluster_agrees_with_the_plain_recurrence():
    H = np.array(
        [0.2 * random_hermitian(3, np.random.default_rng(0)), np.diag([0.75, 0.74, -0.75])]
    )
    H[0][np.diag_indices(3)] = 0.75, 0.25, -0.75
    series, errors = Series.empty(3, 1), np.empty(1)
    work = Workspace.empty(3, 2), series, Series.empty(3, 1), np.empty((1, 3, 3), complex)
    scatter_members(H[None], np.zeros(1), np.zeros(1, int), np.zeros(1), 1e-15, 1e-6, *work, errors)
    assert series.cluster.tolist() == [0, 0, 2]
    within, slopes = block_mask(np.array([0, 2, 3])), H[1].diagonal().real
    g, k = np.zeros((2, 13, 3, 3), complex)
    g[0], k[0], blocks = np.eye(3), H[1], Blocks(inverse_gaps(slopes, within), -1 * within)
    for m in range(1, 13):
        g[m], k[m] = next_term(m, 1, -H[:1], g, k, blocks, Arithmetic())
    for found, plain in ((series.g, g), (series.k, k)):
        sizes = abs(plain).max(axis=(1, 2))
        assert gap(found[:, :, :13] / sizes, plain.T / sizes) < 1e-13
