"""Batches that take the written-out step."""

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm._formula._functions import FUNCTIONS
from laxqm._machine import _kernel
from laxqm._solve._compiled import _chunks
from laxqm._solve._lanes._step import kernel_of
from tests.systems import X, Y, Z, gap, random_density, random_hermitian

LOWER = np.array([[0, 0], [1, 0]])
A = np.array([0.4, 0.9, 1.7])
PULSE = [[Z, "0.3*b"], [X, "a*exp(-(t - b)**2)"], [Y, "0.2*sign(sin(a*t))"]]
MANY = dict(zip("ab", np.random.default_rng(5).uniform(0.1, 4, (2, 301)), strict=True))


def agrees(H, start=-1.5, end=2, hard=0, varied=(("a", A),), args=(), **options):
    """The batch, which must lie within its errors of a loop."""
    varied, args = dict(varied), dict(args)
    batch = lq.evolve(H, start, end, args=varied | args, **options)
    assert batch.stats["hard_members"] == hard
    for k in range(batch.shape[0]):
        own = {name: values[k] for name, values in varied.items()}
        alone = lq.evolve(H, start, end, args=own | args, **options | {"tol": 1e-12})
        assert gap(batch.states[k], alone.states) <= batch.error[k] + alone.error < 1.1e-10
        np.testing.assert_allclose(batch.expect[k], alone.expect, rtol=0, atol=1e-9)
        assert batch.expect.dtype == alone.expect.dtype
    return batch


SMOOTH = (
    "exp np.expm1 np.exp2 spe.exp10 log np.log2 log10 np.log1p sqrt np.cbrt np.square sin cos tan "
    "sinc asin acos atan sinh cosh tanh sech csch coth asinh atanh erf erfc spe.ndtr spe.expit "
    "np.reciprocal real conj norm"
)
STEPPED = "abs sign floor np.ceil np.trunc int np.logical_not"
OF_TWO = (
    "pow np.hypot max min np.maximum np.minimum heaviside np.mod np.fmod np.floor_divide np.less "
    "np.less_equal np.greater np.greater_equal np.logical_and np.logical_or"
)
TEXTS = [
    *(f"{name}(0.5 + 0.4*sin(a*t))" for name in SMOOTH.split()),
    *(f"{name}(2.3*sin(a*t))" for name in STEPPED.split()),
    *(f"{name}(0.9 + a*t/4, 1.1 - t/3)" for name in OF_TWO.split()),
    "acosh(3 + sin(a*t))",
    "(floor(a*t) == 1) + 2*(floor(a*t) != 0)",
    "((t > 0) ^ (t > a)) + (~(t > a) | (t > 1.8)) + (t > 0 and t < a or t < -1)",
    "abs(1 + a*exp(2j*t)/3) + imag(exp((1j - 0.1)*a*t)/(2 + 1j*t))",
    "sqrt(t + 2) if t > a/2 else t if t < 0 else 0",
    "t**11/500 + (a + t**2)**-2.5",
]


@pytest.mark.parametrize("text", TEXTS)
def test_each_function_of_the_table(text):
    agrees([0.5 * X, [Z, text]], psi0=[1, 0], times=[0.3, 2])


def test_no_function_with_a_definition_is_left_out():
    tested = {FUNCTIONS[name].name for name in f"{SMOOTH} {STEPPED} {OF_TWO}".split()}
    defined = {function.name for function in FUNCTIONS.values() if function.definition}
    assert defined - tested <= {"==", "!=", "clip"}


@pytest.mark.parametrize(
    "text",
    [
        "a*c[0] + c[1]*sin(t)",
        "a*c[int(t/2 + 0.9)]",
        "np.interp(sin(a*t), [-0.5, a/4, 0.6], [c[0], a, c[1]])",
        "a*sum(c*sin([1, 2]*(t + c[0])))",
        "np.polyval([a, 0.2], t)*np.dot(c, c)",
    ],
)
def test_whole_arrays_among_the_parameters(text):
    agrees([X, [Z, text]], args={"c": np.array([0.3, -0.7])})


