"""`deform`: the partner, the flow, and what it keeps."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm import painleve as pii
from tests import flow_references as ref
from tests.survey.judging import unheard
from tests.systems import LZ, STATE, THREE, X, Z, arrow, gap

BAND = lq.models.demkov_osherov([0.4, 0.3j], [0, 1.5], 1.2).hamiltonian
UPPER = ([0, 0, 1], [1, 2, 2])


def s_moves(flow, x):
    return gap(lq.scatter(flow.hamiltonian(x)).matrix, lq.scatter(flow.original).matrix)


def test_the_listed_values():
    flow = lq.deform(THREE, [0, 1, 0])
    at_one = [
        -0.39148892646 + 0.11008523568j,
        0.01051291319 + 0.27915717096j,
        -0.48977853362 + 0.12921068808j,
    ]
    assert gap(flow.hamiltonian(1).coefficients[0][UPPER], at_one) < 7e-12
    for x, squares in ((80, [0.15703, 0.09659, 0.24637]), (-80, [0.13651, 0.14219, 0.22129])):
        assert gap(abs(flow.hamiltonian(x).coefficients[0][UPPER]) ** 2, squares) < 5e-6
    assert gap(flow.hamiltonian(80).coefficients[0].diagonal(), [0, 82, -0.6]) == 0
    assert gap(flow.hamiltonian(0).coefficients, THREE.coefficients) == 0


CASES = [(r, q, ties) for r in (1, 2, 3) for q in range(1, r + 2) for ties in range(r + 1)]


@pytest.mark.parametrize(("degree", "power", "ties"), CASES)
def test_s_stays_and_the_paths_agree(degree, power, ties):
    rng = np.random.default_rng([degree, power, ties])
    size = int(rng.integers(3 if ties else 2, 9 - degree))
    H, direction = ref.random_polynomial(rng, size, degree, power, ties)
    flow = lq.deform(H, direction, power=power)
    a, b = ref.inside(flow, -0.5), ref.inside(flow, 0.6)
    assert gap(flow.hamiltonian(b).coefficients[0], H.coefficients[0]) > 1e-4
    assert s_moves(flow, b) < 1e-11
    corners = [(-2, a), (-2, b), (2, b), (2, a)]
    direct, around = (lq.transport(flow.pair, lq.LaxPath(p)) for p in (corners[::3], corners))
    assert 0 < gap(direct.matrix, around.matrix) < 1e-12
    assert gap(direct.matrix, around.legs[1].matrix) > 1e-3


@pytest.mark.parametrize("power", [1, 2, 3])
def test_the_phases_gain_what_was_asked(power):
    """The frames are exp(−iΘ) at large t, to order 1/t."""
    H, direction = ref.random_polynomial(np.random.default_rng(4), 3, 2)
    t, x = 4096.0, 2.0**-6
    before, after = (
        lq.frame(h, t) for h in (H, lq.deform(H, direction, power=power).hamiltonian(x))
    )
    gained = after.diagonal() / before.diagonal()
    assert gap(gained, np.exp(-1j * x * direction * t**power)) < 1e-3


def test_the_papers_partner_and_equation_need_no_hint():
    flow, solution = lq.deform(pii.hamiltonian(STATE), [1, -1, -1, -1]), pii.solve(STATE, 12)
    for x in (0, 3.3, 12):
        assert (
            gap(flow.hamiltonian(x).coefficients, pii.hamiltonian(solution(x)).coefficients) < 1e-12
        )
        assert gap(flow.partner(x)(0.7), pii.lax_pair(solution).h_x(0.7, x)) < 1e-12


def test_one_epsilon_of_the_paper_can_move():
    """That H keeps the paper's form, so u and u′ can be read from it."""
    moved = lq.deform(pii.hamiltonian(STATE), [0, 0, 0, 2]).hamiltonian(1.5).coefficients
    assert abs(moved[2] - np.diag([4, -4, -4, -4])).max() == 0
    u = -moved[1, 1:, 0] / 4
    assert gap(moved[0, 1:, 1:] - 2 * np.outer(u, u.conj()), 2 * np.diag([0, 0.75, 2.6])) < 1e-13
    assert gap(abs(u), abs(STATE.u)) > 0.01


def test_levels_that_are_equal_by_a_cancellation_stay_equal():
    state = pii.State([0, 1, 1], x=0, u=STATE.u, du=STATE.du)
    assert s_moves(lq.deform(pii.hamiltonian(state), [1, -1, -1, -1]), 9) < 1e-12


