"""`Hamiltonian.from_terms`, and the functions that take its result."""

import builtins
import copy
import json
import pickle

import numpy as np
import pytest
import qutip
import scipy.sparse
import scipy.special
import sympy

import laxqm as lq
from tests.systems import LZ, X, Y, Z, gap

from_terms = lq.Hamiltonian.from_terms
t, w = sympy.symbols("t w")
TIMES = np.array([[-2.5, 0.3], [1.0, 7.0]])


def pulse(times):
    return 0.35 * Z + np.multiply.outer(0.65 / np.cosh(times), X)


PULSE = from_terms([0.35 * Z, [X / 2, "w*sech(t)"]], {"w": 1.3})


@pytest.mark.parametrize(
    ("text", "expression", "function"),
    [
        ("1/t", 1 / t, lambda t: 1 / t),
        ("w*t/(1 + t**2)", w * t / (1 + t**2), lambda t: 1.3 * t / (1 + t**2)),
        ("sqrt(1 + t**2)", sympy.sqrt(1 + t**2), lambda t: np.hypot(1, t)),
        ("exp(-(t - w)**2)", sympy.exp(-((t - w) ** 2)), lambda t: np.exp(-((t - 1.3) ** 2))),
        ("t*tanh(t) - 2", t * sympy.tanh(t) - 2, lambda t: t * np.tanh(t) - 2),
        ("erf(t/3)", sympy.erf(t / 3), lambda t: scipy.special.erf(t / 3)),
        ("1j*pi*sech(t)", sympy.I * sympy.pi * sympy.sech(t), lambda t: 1j * np.pi / np.cosh(t)),
        ("(t - 0.1)**2", (t - 0.1) ** 2, lambda t: (t - 0.1) ** 2),
        ("t*(t > 0)", sympy.Piecewise((t, t > 0), (0, True)), lambda t: t * (t > 0)),
    ],
)
def test_text_and_sympy_give_the_function_at_arrays_of_times(text, expression, function):
    for coefficient in (text, expression):
        H = from_terms([Z, [X, coefficient]], {"w": 1.3} if "w" in text else None)
        assert gap(H(TIMES), Z + np.multiply.outer(function(TIMES), X)) < 1e-14
        assert np.array_equal(H(0.3), H(TIMES)[0, 1])


def test_sums_and_multiples():
    total = 2 * PULSE - LZ / 4 + Y + sum([PULSE, -PULSE]) * np.float64(3)
    assert gap(total(TIMES), 2 * pulse(TIMES) - LZ(TIMES) / 4 + Y) < 1e-15
    assert len(total.terms) == 3
    assert gap((Y - PULSE)(1.0), Y - pulse(1.0)) < 1e-16


def test_powers_of_t_make_the_same_polynomial():
    H = from_terms([0.5 * X, [Z, "t"]])
    assert H.is_polynomial and not PULSE.is_polynomial
    assert H.to_dict() == LZ.to_dict() == (LZ + 0 * LZ).to_dict()
    assert np.array_equal(lq.scatter([0.5 * X, [Z, "t"]]).matrix, lq.scatter(LZ).matrix)
    with pytest.raises(lq.InputError, match=r"must be a polynomial.*sech"):
        _ = PULSE.coefficients
    with pytest.raises(lq.InputError, match="not linear in t"):
        lq.independent_crossings(PULSE)


def test_args_and_operators_are_read_once():
    args, operator = {"w": 1.3}, X / 2
    H = from_terms([0.35 * Z, [operator, "w*sech(t)"]], args)
    args["w"], operator[0, 1] = 0, 7
    assert gap(H(TIMES), pulse(TIMES)) < 1e-15


@pytest.mark.parametrize("again", [copy.deepcopy, lambda H: pickle.loads(pickle.dumps(H))])
def test_copies_keep_terms_and_ends(again):
    H = PULSE.between(0, np.inf)
    S = lq.scatter([0.4 * Z, [X, "exp(-t)"]])
    assert again(H).to_dict() == H.to_dict() and again(H).start == 0
    assert again(S).to_dict() == S.to_dict()
    assert np.array_equal(from_terms(H.terms)(TIMES), H(TIMES))


def test_json_and_printout_name_each_term():
    H = PULSE.between(0, np.inf)
    stored = json.loads(json.dumps(H.to_dict(), allow_nan=False))
    assert [term["f"] for term in stored["terms"]] == ["1", "1.3 * sech(t)"]
    assert stored["start"] == 0
    assert "from t = 0 to +∞" in str(H) and "Times w*sech(t)" in str(H)


def test_sparse_operators_stay_sparse_on_many_levels():
    spins = 14
    field = qutip.tensor([qutip.sigmaz()] + [qutip.qeye(2)] * (spins - 1)).to("csr")
    flip = scipy.sparse.kron(X, scipy.sparse.identity(2 ** (spins - 1)))
    H = from_terms([0.35 * field]) + 0.65 * from_terms([[flip, "sech(t)"]])
    assert H.dims == (2,) * spins
    assert all(scipy.sparse.issparse(operator) for operator, _ in H.terms)
    state = lq.evolve(H, -3, 3, psi0=np.eye(1, 2**spins)[0]).final_state
    assert gap(state[:: 2 ** (spins - 1)], lq.evolve(PULSE, -3, 3).matrix[:, 0]) < 1e-12