@pytest.mark.parametrize(
    ("text", "hard"),
    [
        ("spe.j0(a*t)", 3),
        ("np.interp(t, [-1, a, 1], [0, 2, 1])", 1),
        ("abs(t - a)**0.5", 3),
        ("(1 + 1e-20*a*t - 1)*1e20", 3),
        ("1.0*(exp(-800*a*t**2) > 0)", 3),
        ("1e9*(a > 1)*t", 1),
        ("sign(tanh(t)/(a - 0.4))", 0),
        ("1.0*(tan(t) > a)", 3),
        ("cosh(floor(sinc(a*t - 0.1)))", 3),
        ("(1 - tanh(20*a))**0.01*t", 0),
    ],
)
def test_what_doubles_or_series_cannot_give_is_declined(text, hard):
    agrees([X, [Z, text]], hard=hard, psi0=[1, 0])


def test_a_member_without_a_value_fails_alone():
    with pytest.warns(lq.AccuracyWarning, match="2 failed"):
        run = lq.evolve([X, [Z, "sqrt(a + t)"]], 0, 1, args={"a": [1, np.nan, -0.5, 2]})
    assert list(run.status) == ["ok", "failed", "failed", "ok"]


def test_terms_that_vanish_at_the_start_hide_no_error():
    for power in (3, 7, 30):
        run = lq.evolve([Z, f"a*t**{power}"], 0, 1.2, psi0=[1, 0], args={"a": A}, tol=1e-6)
        exact = np.exp(-1j * A * 1.2 ** (power + 1) / (power + 1))
        assert (abs(run.final_state[:, 0] - exact) < run.error).all()
        assert run.stats["hard_members"] == 0


@pytest.mark.parametrize("rate", ["sqrt(a*sech(t))", "sqrt(a)*exp(1j*t)", "sqrt(a*(1 + tanh(t)))"])
def test_rates_that_start_from_zero(rate):
    agrees([X, [Z, "t"]], varied={"a": A - A[0]}, psi0=[1, 0], c_ops=[[LOWER, rate]])


@pytest.mark.parametrize("state", [{}, {"rho0": LOWER}])
def test_superoperators_and_matrices_that_are_not_hermitian(state):
    agrees([X, [Z - 0.1j * np.eye(2), "a*cos(t)"]], c_ops=[0.4 * LOWER], **state)


def test_means_of_every_kind():
    H = [X, [Z, "a*tanh(t)"]]
    e_ops = [H, Z, [LOWER, "exp(1j*a*t)"], lambda t, state: t * state.norm()]
    for more in ({}, {"c_ops": [0.3 * LOWER]}):
        agrees(H, psi0=[0.6, 0.8j], times=[2, -1.5, 0.1, 0.1, 0.11], e_ops=e_ops, **more)
    assert agrees(H, psi0=[1, 0], e_ops=e_ops[:2]).expect.dtype == float


def test_stacks_in_every_place():
    rng = np.random.default_rng(0)
    drives, jumps = (np.array([random_hermitian(3, rng) for _ in A]) for _ in range(2))
    jumps, states = np.triu(jumps) / 2, np.array([random_density(3, rng) for _ in A])

    def run(k):
        given = {"c_ops": [[jumps[k], "sech(t)"]], "e_ops": [drives[k]]}
        return lq.evolve([qutip.num(3), [drives[k], "cos(t)"]], 0, 2, rho0=states[k], **given)

    batch = run(slice(None))
    assert batch.stats["hard_members"] == 0
    for k in range(3):
        assert 0 < gap(batch.final_state[k], run(k).final_state) < batch.error[k]
        assert gap(batch.expect[k], run(k).expect) < 1e-9


def test_only_the_identity_among_stacked_states_has_a_matrix():
    run = lq.evolve([X, [Z, "sin(t)"]], 0, 1, psi0=np.array([np.eye(2), X]))
    assert gap(run[0].matrix @ X, run[1].final_state) < 1e-10
    with pytest.raises(lq.InputError, match="Only psi0"):
        _ = run[1].matrix