def test_a_parallel_level_moves_with_the_known_partner():
    flow, known = (
        lq.deform(BAND, [0, 0, 1]),
        lq.models.demkov_osherov_pair([0.4, 0.3j], [0, 1.5], 2, 1.2),
    )
    apart = ~np.eye(3, dtype=bool)
    assert gap(flow.partner(0)(0.3)[apart], known.h_x(0.3, 1.5)[apart]) < 1e-15
    assert flow.span == (-1.5, np.inf)
    for x in (-1.499, 60):
        expected = abs(known.h_t(0, 1.5 + x))
        assert gap(abs(flow.hamiltonian(x)(0)), expected) < 1e-13
    assert s_moves(flow, 60) < 1e-11


@pytest.mark.parametrize("ties", [0, 1])
def test_any_basis(ties):
    rng = np.random.default_rng(3)
    H, direction = ref.random_polynomial(rng, 4, 1, ties=ties)
    with unheard():  # Equal slopes differ by rounding in another basis.
        flow = lq.deform(turned := ref.rotated(H, rng), direction)
        first = lq.scatter(turned)
    last = lq.scatter(flow.hamiltonian(x := ref.inside(flow, 20)))
    assert gap(first.matrix, last.matrix) < 1e-11
    assert gap(flow.basis, first.basis) + gap(flow.basis, last.basis) < 1e-13
    shift = flow.basis.conj().T @ (flow.hamiltonian(x)(0) - turned(0)) @ flow.basis
    assert gap(shift.diagonal(), x * direction) < 1e-13


def test_the_pair_is_flat_and_works_on_any_leg():
    flow = lq.deform(THREE, [0.2, 1, 0])
    found = lq.curvature(flow.pair, 0.7, -3.1)
    assert found.flat
    assert found.error < 1e-10
    broken = lq.LaxPair(flow.pair.h_t, lambda t, x: flow.partner(0)(t))
    assert lq.curvature(broken, 0.7, -3.1).size > 0.1
    corner = lq.LaxPath([(0, -0.5), (0, 1), (1, 1)])
    ours = lq.transport(flow.pair, corner).matrix
    assert gap(ours, lq.transport(flow.pair, lq.LaxPath([(0, -0.5), (1, 1)])).matrix) < 1e-11
    assert gap(ours, lq.transport(flow.pair, corner, method="vern9", tol=1e-8).matrix) < 1e-8


def test_what_all_levels_share_costs_no_digits():
    shared = lq.Hamiltonian(THREE.coefficients + 2.0**30 * np.eye(3))
    base = lq.Hamiltonian(shared.coefficients - 2.0**30 * np.eye(3))
    far, near = lq.deform(shared, [2**20, 2**20 + 1, 2**20]), lq.deform(base, [0, 1, 0])
    assert gap(*(f.hamiltonian(30).coefficients[0][UPPER] for f in (far, near))) < 1e-13
    assert s_moves(far, 30) < 1e-11


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_any_units(unit):
    scaled = lq.Hamiltonian(THREE.coefficients * np.array([unit, unit**2])[:, None, None])
    found = lq.deform(scaled, [0, unit, 0]).hamiltonian(25).coefficients[0] / unit
    assert gap(found, lq.deform(THREE, [0, 1, 0]).hamiltonian(25).coefficients[0]) < 1e-12


def test_a_weak_coupling_keeps_its_digits():
    found = lq.deform(lq.Hamiltonian([1e-30 * X, Z]), [1, 0]).hamiltonian(20).coefficients[0, 0, 1]
    assert abs(found / 1e-30 - np.exp(100j)) < 1e-13


def test_levels_of_two_sectors_pass_each_other():
    A0 = np.kron(np.eye(2), 0.4 * X) + np.diag([0, 0, 1, 1])
    flow = lq.deform(lq.Hamiltonian([A0, np.kron(np.eye(2), Z)]), [1, 0, 0, 0])
    assert flow.span == (-np.inf, np.inf)
    assert s_moves(flow, 4) < 1e-12


def test_a_dark_state_moves_by_itself():
    H = lq.Hamiltonian([arrow([0, 1, 1], [0.3, 0.4]), np.diag([1, 0, 0])])
    assert s_moves(lq.deform(H, [0, 1, 0]), 5) < 1e-12


def test_the_error_covers_s_where_a_crossing_is_long():
    flow = lq.deform(lq.Hamiltonian([THREE(0), np.diag([1, 1e-4, 0])]), [0, 1, 0])
    assert s_moves(flow, 1) < flow.error < 1e-8


