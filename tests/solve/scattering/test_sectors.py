"""Sectors give the S of the whole, at the cost of the parts."""

import numpy as np
import pytest
import scipy.linalg

import laxqm as lq
from laxqm._solve._scattering import _sectors
from tests.systems import THREE, X, Z, gap

ORDER = np.ix_(*[[3, 0, 5, 1, 4, 2]] * 2)


def joined(*blocks):
    """Sectors of three, two and one levels, shuffled."""
    return scipy.linalg.block_diag(*blocks)[ORDER]


A0, A1 = joined(THREE.coefficients[0], 0.4 * X, 0.7), joined(THREE.coefficients[1], 2 * Z, 0)
PAIR = joined(np.zeros((3, 3)), X, 0)
CASES = {
    "linear": ([A0, [A1, "t"]], {}),
    "a constant sector": ([A0, [joined(THREE.coefficients[1], 0 * Z, 0), "t"]], {}),
    "mixed states": ([A0, [A1 + 3 * PAIR, "t"]], {}),
    "two degrees": ([A0, [A1, "t"], [PAIR, "t**2"]], {}),
    "a half-line": ([A0, [A1, "t"]], {"start": 0.5}),
    "a pulse in one": ([A0, [A1, "t"], [PAIR, "sech(t)"]], {}),
    "a pole in one": ([A0, [A1, "t"], [PAIR, "0.3/t"]], {"start": 0}),
    "loss": ([A0 - 0.1j * np.diag(np.arange(6) % 2), [A1, "t"]], {"hermitian": False}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_sectors_give_what_the_whole_gives(case, monkeypatch):
    terms, options = CASES[case]
    S = lq.scatter(terms, **options)
    monkeypatch.setattr(_sectors, "sectors_of", lambda H: [np.arange(H.dimension)])
    whole = lq.scatter(terms, **options)
    assert 0 < gap(S.matrix, whole.matrix) < 3 * (S.error + whole.error) < 1e-9
    assert gap(S.initial_basis, whole.initial_basis) < 1e-13
    assert gap(S.final_basis, whole.final_basis) < 1e-13
    assert S.to_dict().keys() ^ whole.to_dict().keys() <= {"noise", "bound", "note"}
    assert gap(S.probabilities, whole.probabilities) < 1e-12
    assert np.count_nonzero(S.matrix) <= 3**2 + 2**2 + 1


def test_levels_of_different_sectors_cross_at_no_cost():
    def steps(offset):
        parts = [(0.4 * X + k * offset * np.eye(2), Z * (1 + k * 1e-9)) for k in (0, 1)]
        H = lq.Hamiltonian.polynomial(*map(scipy.linalg.block_diag, *parts))
        return lq.scatter(H).stats["steps"]

    assert steps(1e12) == steps(0)


def test_the_limit_on_levels_is_that_of_a_sector():
    g = np.linspace(0.1, 0.5, 150)
    S = lq.scatter(lq.Hamiltonian.polynomial(np.kron(np.diag(g), X), np.kron(np.eye(150), Z)))
    assert gap(S.probabilities.diagonal()[::2], np.exp(-np.pi * g**2)) < 1e-13


def test_the_two_parities_of_the_ising_ring():
    S = lq.scatter(lq.models.ising_ring(6, 0.5).hamiltonian)
    assert abs(S.probabilities[-1, 0] - 0.283211857507) < 1e-12
    assert S.stats["runs"] == 12
    assert (S.labels[0], S.labels[1], S.labels[-1]) == ("↑↑↑↑↑↑", "", "↓↓↓↓↓↓")


def test_a_sector_that_is_not_hermitian_is_named():
    with pytest.raises(lq.InputError, match=r"levels \[0, 4\].*Hermitian.*hermitian=False"):
        lq.scatter([A0, [A1, "t"], [np.triu(PAIR), "sech(t)"]])
