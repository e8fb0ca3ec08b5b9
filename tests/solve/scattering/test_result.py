"""What a `Scattering` shows and keeps."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import laxqm as lq
from tests.systems import LZ, X, Z, gap

polynomial = lq.Hamiltonian.polynomial
RESULTS = {
    "labels": lambda: lq.scatter(LZ.labelled(["up", "down"])),
    "two bases": lambda: lq.scatter([0.4 * X, [Z, "tanh(t)"]], start=-3),
    "dephasing": lambda: lq.scatter(LZ, c_ops=[[Z, "g*sech(t)"]], args={"g": 0.3}),
    "strong loss": lambda: lq.scatter([np.diag([0, -99j]), [X, "exp(-t**2)"]], hermitian=False),
    "gain": lambda: lq.scatter(LZ + 0.2j * Z, hermitian=False),
    "pairs": lambda: lq.scatter(polynomial([[0, 2], [-0.1, 0]], Z), hermitian=False),
    "digits": lambda: lq.scatter(LZ, digits=20, rtol=1e-3),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_copy_and_a_round_trip_keep_everything(name):
    S = RESULTS[name]()
    copies = dataclasses.replace(S), copy.deepcopy(S), pickle.loads(pickle.dumps(S))
    for other in (*copies, lq.load(S.to_dict())):
        assert str(other) == str(S)
        assert other.to_dict() == S.to_dict()
        assert [c(0.3).tolist() for c in other._c_ops] == [c(0.3).tolist() for c in S._c_ops]
    assert dataclasses.replace(S, error=0.5).error == 0.5


def test_hasattr_tells_what_a_result_lacks():
    S = lq.scatter([0.4 * X, [Z, "tanh(t)"]])
    assert [hasattr(S, name) for name in ("basis", "precise", "matrix")] == [False, False, True]
    assert not hasattr(RESULTS["dephasing"](), "matrix")
    with pytest.raises(lq.InputError, match="initial_basis"):
        _ = S.basis


def test_a_probability_below_its_noise_is_0_also_in_a_sweep():
    S = lq.scatter(polynomial(12 * X, Z))
    assert S.probabilities[0, 0] == 0 < abs(S.matrix[0, 0])
    assert S.noise.tolist() == [[True, False], [False, True]]
    swept = lq.sweep.run(lambda g: lq.scatter(polynomial(g * X, Z)), {"g": [2, 12]}, jobs=0)
    assert swept["probabilities"][1, 0, 0] == 0
    assert abs(swept["probabilities"][0, 0, 0] / np.exp(-4 * np.pi) - 1) < 1e-10


def test_slopes_that_differ_by_a_rounding_are_equal_beside_a_formula_and_in_a_batch():
    A0, levels = np.array([[0, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 0]]), np.eye(3)

    def with_a_pulse(first):
        slopes = [[np.diag(row), f"{b}*t"] for row, b in zip(levels, (first, 0.3, 1), strict=True)]
        return lq.scatter([A0, *slopes, [A0, "sech(t)"]]).probabilities

    assert gap(with_a_pulse(0.1 + 0.2), with_a_pulse(0.3)) < 1e-12
    batch = lq.scatter(polynomial(A0, [np.diag([first, 0.3, 1]) for first in (0.1 + 0.2, 0.3)]))
    assert gap(*batch.probabilities) < 1e-12
