"""Two-sided steps and strides: in NumPy against the plain steps, and the kernels against both."""

import functools

import numpy as np
import pytest

import laxqm as lq
from laxqm._arithmetic._piecewise import PiecewisePolynomial
from laxqm._engine import _strides as strides
from laxqm._engine._entry_steps import padded
from laxqm._engine._matrix_steps import MatrixSteps
from laxqm._engine._piecewise_hamiltonian import Operators, PiecewiseHamiltonian, Sparsity
from laxqm._engine._step_size import STEP_PHASE
from laxqm._engine._term_steps import TermSteps
from tests import references as ref
from tests.engine.test_taylor_steps import plain_steps, problem
from tests.systems import X, Z, gap, random_hermitian


def by_strides(H):
    """U over [−1, 1], the first steps, and the factors."""
    norms = abs(np.linalg.eigvalsh(H)).max(axis=1)
    count = int(strides.plan(norms, STEP_PHASE)[0])
    factors = list(strides.strides(H + 0j, norms, count, STEP_PHASE))
    return functools.reduce(lambda U, V: V @ U, factors), count, len(factors)


def hermitian(size, degree, kind, scale):
    rng = np.random.default_rng([size, degree])
    H = scale * np.array([random_hermitian(size, rng) for _ in range(degree + 1)])
    if kind == "real":
        H[-1] *= np.eye(size)
    return H.real + 0j if kind == "real" else H


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize(("degree", "scale"), [(0, 30), (1, 3), (1, 40), (1, 300), (3, 30)])
def test_strides_agree_with_the_plain_steps(degree, scale, kind):
    H = hermitian(4, degree, kind, scale)
    assert gap(by_strides(H)[0], plain_steps(H, np.eye(4), -1.0, 1.0)[0]) < 1e-12


def test_strides_take_about_the_root_of_the_steps_and_round_as_stated():
    found = {T: by_strides(np.array([0.5 * T * X, T * T * Z])) for T in (32.0, 256.0)}
    assert found[256][1] == 64 * found[32][1]
    assert found[256][2] == 8 * found[32][2]
    U, count, _ = found[256]
    stated = strides.ROUNDING_PER_STEP * count + strides.ROUNDING_PER_RADIAN * 256**2
    assert stated / 30 < gap(U, ref.rounded(ref.landau_zener(1, 0, 0.5, -256, 256))) < 2 * stated


@pytest.mark.parametrize("columns", [3, 5, 9])
@pytest.mark.parametrize("kind", ["real", "complex", "lossy"])
@pytest.mark.parametrize(
    ("degree", "start", "end"), [(0, -9.0, 9.0), (1, 3.0, -2.5), (6, -1.5, 1.25)]
)
def test_two_sided_steps_agree_with_the_twin_in_fewer_steps(degree, start, end, kind, columns):
    A = hermitian(5, degree, kind, 1) - 0.02j * np.eye(5) * (kind == "lossy")
    psi = np.random.default_rng(0).normal(size=(5, columns)) + 0j
    expected, steps = plain_steps(A, psi, start, end)
    entries = PiecewisePolynomial.single(start, end, A.reshape(-1, 25).T.copy())
    stepper = MatrixSteps(PiecewiseHamiltonian(Sparsity(5, np.arange(25)), entries), STEP_PHASE)
    assert stepper.run(state := padded(psi), end, np.inf)[0] < 0.7 * steps
    assert gap(state[:, :columns], expected) < 5e-14 * abs(expected).max()


@pytest.mark.parametrize("degree", [0, 1, 4])
def test_the_sparse_step_of_one_column_agrees_with_its_twin(degree):
    _, sparsity, rows, psi = problem(degree, 2)
    kept = sparsity.keys % 24 != 0 if len(sparsity.keys) == 25 else slice(None)
    operators = Operators(Sparsity(5, sparsity.keys[kept]), rows[:, kept])
    assert not isinstance(operators.stacked, np.ndarray)
    powers = PiecewisePolynomial.single(-1.0, 1.5, np.eye(degree + 1, dtype=complex))
    one, both = psi[:, :1].copy(), psi.copy()
    for state in (one, both):
        stepper = TermSteps(powers, operators, STEP_PHASE)
        while stepper.time != 1.5:
            stepper.run(state, 1.5)
    assert 0 < gap(one, both[:, :1]) < 5e-14 * abs(one).max()


@pytest.mark.parametrize(("degree", "scale"), [(0, 5), (1, 5), (1, 100), (1, 4000), (3, 300)])
def test_the_compiled_strides_agree_with_their_twin(degree, scale):
    H = hermitian(3, degree, "complex", scale)
    result = lq.evolve(lq.Hamiltonian.polynomial(*H[:, None]), -1, 1, tol=1e-9)
    assert result.stats["hard_members"] == 0
    assert 0 < gap(result.matrix[0], by_strides(H)[0]) < 3 * result.error[0]


def test_many_levels_take_strides_and_one_state_does_not():
    rng = np.random.default_rng(0)
    H = lq.Hamiltonian.polynomial(random_hermitian(32, rng), np.diag(np.arange(32.0)))
    whole, one = lq.evolve(H, -12, 12), lq.evolve(H, -12, 12, psi0=np.eye(32)[3])
    assert whole.stats["steps"] < one.stats["steps"] / 3
    assert gap(whole.matrix[:, 3], one.final_state) < whole.error + one.error < 3e-12


def test_many_levels_that_do_not_move_still_take_one_panel():
    H = random_hermitian(32, np.random.default_rng(0)) + np.diag(10 * np.arange(32.0))
    result = lq.evolve(H, 0, 100)
    assert (result.stats["panels"], result.stats["steps"]) == (1, 0)


def test_a_stretch_that_varies_too_fast_for_strides_is_halved_and_not_stepped(monkeypatch):
    A0 = 0.3 * random_hermitian(32, np.random.default_rng(0))
    H = lq.Hamiltonian.polynomial(A0, 0, np.diag(np.linspace(-1, 1, 32)))
    stepped, run = [], MatrixSteps.run
    monkeypatch.setattr(MatrixSteps, "run", lambda *a: stepped.append(run(*a)) or stepped[-1])
    whole, one = lq.evolve(H, -20, 20), lq.evolve(H, -20, 20, psi0=np.eye(32)[3])
    assert sum(steps for steps, *_ in stepped) == 0
    assert gap(whole.matrix[:, 3], one.final_state) < whole.error + one.error < 1e-11
