"""``basis="adiabatic"``: the states of each end in order of energy, as the theories have them."""

import mpmath
import numpy as np
import pytest
import scipy.linalg

import laxqm as lq
from tests import references as ref
from tests.references import mp
from tests.survey.judging import unheard
from tests.systems import THREE, X, Z, arrow, gap, random_unitary

polynomial, diag = lq.Hamiltonian.polynomial, np.diag
CROSSING = polynomial(0.5 * X, Z)
PAIRS = scipy.linalg.block_diag(0.3 * X, 0.2 * X)
Q = random_unitary(3, np.random.default_rng(1))
BAND = arrow([0, 0.5, -0.5], [0.4, 0.3]), diag([1, 0, 0])


def adiabatic(H, **options):
    return lq.scatter(H, basis="adiabatic", **options)


def test_the_theories_have_the_same_indices():
    H = polynomial(2 * X - Z, 0, Z)
    predicted = lq.dykhne(H)
    assert adiabatic(H, rtol=1e-6).probabilities[1, 0] == pytest.approx(predicted.probability, 0.1)
    for H, ends in ((CROSSING, (-np.inf, np.inf)), (CROSSING, (-30, 40))):
        theory = lq.adiabatic_impulse(H, *ends)
        assert gap(adiabatic(H.between(*ends)).probabilities, theory.probabilities) < 1e-3
    assert abs(adiabatic(CROSSING).probabilities[1, 0] - np.exp(-np.pi / 4)) < 1e-13


