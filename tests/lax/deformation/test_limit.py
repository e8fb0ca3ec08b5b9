"""The couplings far out, from S alone, and the comparison that sets the flow beside them."""

import numpy as np
import pytest

import laxqm as lq
from laxqm._lax._deformation import _compare, _flow, _limit
from tests import flow_references as ref
from tests.systems import LZ, THREE, X, Z, gap

UPPER = ([0, 0, 1], [1, 2, 2])
BAND = lq.models.demkov_osherov([0.4, 0.3, 0.2], [0, 1.5, 2]).hamiltonian


def test_the_listed_values_come_without_the_flow(monkeypatch):
    flow = lq.deform(THREE, [0, 1, 0])
    monkeypatch.setattr(_flow.Flow, "at", None)
    above, below = flow.limit(1), flow.limit(-1)
    assert gap(above.couplings[UPPER] ** 2, [0.15651623803, 0.09774169327, 0.24574206870]) < 5e-12
    assert gap(below.couplings[UPPER] ** 2, [0.13631068874, 0.14264291392, 0.22104639735]) < 5e-12
    assert gap(above.couplings, above.couplings.T) == 0
    assert above.order.tolist() == below.order[::-1].tolist() == [[1, 2], [0, 2], [0, 1]]
    assert 0 < above.residual < 1e-13


def separating(size, parallel):
    """Its crossings part at a good pace, since its points (slope, direction) lie on a parabola."""
    rng = np.random.default_rng(size)
    H, _ = ref.random_polynomial(rng, size, 1, ties=int(parallel), coupling=0.2)
    A, b = H.coefficients[0], H.coefficients[1].diagonal().real
    direction = b**2 / 2
    direction[1] += parallel * np.sign(A[1, 1] - A[0, 0]).real * 0.13
    return lq.deform(H, direction)


@pytest.mark.parametrize(
    ("size", "sign", "parallel"),
    [(3, 1, False), (4, -1, False), (5, 1, False), (6, -1, False), (4, 1, True)],
)
def test_the_marched_couplings_close_in_as_one_over_x(size, sign, parallel):
    flow, apart = separating(size, parallel), ~np.eye(size, dtype=bool)
    limit, xs = flow.limit(sign), np.array([40, 80, 160])

    def miss(x):
        A = flow.basis.conj().T @ flow.hamiltonian(sign * x)(0) @ flow.basis
        return abs(A[apart]) - limit.couplings[apart]

    gaps = [np.sqrt(np.mean([miss(y) ** 2 for y in x * np.linspace(1, 1.4, 100)])) for x in xs]
    assert abs(np.polyfit(np.log(xs), np.log(gaps), 1)[0] + 1) < 0.15
    assert limit.residual < 1e-12


def test_the_amplitudes_are_those_of_the_crossings_far_out():
    flow = lq.deform(THREE, [0, 1, 0])
    for sign in (1, -1):
        limit, far = flow.limit(sign), lq.independent_crossings(flow.hamiltonian(sign * 200))
        assert [list(c.levels) for c in far.crossings] == limit.order.tolist()
        assert 1e-5 < gap([c.matrix[1, 0] for c in far.crossings], limit.amplitudes) < 0.01


def test_strong_couplings_take_more_digits(monkeypatch):
    H = ref.with_couplings(lq.models.four_state(0.4, 0.5).hamiltonian, 9)
    flow, A = lq.deform(H, H.coefficients[0].diagonal().real), H.coefficients[0]
    assert gap(flow.limit(1).couplings, abs(A - np.diag(A.diagonal()))) < 1e-12
    monkeypatch.setattr(_limit, "_in_rising_precision", lambda H, _: [lq.scatter(H)])
    with pytest.raises(lq.InputError, match="too strong to be matched"):
        flow.limit(1)
    weaker = lq.deform(ref.with_couplings(H, 0.5), A.diagonal().real)
    with pytest.warns(lq.AccuracyWarning, match="exponentially small parts of S"):
        found = weaker.limit(1)
    assert gap(found.couplings, abs(A - np.diag(A.diagonal())) / 2) < 10 * found.error


def test_one_crossing_has_nothing_to_separate():
    assert gap(lq.deform(LZ, [1, 1]).limit(-1).couplings, 0.5 * X) < 1e-14


