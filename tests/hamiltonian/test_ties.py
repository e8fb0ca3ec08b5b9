"""Levels that differ by a rounding are equal, for every route to S."""

import numpy as np
import pytest

import laxqm as lq
from tests import references as ref
from tests.systems import X, gap

polynomial = lq.Hamiltonian.polynomial
A0 = np.array([[0, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 0]])
FIRST, SECOND, THIRD = (np.diag(row) for row in np.eye(3))
ROUTES = {
    "whole": lambda A1: lq.scatter(polynomial(A0, A1)).probabilities,
    "rtol": lambda A1: lq.scatter(polynomial(A0, A1), rtol=1e-14).probabilities,
    "digits": lambda A1: lq.scatter(polynomial(A0, A1), digits=20).probabilities,
    "delayed": lambda A1: lq.scatter([A0, [A1, "t - 3"]]).probabilities,
    "column": lambda A1: lq.scatter(polynomial(A0, A1), initial=2).probabilities,
    "frame": lambda A1: lq.frame(polynomial(A0, A1), 5),
    "dephased": lambda A1: lq.scatter(polynomial(A0, A1), c_ops=[0.2 * THIRD]).probabilities,
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("typed", "meant"),
    [((0.1 + 0.2, 0.3, 1), (0.3, 0.3, 1)), ((np.cos(np.pi / 2), 0, 0.7), (0, 0, 0.7))],
)
def test_slopes_that_differ_by_rounding_are_equal(route, typed, meant):
    assert gap(ROUTES[route](np.diag(typed)), ROUTES[route](np.diag(meant))) < 1e-12


def test_the_value_for_equal_slopes():
    assert ROUTES["whole"](np.diag([0.1 + 0.2, 0.3, 1]))[0, 0] == pytest.approx(0.781, abs=5e-4)


@pytest.mark.parametrize("energies", [(0.1 + 0.2, 0.3), (0.1 + 0.2 - 0.3, 0), (1 + 1e-15, 1)])
def test_so_are_the_energies_of_parallel_levels(energies):
    def S(first, second):
        return lq.scatter(polynomial([[0, 0.4, 0.3], [0.4, first, 0], [0.3, 0, second]], FIRST))

    assert gap(S(*energies).matrix, S(energies[1], energies[1]).matrix) < 1e-12


def test_a_small_difference_that_makes_a_crossing_of_its_own_is_kept():
    A, g = np.zeros((3, 3), complex), 2.0**-27
    A[:2, :2] = g * X
    S = lq.scatter(polynomial(A, np.diag([2.0**-51, 0, 1]))).matrix
    assert gap(S[:2, :2], ref.rounded(ref.demkov_osherov(2.0**-51, [0], [g]))) < 1e-13