def test_tol_holds_and_sets_the_work():
    runs = {tol: lq.evolve(PULSE, -4, 6, args=MANY, tol=tol) for tol in (1e-3, 1e-7, 1e-11)}
    for tol in (1e-3, 1e-7):
        distances = abs(runs[tol].matrix - runs[1e-11].matrix).max(axis=(1, 2))
        assert (distances < runs[tol].error).all() and runs[tol].error.max() <= tol
        assert distances.max() > 1e-4 * tol


def test_gain_enters_the_error():
    run = lq.evolve([X, [1j * Z, "a*sech(t)"]], -4, 4, args={"a": A + 1}, tol=1e-4)
    exact = lq.evolve([X, [1j * Z, "a*sech(t)"]], -4, 4, args={"a": A[2] + 1}, tol=1e-8)
    assert abs(exact.matrix).max() > 100 and run.stats["hard_members"] == 0
    assert gap(run.matrix[2], exact.matrix) < run.error[2] < 1e-4


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """No code is compiled yet, in memory or on disk."""
    monkeypatch.setattr(_kernel.numba.config, "CACHE_DIR", str(tmp_path))
    kernel_of.cache_clear()
    yield tmp_path / "laxqm-steps"
    kernel_of.cache_clear()


def dephased(members=slice(None), threads=1, scale=1.0):
    args = {name: scale * values[members] for name, values in MANY.items()}
    options = {"psi0": [1, 0], "c_ops": [0.2 * scale * Z], "e_ops": [X], "times": [0, 1, 6]}
    return lq.evolve(PULSE, -4, 6, args=args, threads=threads, **options)


def compilations(monkeypatch):
    texts, parse = [], _kernel.llvm.parse_assembly
    monkeypatch.setattr(
        _kernel.llvm, "parse_assembly", lambda text: texts.append(text) or parse(text)
    )
    return lambda: sum(bool(text) and "%budget" not in text for text in texts)


def test_no_bit_depends_on_neighbours_threads_or_the_compiler(folder, monkeypatch):
    count, some = compilations(monkeypatch), [299, 7, 100]
    few = dephased(some)
    assert count() == 0
    whole = dephased()
    assert (count(), whole.stats["hard_members"]) == (1, 0)
    monkeypatch.setattr(_chunks, "_CHUNK_NUMBERS", 700)
    for other, members in ((few, some), (dephased(some), some), (dephased(threads=3), slice(None))):
        for name in ("states", "error", "expect"):
            assert (getattr(other, name) == getattr(whole, name)[members]).all()


def test_a_member_of_a_stack_is_the_same_beside_a_denser_one():
    stack = np.array([X, X + 0.3 * Y + 0.1 * Z - 0.2j * LOWER @ LOWER.T])
    both, alone = (lq.evolve([Z, [s, "sech(t)"]], -3, 3) for s in (stack, stack[:1]))
    assert (both.matrix[0] == alone.matrix[0]).all() and both.error[0] == alone.error[0]


def test_code_is_stored_by_structure_and_checked(folder, monkeypatch):
    count, first = compilations(monkeypatch), dephased()
    kernel_of.cache_clear()
    assert gap(dephased(scale=1.1).states, first.states) > 0.01 and count() == 1
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes()[:-9] + b"damaged!!")
    kernel_of.cache_clear()
    assert (dephased().states == first.states).all() and count() == 2


def test_the_folder_stays_small_and_need_not_be_writable(folder, monkeypatch):
    monkeypatch.setattr(_kernel, "_MOST_FILES", 2)
    for k in range(4):
        _kernel._store(folder / str(k), b"code")
    assert len([*folder.iterdir()]) == 2
    monkeypatch.setattr(_kernel.numba.config, "CACHE_DIR", str(next(folder.iterdir())))
    assert dephased().stats["hard_members"] == 0
