"""``wrt`` in `evolve` and `scatter`. The survey holds it against closed forms."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm._solve._derivatives import _scatter
from tests import references as ref
from tests.derivative_references import gradient, piecewise
from tests.systems import X, Y, Z, gap

LOWER = np.eye(2, k=1)
SWEEP = [[X, "g"], [Z, "b*t + e"]]
ARGS = {"g": 0.4, "b": 1.1, "e": 0.3}
PULSE = [[Z, "e"], [X, "g*exp(-(t/w)**2)"]]


def differences(function, args, name, step=2e-3):
    """Central ones of the sixth order, in the last number of a parameter."""

    def at(k):
        values = np.array(args[name], float)
        values.flat[-1] += k * step
        return np.asarray(function(args | {name: values[()]}))

    return sum(w * (at(k) - at(-k)) for k, w in ((1, 45), (2, -9), (3, 1))) / (60 * step)


def last(derivative, quantity, value):
    return np.asarray(getattr(derivative, quantity))[(-1,) * np.ndim(value)]


def unit(j, k):
    return np.outer(np.eye(3)[j], np.eye(3)[k])


def test_the_gradient_of_a_shaped_sweep():
    waves = " + ".join(f"c[{k}]*sin({k + 1}*pi*(t + 2)/4)" for k in range(4))
    H = lq.Hamiltonian.from_terms([0.5 * X, [Z, f"2.5*t + {waves}"]], {"c": np.zeros(4)})
    first, final = (np.linalg.eigh(H(t))[1][:, 0] for t in (-2.0, 2.0))
    run = lq.evolve(H, -2, 2, psi0=first, e_ops=[np.eye(2) - np.outer(final, final)], wrt="c")
    S = lq.scatter(H, start=-2, end=2, basis="adiabatic", wrt=["c"])
    assert abs(run.expect[0, -1] - 0.72618135145826) < 1e-11
    for found in run.derivatives["c"].expect[:, 0, -1], S.derivatives["c"].probabilities[:, 1, 0]:
        assert gap(found, [0, -0.14592625297, 0, 0.25283399396]) < 2e-11


@pytest.mark.parametrize(
    ("text", "args"),
    [
        ("g*sech((t - d)/w)", {"g": 1.2, "d": 0.3, "w": 0.8}),
        ("g*1e3*exp(-((t - 1)/1e-4)**2)", {"g": 0}),
        ("1/cosh(300*(t - d))", {"d": 0.2}),
        ("g*(1 - tanh(10*t))**0.05", {"g": 1}),
        ("spe.j0(w*t) + sinc(w*t) + erf(w*t) + spe.jv(2, w*t)", {"w": 0.7}),
        ("spe.k1(w + t/9) + spe.y0(w)*spe.i1(w*t) + imag(spe.wofz(w*t))", {"w": 0.7}),
        ("abs(g + 1j*t) + real(exp(1j*g*t))", {"g": 0.4}),
        ("max(0, 1 - abs(t)/w, 0.1*t) + np.clip(t, -w, 0.3)", {"w": 1.1}),
        ("heaviside(t - d, 0.5)*cos(t)", {"d": 0.4}),
        ("sign(sin(w*t))", {"w": 2.3}),
        ("t % w < d", {"w": 1.1, "d": 0.3}),
        ("t % w + round(w*t) + t // w", {"w": 0.8}),
        ("arctan(1/(t - d))", {"d": 0.4}),
        ("arg(t - 1 + 1j*(t - d))", {"d": 0.2}),
        ("c[int((t + 2)/w)]", {"c": [0.1, 0.5, -0.3, 0.9], "w": 1.4}),
        ("np.interp(t - d, x, y)", {"d": 0.1, "x": [-1, 0.5, 2.2], "y": [0, 1, 0.6]}),
        ("np.interp(t - d, [0, 1, 1, 2], [0, 1, -1, 0])", {"d": 0.1}),
        ("np.polyval(c, t) + sum(c*sin(k*t)) + np.dot(c, k)", {"c": [0.1, 0.2], "k": [1, 3]}),
        ("np.arctan2(t - d, -w) + np.logaddexp(w, d*t) + np.deg2rad(w)", {"d": 0.2, "w": 0.5}),
        ("sqrt(g*(t > 0.5)) + max(0, 1 - t**2)**n", {"g": 1, "n": 2.5}),
        ("sin(w*(t + 0.7456))/(t + 0.7456) + t % w", {"w": 1.1}),
        ("c[0, 1]*t + c[-1][1]", {"c": [[1, 0.2], [0.3, 0.4]]}),
    ],
)
def test_each_kind_of_formula(text, args):
    H = [[Z, "0.7*t"], [X, text]]
    run = lq.evolve(H, -2, 3, args=args, wrt=list(args))
    assert gap(run.matrix, lq.evolve(H, -2, 3, args=args).matrix) < 1e-10
    for name, value in args.items():
        expected = differences(lambda args: lq.evolve(H, -2, 3, args=args).matrix, args, name)
        assert gap(last(run.derivatives[name], "matrix", value), expected) < 1e-9 < gap(expected, 0)


@pytest.mark.parametrize("method", ["auto", "dop853"])
@pytest.mark.parametrize("span", [(0, 2), (2, 0)])
def test_two_jumps_that_meet_each_have_their_share(span, method):
    def exact(a, b):
        pieces = [Z + X, Z + (X + Y if b < a else 0), Z + Y][:: 1 if span[1] else -1]
        return piecewise([-1j * h for h in pieces], sorted([*span, a, b], reverse=not span[1]))

    args = {"a": 0.1 + 0.2, "b": 0.3}
    run = lq.evolve(
        [Z, [X, "t < a"], [Y, "t >= b"]], *span, args=args, wrt=["a", "b"], method=method
    )
    for name in args:
        assert gap(run.derivatives[name].matrix, gradient(exact, {"a": 0.3, "b": 0.3}, name)) < 1e-9


@pytest.mark.parametrize(
    ("text", "times", "reason"),
    [("t < a", [1], "moves through t = 1"), ("(t < a)*(t < 1)", [2], "two jumps of H meet")],
)
def test_where_the_two_sides_differ_their_mean_comes_with_a_warning(text, times, reason):
    def state(a, **options):
        return lq.evolve([Z, [X, text]], 0, 2, times=times, args={"a": a}, **options)

    with pytest.warns(lq.AccuracyWarning, match=reason):
        found = state(1, wrt="a").derivatives["a"]
    assert gap(found.states, (state(1 + 1e-6).states - state(1 - 1e-6).states) / 2e-6) < 1e-5
    assert found.error > 0.3


@pytest.mark.parametrize("g", [0, [0, 1]])
@pytest.mark.parametrize("text", ["max(0, g*t)", "np.clip(1 + g, 0, 1)*t", "np.maximum(g, 0)*t"])
def test_at_a_kink_in_the_parameter_the_mean_of_the_two_sides_is_given(text, g):
    run = lq.evolve([[np.diag([1, 0]), text]], 0, 1, args={"g": g}, wrt="g")
    run, phase = run[0] if run.shape else run, 0.5 * ("clip" in text)
    assert abs(run.derivatives["g"].matrix[0, 0] + 0.25j * np.exp(-1j * phase)) < 1e-10


@pytest.mark.parametrize("text", ["-sqrt(4*r)/2", "sqrt(r) if t < 2 else 0"])
def test_a_rate_of_zero_in_other_spellings(text):
    run = lq.evolve(Z, 0, 1, psi0=[0, 1], c_ops=[[LOWER, text]], args={"r": 0}, wrt="r")
    assert abs(run.derivatives["r"].final_state[1, 1] + 1) < 1e-10


def test_a_cusp_keeps_the_propagator_formula():
    run = lq.evolve([[np.diag([1, 0]), "g*sqrt(abs(t - 0.3))"]], 0, 1, args={"g": 0}, wrt="g")
    assert abs(run.derivatives["g"].matrix[0, 0] + 2j / 3 * (0.3**1.5 + 0.7**1.5)) < 1e-10
    assert "runs" not in run.stats


def test_the_noise_of_a_formula_is_not_followed():
    def run(text):
        return lq.evolve([[Z, "t"], [X, text]], -2.5, 2.7, args={"w": 1.1}, wrt="w")

    noisy, smooth = run("(1 - cos(w*t))/t**2"), run("w**2/2*sinc(w*t/(2*pi))**2")
    assert gap(noisy.derivatives["w"].matrix, smooth.derivatives["w"].matrix) < 1e-10


def test_parameters_in_c_ops_and_e_ops_at_times_in_any_order():
    args = {"g": 1.2, "r": 0.3, "p": 0.5}
    options = {
        "psi0": [1, 0],
        "times": [3, 0, 1, 1],
        "c_ops": [[LOWER, "sqrt(r)"], [[Z, "r*exp(1j*g*t)"], [X, "0.1"]]],
        "e_ops": {"z": Z, "turned": [[X, "cos(p*t)"], [Y, "r"]]},
    }
    H = [[Z, "t"], [X, "g*cos(3*t)"]]
    run = lq.evolve(H, 0, 3, args=args, wrt=list(args), **options)
    assert run.derivatives["p"].expect.dtype == run.expect.dtype == float
    for name in args:
        means = differences(
            lambda args: lq.evolve(H, 0, 3, args=args, **options).expect, args, name
        )
        assert gap(run.derivatives[name].expect, means) < 1e-9 < gap(means, 0)
    assert not run.derivatives["p"].states.any()


def test_the_mean_of_an_operator_that_is_not_hermitian():
    def run(args, **options):
        return lq.evolve(SWEEP, 0, 2, psi0=[0.6, 0.8j], e_ops=[LOWER], args=args, **options)

    expected = differences(lambda args: run(args).expect, ARGS, "g")
    assert gap(run(ARGS, wrt="g").derivatives["g"].expect, expected) < 1e-9 < gap(expected.imag, 0)


@pytest.mark.parametrize("rate", [0, 2000])
def test_a_rate_of_zero_and_strong_damping(rate):
    options = {"psi0": [0, 1], "c_ops": [[LOWER, "sqrt(r)"]], "args": {"r": rate, "g": 0}}
    run = lq.evolve([[Z, "1"], [X, "g"]], 0, 1, wrt=["r", "g"], **options)
    assert abs(run.derivatives["r"].final_state[1, 1] + np.exp(-rate)) < 1e-10
    z = rate / 2 + 2j
    coherence = 1j * (1 - np.exp(-z)) / z - 2j * (np.exp(-rate) - np.exp(-z)) / (z - rate)
    assert abs(run.derivatives["g"].final_state[0, 1] - coherence) < 1e-10


def test_a_large_sparse_model_takes_the_tangent_system():
    a = qutip.destroy(70)
    H = [[a.dag() * a, "w"], [a + a.dag(), "g*(t < T)"]]
    args, options = {"w": 1, "g": 0.5, "T": 1.5}, {"psi0": qutip.basis(70), "e_ops": [a.dag() * a]}
    run = lq.evolve(H, 0, 2, args=args, wrt=list(args), **options)
    assert run.stats["runs"] > 1

    def photons(w, g, T):
        return np.array([(2 * g / w * ref.mp.sin(w * T / 2)) ** 2])

    for name in args:
        assert gap(run.derivatives[name].expect[0, -1], gradient(photons, args, name)) < 1e-9


def test_a_long_sweep_takes_the_panels_of_the_ordinary_solver():
    run = lq.evolve(SWEEP, -3000, 3000, args=ARGS, wrt="g")
    exact = gradient(lambda g, b, e: ref.landau_zener(b, e, g, -3000, 3000), ARGS, "g")
    assert run.stats["panels"] > 0
    assert gap(run.derivatives["g"].matrix, exact) < min(1e-9, run.derivatives["g"].error)


def test_many_parameters_take_no_more_steps_than_one():
    text = "g + sum(c*cos(k*t))"
    args = {"g": 1, "c": np.full(40, 0.05), "k": np.arange(1, 41) / 4}
    one, many = (lq.evolve([Z, [X, text]], 0, 3, args=args, wrt=n).stats["steps"] for n in "gc")
    assert many <= 1.5 * one


def test_earlier_calls_and_values_leave_no_trace():
    H = lq.Hamiltonian.from_terms(PULSE, {"e": 0.3, "g": 1, "w": 1})
    first = lq.evolve(H, -4, 4, args={"g": 2}, wrt="g").to_dict()
    lq.evolve(H, -4, 4, args={"g": 3, "w": 0.9}, wrt="g")
    assert lq.evolve(H.bind(g=2), -4, 4, wrt="g").to_dict() == first


def test_a_name_with_two_values_keeps_both():
    A, B = (
        lq.Hamiltonian.from_terms([[op, "g*w"]], {"g": 1, "w": w}) for op, w in ((X, 1), (Z, 2))
    )
    U = ref.rounded(ref.exponential(X + 2 * Z, 1))
    assert (
        gap(lq.evolve(A + B, 0, 1, wrt="g").derivatives["g"].matrix, -1j * (X + 2 * Z) @ U) < 1e-10
    )
    with pytest.raises(lq.InputError, match="'w', which has several values"):
        lq.evolve(A + B, 0, 1, wrt="w")


# Batches


@pytest.mark.parametrize(
    ("text", "options", "is_fast"),
    [
        ("c[0]*exp(-t**2) + c[1]/(1 + t**2/w**2)", {"psi0": [1, 0], "e_ops": [Z]}, True),
        ("c[0] + c[1]*abs(t - w)", {"psi0": [1, 0], "c_ops": [[LOWER, "sqrt(3*w)"]]}, True),
        ("c[0] + c[1]*w", {"c_ops": [[Z, "w"]]}, True),
        ("c[0] + c[1]*(t < w)", {}, False),
        ("c[0] + c[1]*w", {"psi0": np.eye(2)[:, :, None], "e_ops": [[Z, "e"]]}, False),
    ],
)
def test_a_batch_is_its_members(text, options, is_fast):
    H, args = [[Z, "e"], [X, text]], {"e": [[0.1], [0.5], [2]], "w": [0.7, 1.2], "c": [1, 0.4]}
    options = options | {"times": [0, 1, 4], "wrt": ["w", "c"]}
    batch = lq.evolve(H, -4, 4, args=args, **options)
    assert batch.stats["hard_members"] == (0 if is_fast else 6)
    assert batch.derivatives["c"].states.shape == (2, *batch.states.shape)
    assert batch.derivatives["c"].error.shape == (2, 3, 2)
    own = options | ({"psi0": [0, 1]} if np.ndim(options.get("psi0")) == 3 else {})
    alone = lq.evolve(H, -4, 4, args=args | {"e": 2, "w": 1.2}, **own)
    for name in "wc":
        found, expected = batch[2, 1].derivatives[name], alone.derivatives[name]
        assert gap(found.states, expected.states) <= np.max(found.error + expected.error) < 1e-8
        assert "e_ops" not in options or gap(found.expect, expected.expect) < 1e-9
    assert np.array_equal(batch[1:].derivatives["c"].states, batch.derivatives["c"].states[:, 1:])


def test_a_member_does_not_depend_on_its_neighbours():
    def run(g, threads):
        args = {"e": 0.3, "g": g, "w": 1}
        return lq.evolve(PULSE, -4, 4, args=args, wrt=["g", "w"], threads=threads).derivatives["w"]

    assert np.array_equal(run([1, 30], 1).matrix[0], run(np.linspace(1, 2, 300), 2).matrix[0])


def test_stacked_operators_and_a_member_that_fails():
    H, args = [[X, "g"], [np.array([Z, 2 * Z, Z]), "t"]], {"g": [0.4, 0.4, np.nan]}
    with pytest.warns(lq.AccuracyWarning, match="1 failed"):
        found = lq.scatter(H, args=args, wrt="g").derivatives["g"].probabilities[:, 0, 0]
    rates = np.pi / np.array([1, 2])
    assert gap(found[:2], -0.8 * rates * np.exp(-0.16 * rates)) < 1e-10
    with pytest.warns(lq.AccuracyWarning, match="1 failed"):
        run = lq.evolve(H, 0, 1, args=args, wrt="g")
    alone = lq.evolve([[X, "g"], [2 * Z, "t"]], 0, 1, args={"g": 0.4}, wrt="g")
    assert gap(run.derivatives["g"].matrix[1], alone.derivatives["g"].matrix) < 1e-10
    assert np.isnan(run.derivatives["g"].matrix[2]).all()


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_they_are_printed_and_stored(tmp_path, suffix):
    H, args = [[X, "c[0] + c[1]"], [Z, "b*t"]], {"c": [0.1, 0.3], "b": [1, 2]}
    run = lq.evolve(H, 0, 1, psi0=[1, 0], e_ops=[Z], args=args, wrt=["c", "b"])
    S, column = (lq.scatter(H, args=args, wrt=["c", "b"], initial=k) for k in (None, 0))
    for k, result in enumerate([run, run[1], S, S[0], column]):
        assert ".derivatives has those in c, b" in repr(result)
        lq.save(result, file := tmp_path / f"{k}.{suffix}")
        for other in lq.load(file), pickle.loads(pickle.dumps(result)):
            assert other.derivatives["c"].to_dict() == result.derivatives["c"].to_dict()
    assert "Derivatives in b" in repr(lq.load(S.derivatives["b"].to_dict()))
    assert np.array_equal(
        column.derivatives["c"].probabilities, S.derivatives["c"].probabilities[..., 0]
    )
    with pytest.raises(ValueError, match="read-only"):
        run.derivatives["b"].states[0] = 0


# The ends of a sweep

LOSSY = [[unit(0, 0) - unit(2, 2), "t"], [unit(0, 1) + unit(1, 0), "g"], [-1j * unit(1, 1), "r"]]
LOSSY.append([unit(1, 2) + unit(2, 1), "0.4"])


@pytest.mark.parametrize(
    ("H", "args", "options", "is_exact"),
    [
        (SWEEP, ARGS | {"g": 0}, {}, True),
        (SWEEP, ARGS, {"start": 0.5, "basis": "adiabatic"}, True),
        (SWEEP, ARGS, {"start": -1, "end": 2, "initial": 1}, True),
        ([[Y, "0.4"], [Z, "t"], [X + 0.3 * Y, "a*t"], [np.eye(2), "a*t**2"]], {"a": 0.5}, {}, True),
        ([0.4 * X, [Z, "t"], [X, "c*exp(-(t - 12)**2)"]], {"c": 0}, {}, True),
        ([[Z, "e"], [X, "1/(1 + (t - d)**2)"]], {"e": 0.35, "d": 1}, {}, True),
        ([[Z, "e"], [X, "abs(t) < T"]], {"e": 0.35, "T": 1}, {}, True),
        ([[Z, "k/t"], [X + 0.2 * Z, "g"]], {"k": 0.3, "g": 0.5}, {"start": 0}, True),
        ([0.5 * X, [Z, "a*sign(t - 1)*sqrt(abs(t - 1))"]], {"a": 1}, {}, True),
        (LOSSY, {"g": 0.3, "r": 0.3}, {"hermitian": False}, True),
        ([[X, "g"], [Z, "2*tanh(t)"]], {"g": 0.4}, {"c_ops": [[Z, "g*sech(t)"]]}, True),
        ([[X, "0.4"], [Z, "t"]], {"r": 0.2}, {"c_ops": [[Z, "sqrt(r)"]]}, True),
        ([[X, "g"], [Z, "t"]], {"g": 0.4}, {"c_ops": [[LOWER, "g"], 0.3 * LOWER.T]}, False),
        (SWEEP, ARGS, {"c_ops": [0.3 * LOWER], "start": -1, "end": 2, "basis": "adiabatic"}, False),
        ([[1j * Y, "g"], [Z, "t"]], {"g": 0.3}, {"hermitian": False}, False),
        ([[X, "g"], [Z, "t + 1000"]], {"g": 0.4}, {}, False),
    ],
)
def test_each_kind_of_end(H, args, options, is_exact, monkeypatch):
    if is_exact:
        monkeypatch.delattr(_scatter, "differentiated")
    S = lq.scatter(H, args=args, wrt=list(args), **options)
    quantity = "matrix" if hasattr(S, "matrix") else "probabilities"
    for name in args:
        expected = differences(
            lambda a: getattr(lq.scatter(H, args=a, **options), quantity), args, name
        )
        assert abs(getattr(S.derivatives[name], quantity) - expected).max() < 1e-9


def test_states_that_tie_keep_their_order_and_their_sign(monkeypatch):
    """At e = 0 both levels have one weight in each state, and the basis of `scatter` jumps."""

    def at(e):
        H = [X, [Z, "e + 0.7*sech(t)"]]
        return lq.scatter(H, args={"e": e}, wrt="e").derivatives["e"].matrix

    exact = at(0)
    assert gap(exact, at(1e-8)) < 1e-6 < gap(exact, 0)
    monkeypatch.setattr(_scatter, "exact_changes", Mock(side_effect=_scatter.Declined))
    assert gap(exact, at(0)) < 1e-9


def test_a_level_that_decays_has_no_amplitudes_and_no_probability():
    found = lq.scatter(LOSSY, args={"g": 0.3, "r": 0.3}, hermitian=False, wrt="g").derivatives["g"]
    assert found.matrix.mask[1].all()
    assert not found.probabilities[1].any()
    assert found.probabilities[0, 0] < -0.1


# Refusals


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (SWEEP, {"wrt": ["h"]}, r"'h', which is no parameter.*\['b', 'e', 'g'\]"),
        (SWEEP, {"wrt": [1]}, "wrt must be a list of the names"),
        (SWEEP, {"args": ARGS | {"g": 1j}}, "must be real"),
        (SWEEP, {"args": ARGS | {"h": 1}}, "No coefficient uses the name 'h'"),
        ([*SWEEP, [Y, lambda t: t]], {}, "H holds a Python function"),
        ([*SWEEP, [Y, "f(t)"]], {"args": ARGS | {"f": np.sin}}, "H holds a Python function"),
        (SWEEP, {"psi0": [1, 0], "e_ops": [lambda t, psi: 1]}, r"e_ops\[0\] holds a Python"),
        (SWEEP, {"e_ops": [Z]}, "e_ops need one state"),
        (SWEEP, {"c_ops": [qutip.lindblad_dissipator(qutip.sigmaz())]}, "no superoperator"),
        ([*SWEEP, [Y, np.ones(2)]], {"times": [0, 1]}, "np.interp"),
        (qutip.QobjEvo(qutip.sigmax()), {}, "is a QobjEvo"),
        ([*SWEEP, [Y, "spe.zeta(2 + g*t)"]], {}, "derivative of 'spe.zeta' is not known"),
        ([*SWEEP, [Y, "sqrt(g - 0.4)"]], {}, "derivative of a coefficient in g is NaN or infinite"),
        ([*SWEEP, [Y, "g > 0.4"]], {}, "jumps at this value of g"),
        ([*SWEEP, [Y, "sign((g - 0.4)*sin(t))"]], {}, "jumps at this value of g"),
        (SWEEP, {"psi0": [1, 0], "e_ops": [[Z, "g > 0.4"]]}, "jumps at this value of g"),
        (
            [*SWEEP, [Y, "c[c > g][0]"]],
            {"args": ARGS | {"c": np.ones(2)}},
            "cannot follow the arrays",
        ),
    ],
)
def test_what_has_no_derivative_is_refused(H, options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.evolve(H, 0, 1, **{"args": ARGS, "wrt": ["g"]} | options)


def test_what_was_not_asked_for_is_named():
    run = lq.evolve(SWEEP, 0, 1, psi0=[1, 0], args=ARGS, wrt="g")
    with pytest.raises(KeyError, match="'b' was not in wrt"):
        run.derivatives["b"]
    with pytest.raises(lq.InputError, match=r"no derivative of \.matrix"):
        _ = run.derivatives["g"].matrix
    assert lq.evolve(SWEEP, 0, 1, args=ARGS).derivatives == {}
    with pytest.raises(lq.InputError, match="populations has no derivatives"):
        lq.populations(SWEEP, [0, 1], args=ARGS, wrt="g")


def test_a_parameter_that_makes_s_jump_is_refused():
    H = [0.4 * X, [Z, "t"], [np.diag([0, -1j]), "r"]]
    with pytest.raises(lq.InputError, match="S has no derivative in r"):
        lq.scatter(H, args={"r": 0}, hermitian=False, wrt="r")