@pytest.mark.parametrize(
    ("H", "direction", "power", "sign", "message"),
    [
        (THREE, [1, 1, 1], 1, 1, "never separates the crossings of levels 0, 1 and 2"),
        (THREE, np.array([1, 0.1, -1]) * 0.3 + 0.7, 1, -1, "never separates"),
        (ref.with_couplings(THREE, 1e-8), [0, 0, 0], 1, 1, "never separates"),
        (BAND, [0, 0, 0, 1], 1, 1, "never separates the crossings of levels 0, 1 and 2"),
        (BAND, [0, 0, 1, 2], 1, -1, r"no limit at x → −∞.*levels 2 and 3 meet at x = -0\.5,"),
        (ref.with_couplings(THREE, 100), [0, 1, 0], 1, 1, "too strong to be matched"),
        (THREE, [0, 1, 0], 2, 1, "only for the power 1"),
        (lq.Hamiltonian([X, X, Z]), [0, 1], 1, 1, "only for the degree 1"),
        (THREE, [0, 1, 0], 1, 0, "sign must be 1 or -1"),
    ],
)
def test_refusals(H, direction, power, sign, message):
    with pytest.raises(lq.InputError, match=message):
        lq.deform(H, direction, power=power).limit(sign)


def test_the_comparison_takes_each_route_by_itself():
    flow = lq.deform(THREE, [0, 1, 0])
    found = flow.compare(x0=40)
    below, above = found.ends
    assert (below.x, above.x) == (-40, 40)
    assert found.t0 > max(abs(c.time) for end in found.ends for c in end.predicted.crossings)
    assert 0 < found.path_difference < 1e-12
    assert 0 < found.scattering_difference < 1e-12
    assert all(1e-3 < miss < 0.05 for miss in found.prediction_differences)
    assert all(1e-5 < end.gap < 0.01 for end in found.ends)
    assert gap(above.marched[UPPER], abs(flow.hamiltonian(40).coefficients[0][UPPER])) == 0
    assert gap(below.matched.couplings, flow.limit(-1).couplings) == 0
    text = " ".join(str(found).split())
    assert "show only how well the computer did" in text
    assert "falls as 1/x" in text


def test_a_wrong_flow_is_reported(monkeypatch):
    flow = lq.deform(THREE, [0, 1, 0])
    other = lq.deform(ref.with_couplings(THREE, 1 + 1e-6), [0, 1, 0])
    monkeypatch.setattr(
        _compare,
        "scatter",
        lambda H, _={}, **more: _.setdefault(len(_), lq.scatter(other.original if _ else H)),
    )
    assert "larger than was estimated" in " ".join(str(flow.compare(x0=3)).split())


def test_a_solvable_model_has_no_gap_and_a_meeting_limits_one_side():
    H = ref.gamma_magnet(0.7, [0.5, 1.1, 2], [0.3, 0.2, 0.4])
    found = lq.deform(H, H.coefficients[0].diagonal().real).compare(x0=5)
    assert max(*found.prediction_differences, *(end.gap for end in found.ends)) < 1e-11
    assert "numerical error too" in " ".join(str(found).split())
    flow = lq.deform(BAND, [0, 0, 1, 2])
    below, above = flow.compare().ends
    assert (below.x, below.matched, below.gap) == (-0.2, None, None)
    assert "meet at x = -0.5" in below.remarks[0]
    assert above.gap < 1e-12
    with pytest.raises(lq.InputError, match=r"meet at x = -0\.5,"):
        flow.compare(x0=1)


def test_a_higher_degree_is_compared_without_a_theory():
    found = lq.deform(lq.models.parabolic(0.5, 2).hamiltonian, [1, -1]).compare(x0=5)
    assert 0 < found.path_difference < 1e-12
    assert found.prediction_differences == (None, None)
    assert str(found).count("only for the degree 1") == 1


def test_a_parameter_that_switches_the_sweep_off_is_refused():
    H = lq.Hamiltonian.from_terms([[[0, 1], [1, 0]], [np.diag([1, -1]), "b*t"]], {"b": 0})
    with pytest.raises(lq.InputError, match="depend on t"):
        lq.deform(H, [1, 0])