#: H, and the times from which its levels cross no more.
SWEEPS = {
    "three slopes": (THREE, 50),
    "parallel levels": (polynomial(*BAND), 50),
    "rotated parallel levels": (polynomial(*(Q @ A @ Q.conj().T for A in BAND)), 50),
    "split by 1/t": (polynomial(arrow([0, 0, 0], [0.4, 0.3]), BAND[1]), 50),
    "split at second order": (
        polynomial(diag([0, 0, -0.1]), arrow([0, 0, 0], [1, 0]), BAND[1]),
        50,
    ),
    "sectors": (polynomial(PAIRS + diag([0, 0, 30, 30]), diag([1, -1, 0.9, -1])), 1e3),
    "constant limits": ([0.4 * X, [Z, "tanh(t)"]], 30),
    "a common exponential": ([0.4 * X - 9 * Z, [Z, "t"], [np.eye(2), "exp(t)"]], 20),
    "sectors of several scales": (
        [diag([0, 0, 60]), [diag([1, 0, 0]), "cosh(t)"], [diag([0, 1, 0]), "t"]],
        100,
    ),
    "a fractional power": ([0.3 * X, [Z, "abs(t)**1.3"]], 50),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_the_states_are_those_of_scatter_in_the_order_of_the_levels(name):
    H, far = SWEEPS[name]
    with unheard():  # Rotated parallel levels differ by a rounding.
        S, plain = adiabatic(H), lq.scatter(H)
    before, after = lq.levels(H, [-far, far]).vectors
    for levels, basis in ((before, S.initial_basis), (after, S.final_basis)):
        assert abs((levels.conj() * basis).sum(axis=0)).min() > 0.95
    inputs = [R.final_basis @ R.matrix @ R.initial_basis.conj().T for R in (S, plain)]
    assert gap(*inputs) < 1e-14


def test_at_a_pole_the_order_is_that_of_the_residue():
    H = [0.4 * X, [Z, "t"], [0.3 * Z, "1/t"]]
    assert gap(adiabatic(H, start=0).matrix, lq.scatter(H, start=0).matrix[::-1, ::-1]) == 0
    assert gap(adiabatic(H, end=0).matrix, lq.scatter(H, end=0).matrix) == 0


@pytest.mark.parametrize(
    ("H", "values"),
    [
        (CROSSING, (0.5 * X - 2 * Z, 0.5 * X)),
        ([0.5 * X, [Z, "sin(t)/t"]], (0.5 * X + np.sin(2) / 2 * Z, 0.5 * X + Z)),
        ([0.5 * X, [Z, "sign(t)"]], (0.5 * X - Z, 0.5 * X - Z)),
    ],
)
def test_a_finite_end_has_the_eigenvectors_of_h_from_inside(H, values):
    S = adiabatic(H, start=-2, end=0)
    for A, basis in zip(values, (S.initial_basis, S.final_basis), strict=True):
        assert gap(basis.conj().T @ A @ basis, diag(np.linalg.eigvalsh(A))) < 1e-14
        largest = abs(basis).round(9).argmax(axis=0)
        assert gap(np.angle(basis[largest, [0, 1]]), 0) < 1e-15
    U = lq.scatter(H, start=-2, end=0).matrix
    assert gap(S.matrix, S.final_basis.conj().T @ U @ S.initial_basis) < 1e-14


def test_an_infinite_h_has_no_eigenstates():
    with pytest.raises(lq.InputError, match="H is infinite at t = 0"):
        adiabatic([X, [Z, "t**-0.5"]], start=0)


def test_many_digits_reach_the_eigenvectors_of_a_finite_end():
    S = adiabatic(polynomial(2 * X, Z), start=-3, end=5, digits=40)
    with mp.workdps(60):

        def states(t):
            angle = mp.atan2(2, t) / 2
            lower = [-mp.sin(angle), mp.cos(angle)] if t > 0 else [mp.sin(angle), -mp.cos(angle)]
            return mp.matrix([lower, [mp.cos(angle), mp.sin(angle)]]).T

        exact = states(5).T * ref.landau_zener(1, 0, 2, -3, 5) * states(-3)
        with mpmath.workdps(60):
            assert (
                max(abs(mp.mpmathify(a) - b) for a, b in zip(S.precise, exact, strict=True)) < 1e-40
            )
    assert gap(S.matrix, ref.rounded(exact)) < 1e-16


@pytest.mark.parametrize("ends", [{}, {"start": -2, "end": 3}, {"start": 1}])
def test_loss_and_c_ops_have_the_same_states(ends):
    plain = adiabatic(THREE, **ends)
    for options in ({"hermitian": False}, {"c_ops": [np.zeros((3, 3))]}):
        S = adiabatic(THREE, **ends, **options)
        assert gap(S.probabilities, plain.probabilities) < 1e-12
        assert gap(S.initial_basis, plain.initial_basis) < 1e-14
    assert gap(adiabatic(THREE, **ends, initial=2).probabilities, plain.probabilities[:, 2]) == 0


def test_complex_energies_are_ordered_by_their_real_parts():
    """The widest gap, at which the series parts them, lies between the middle one and the rest."""
    H = [diag([2, 1 - 10j, 0]), [arrow([0, 0, 0], [0.3, 0.2]), "exp(-t**2)"]]
    S = adiabatic(H, hermitian=False)
    assert gap(S.final_basis, np.eye(3)[::-1]) == 0
    assert gap(S.probabilities, lq.scatter(H, hermitian=False).probabilities[::-1, ::-1]) == 0
    window = adiabatic(CROSSING + diag([0, -0.3j]), start=-1, end=2, hermitian=False)
    A = np.linalg.solve(
        window.final_basis, (0.5 * X + 2 * Z + diag([0, -0.3j])) @ window.final_basis
    )
    assert gap(A, diag(np.sort_complex(np.linalg.eigvals(A)))) < 1e-14


def test_a_state_that_changes_its_level_has_both_names():
    assert adiabatic(CROSSING.labelled(["a", "b"])).labels == ("a → b", "b → a")
    assert adiabatic(polynomial(X, 0, Z).labelled(["a", "b"])).labels == ("b", "a")


def test_a_sparse_column_starts_from_the_ground_state():
    model = lq.models.tavis_cummings(
        0.2, np.linspace(-1.5, 1.5, 9) ** 3 + np.arange(9) ** 0.5 / 9, 9
    )
    H = model.hamiltonian
    before, after = (np.argsort(H(t).diagonal().real) for t in (-1e3, 1e3))
    column = adiabatic(H, initial=0)
    assert column.stats["runs"] == 2
    assert abs(column.probabilities - model.column(before[0])[after]).max() < column.error
    assert column.labels[0] == f"{H.labels[before[0]]} → {H.labels[after[0]]}"