def test_values_do_not_depend_on_earlier_calls_or_on_threads():
    xs, first, second = [70, -3, 0.1, 41, -55], *(lq.deform(THREE, [0, 1, 0]) for _ in range(2))
    near = first.error_at(0.1)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(first.hamiltonian, xs))
    for x, H in sorted(zip(xs, found, strict=True), key=lambda item: item[0]):
        assert gap(H.coefficients, second.hamiltonian(x).coefficients) == 0
    assert near == first.error_at(0.1) < first.error / 30
    assert first.error == first.error_at(xs)
    again = pickle.loads(pickle.dumps(first))
    assert gap(again.hamiltonian(70).coefficients, found[0].coefficients) == 0


def test_a_sweep_can_use_a_flow_and_resume(tmp_path):
    flow = lq.deform(THREE, [0, 1, 0])

    def coupling(x):
        return abs(flow.hamiltonian(x)(0)[0, 1])

    for again in (False, True):
        lq.sweep.run(coupling, {"x": [1, 80]}, jobs=0, file=tmp_path / "flow.jsonl", resume=again)
    points = (tmp_path / "flow.jsonl").read_text().splitlines()[1:]
    assert [json.loads(point)["result"] for point in points] == [coupling(1), coupling(80)]


def test_tensor_dimensions_stay():
    H = lq.Hamiltonian.polynomial(
        qutip.sigmax() & qutip.sigmax(), qutip.num(2) & (qutip.num(2) + 1)
    )
    flow = lq.deform(H, [0, 0, 1, 0])
    assert flow.hamiltonian(1).dims == flow.partner(1).dims == (2, 2)


def test_a_sensitive_flow_warns():
    """Near their meeting, the rounding of its place turns the couplings of parallel levels."""
    flow = lq.deform(BAND, [0, 0, 1])
    with pytest.warns(lq.AccuracyWarning, match="At x = -1.499999999999, .* can move S by"):
        flow.hamiltonian(-1.5 + 1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lq.deform(THREE, [0, 1]), "one entry for each of the 3 levels, but it has 2"),
        (lambda: lq.deform(THREE, [0, 1j, 0]), "direction must be real"),
        (
            lambda: lq.deform(THREE, [0, 1, 0], power=3),
            "For the degree 1, power must be from 1 to 2",
        ),
        (lambda: lq.deform(THREE + 1j * np.eye(3), [0, 1, 0]), "must be Hermitian"),
        (lambda: lq.deform(THREE.between(0, 1), [0, 1, 0]), "whole line of time"),
        (lambda: lq.deform(lq.Hamiltonian.from_terms([[X, "sech(t)"]]), [0, 1]), "polynomial in t"),
        (
            lambda: lq.deform(BAND, [0, 0, 1]).hamiltonian(-2),
            r"parallel levels 1 and 2 meet at x = -1\.5,",
        ),
        (
            lambda: lq.deform(THREE, [0, 1, 0], power=2).partner(1),
            r"slopes of levels 0 and 1 meet at x = 0\.45,",
        ),
        (lambda: lq.deform(BAND, [0, 0, 1], power=2), "slopes of levels 1 and 2 meet at x = 0,"),
        (
            lambda: lq.deform(lq.Hamiltonian([X, 0 * X, Z]), [1, 0], power=3).hamiltonian(-1),
            r"terms in t\^2 of levels 0 and 1 meet at x = -0\.666",
        ),
        (lambda: lq.deform(LZ, [1, 1]).hamiltonian(2e6), r"\|x\| in a deformation is 2e\+06"),
        (
            lambda: lq.deform(THREE, [0, 1, 0]).hamiltonian(1e5),
            r"work of a flow.*can reach x = 1\.\de\+04",
        ),
        (lambda: lq.deform(THREE, [0, 1, 0], power=2).hamiltonian(0.45 - 1e-12), "work of a flow"),
        (
            lambda: lq.deform(lq.Hamiltonian([np.eye(33)] * 2), np.ones(33)),
            "levels to deform is 33",
        ),
        (
            lambda: lq.deform(lq.Hamiltonian([np.eye(32)] * 4), np.ones(32), power=2),
            "size of a flow",
        ),
        (
            lambda: lq.transport(lq.deform(LZ, [1, 0]).pair, lq.LaxPath([(1e9, 0), (1e9, 1)])),
            "work of a leg",
        ),
        (
            lambda: lq.transport(lq.deform(BAND, [0, 0, 1]).pair, lq.LaxPath([(0, 0), (1, -3)])),
            "meet at x = -1.5",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


def test_the_printout():
    text = " ".join(str(lq.deform(BAND, [0, 0, 1])).split())
    assert "exists for x > -1.5" in text
    assert "The partner at x = 0: its term t^1" in text