def test_qutip_solves_the_same_equation():
    H = PULSE + from_terms([[Y, "t**2/9 + tanh(t)"]])
    options = {"method": "vern9", "atol": 1e-13, "rtol": 1e-13}
    listed = [qutip.Qobj(0.35 * Z), [qutip.Qobj(X), lambda t: 0.65 / np.cosh(t)]]
    listed.append([qutip.Qobj(Y), lambda t: t**2 / 9 + np.tanh(t)])
    for system in (listed, H.qobjevo()):
        other = qutip.sesolve(system, qutip.qeye(2), [-3, 4], options=options).final_state.full()
        assert 0 < gap(lq.evolve(H, -3, 4).matrix, other) < 1e-11
    assert gap(lq.evolve(H, -3, 4, method="dop853").matrix, other) < 1e-10


def test_levels_and_populations():
    times = np.linspace(-30, 30, 61)
    assert gap(lq.levels(PULSE, times).energies, np.linalg.eigvalsh(pulse(times))) < 1e-15
    final = lq.populations(PULSE, times, 0)[-1]
    assert abs(final[1] - (np.sin(0.65 * np.pi) / np.cosh(0.35 * np.pi)) ** 2) < 1e-10


def test_a_quotient_of_overflowing_parts_has_its_value():
    H = from_terms([[X, "sinh(t)/cosh(t) + sin(t - 1)/(t - 1)"]])
    assert gap(H(np.array([1, 1e3]))[:, 0, 1], [np.tanh(1) + 1, 1 + np.sin(999) / 999]) < 1e-15
    H, times = from_terms([[X, "exp(0.99*t)/cosh(t)"]]), np.array([700.0, 713, 730])
    assert gap(H(times)[:, 0, 1], 2 * np.exp(-0.01 * times)) < 1e-15


@pytest.mark.parametrize(
    "text", ["exp(exp(exp(t)))", "2**exp(t)*sech(t)", "sqrt(-t)*exp(t)*sech(t)"]
)
def test_what_has_no_value_in_any_precision(text):
    with pytest.raises(lq.InputError):
        from_terms([[X, text]])(800.0)


@pytest.mark.parametrize(("t0", "width"), [(0, 1e-20), (7e3, 1e-2), (-0.3, 1e-6)])
def test_evolve_finds_a_narrow_pulse(t0, width):
    H = from_terms([[X, "exp(-((t - t0)/w)**2)/w"]], {"t0": t0, "w": width})
    result = lq.evolve(H, -1e6, 1e6, tol=1e-9)
    assert abs(result.matrix[0, 0] - np.cos(np.pi**0.5)) < result.error


@pytest.mark.parametrize(
    "text", ["1e14*exp(-((t - 1e6 - 3e-11)/1e-14)**2)", "1e14*sech((7*t - 1e6)/1e-14)"]
)
def test_a_pulse_between_two_doubles_gets_a_warning(text):
    for call in (lq.scatter, lambda H: lq.evolve(H, 0, 2e6)):
        for H in ([[X, text]], from_terms([[X, text]])):
            with pytest.warns(lq.AccuracyWarning, match="t = 0 near where it changes"):
                assert call(H).error > 1


@pytest.mark.parametrize("centre", ["8388.093068355282", "1e3*pi"])
def test_so_does_one_that_is_made_by_two_kinks(centre):
    H = [X, f"1e14*max(0, 1 - ((t - {centre})/6e-14)**2)"]
    with pytest.warns(lq.AccuracyWarning):
        assert lq.evolve(H, -10882.704776517621, 12696.488905937225).error > 1


def test_text_is_never_run(monkeypatch):
    def refuse(source, *args, **kwargs):
        raise AssertionError(source)

    lq.scatter(PULSE)
    for module, name in ((builtins, "eval"), (builtins, "exec"), (sympy, "sympify")):
        monkeypatch.setattr(module, name, refuse)
    S = lq.scatter([0.35 * Z, [X, "0.65/cosh(t + 0)"]])
    monkeypatch.undo()
    assert abs(S.matrix[0, 0] - (0.322965737997 - 0.781232198173j)) < 1e-12


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ([Z, [X, np.cos]], "Python function 'cos'.*as text.*or use evolve"),
        ([Z, [X, "own(t)"]], "Python function 'own'"),
        (qutip.QobjEvo([qutip.sigmax(), lambda t: t]), "QobjEvo"),
        ([Z, [X, "omega*t"]], "'omega' has no value.*args"),
        ([Z, [X, sympy.Symbol("omega") * t]], "'omega'.*no value.*args"),
        ([Z, [X, sympy.besselj(0, t)]], "not a known function"),
        ([Z, [X, "__import__('os').getcwd()"]], "not arithmetic"),
        ([Z, [X, "t^2"]], r"written \*\*"),
        ([Z, [X, "+".join(["sech(t)"] * 200)]], "limit of 1000 characters. Split"),
        ([Z, [X, sum(sympy.sech(t - k) for k in range(200))]], "limit of 500 parts"),
        ([Z, [X, "9**9**9*t"]], "too large"),
        ([Z, [X, np.arange(3.0)]], "use evolve"),
        ([Z, [np.eye(3), "t"]], "one size"),
        ([[X, "t"]] * 1001, "number of terms"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(lq.InputError, match=message):
        from_terms(terms, {"own": np.cos})
