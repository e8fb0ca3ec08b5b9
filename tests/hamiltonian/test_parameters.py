"""A Hamiltonian keeps the names of its parameters, and all else that it carries."""

import copy
import dataclasses
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import qutip
import sympy

import laxqm as lq
from laxqm import painleve as pii
from tests.systems import LZ, X, Z, gap

from_terms = lq.Hamiltonian.from_terms
D = lq.load_hamiltonian(Path(__file__).parents[2] / "examples" / "models" / "dephasing.toml")
TERMS = [[X, "g"], [Z, "b*tanh(t/T)"]]
H = from_terms(TERMS, {"g": 0.4, "b": 2, "T": 1})
t, w = sympy.symbols("t w")


def reloaded(H):
    return lq.load(json.loads(json.dumps(H.to_dict())))


def test_args_change_a_model_from_a_file():
    assert D.args == {"gamma": 0.2}
    for S in lq.scatter(D, args={"gamma": 2}), lq.scatter(reloaded(D).bind(gamma=2)):
        assert S.probabilities[0, 0] == pytest.approx(0.601218, abs=5e-7)
    assert lq.scatter(D).probabilities[0, 0] == pytest.approx(0.523255, abs=5e-7)


@pytest.mark.parametrize(
    ("terms", "first", "second"),
    [
        (TERMS, {"g": 0.4, "b": 2, "T": 1}, {"g": 0, "T": 3}),
        ([[X, "g"], [Z, "b*t"]], {"g": 0, "b": 0}, {"g": 0.4, "b": 1j}),
        ([[X, "g*(t < T)"], Z], {"g": Fraction(1, 3), "T": np.inf}, {"T": 0.5}),
        ([[X, "a*t + b"], Z], {"a": sympy.sqrt(2), "b": 1}, {"b": 0.5}),
        ([[X, "t**p"], Z], {"p": 2}, {"p": 0.5}),
        ([[X, w * sympy.sech(t) / 3], Z], {"w": 1.5}, {"w": -2}),
        ([[X, "c[0] + c[1]*t"], Z], {"c": [1, 2]}, {"c": np.array([3, 4j])}),
        ([[X, "np.interp(t, x, y)"]], {"x": np.arange(100), "y": np.ones(100)}, {"y": range(100)}),
    ],
)
@pytest.mark.parametrize(
    "through", [copy.copy, dataclasses.replace, reloaded, lambda H: pickle.loads(pickle.dumps(H))]
)
def test_bind_gives_what_those_values_would_have_built(terms, first, second, through):
    second = {name: list(v) if isinstance(v, range) else v for name, v in second.items()}
    built = through(from_terms(terms, first).between(0, 5).labelled(["up", "down"]))
    bound = built.bind(**second)
    assert gap(bound(0.7), from_terms(terms, first | second)(0.7)) < 1e-15
    assert gap(built(0.7), from_terms(terms, first)(0.7)) == 0
    assert (bound.start, bound.end, bound.labels) == (0, 5, ("up", "down"))
    assert bound.args.keys() == first.keys()


def test_sums_and_multiples_keep_the_names():
    total = (2 * H - LZ + from_terms([[X, "g*sech(t)"]], {"g": 0.4})) / 4
    expected = 2 * (0.7 * X + 2 * np.tanh(0.5) * Z) - LZ(1) + 0.7 * X / np.cosh(1)
    assert gap(total.bind(g=0.7, T=2)(1), expected / 4) < 1e-15


def test_a_name_with_two_values_keeps_both_until_it_is_bound():
    total = H + H.bind(g=1)
    for found in total, reloaded(total):
        assert found.args == {"b": 2, "T": 1}
        assert gap(found.bind(b=0)(0), 1.4 * X) == 0
        assert gap(found.bind(g=3)(0), 6 * X) == 0


def test_a_later_change_of_the_callers_array_does_not_reach_h():
    built = from_terms([[X, "a*c[0]"]], {"a": 1, "c": (c := np.ones(1))})
    c[0] = 5
    assert gap(built.bind(a=2)(0), 2 * X) == 0
    with pytest.raises(TypeError, match="read-only"):
        built.args["a"] = 3
    listed = from_terms([[X, "a*c[0]"]], {"a": 1, "c": [1]})
    listed.args["c"][0] = 5
    assert gap(listed.bind(a=3)(0), 3 * X) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: H.bind(G=1), r"'G' in args. The parameters are \['T', 'b', 'g'\]"),
        (lambda: lq.scatter(D, args={"gama": 2}), "Is 'gamma' meant"),
        (lambda: lq.scatter(D, c_ops=[], args={"gamma": 2}), "uses the name 'gamma'"),
        (lambda: lq.scatter(LZ, args={"g": 2}), "There are no parameters"),
        (lambda: lq.scatter([X, [Z, "t"]], args={"t": 2}), "uses the name 't'"),
        (lambda: lq.scatter(lq.Hamiltonian.polynomial([X], Z), args={"g": 2}), "uses the name"),
        (lambda: from_terms(TERMS, {"g": 1, "b": 1, "T": 1, "w": 1}), "uses the name 'w'"),
        (lambda: H.bind(g="1"), "the value of 'g' is text"),
    ],
)
def test_a_value_that_would_have_no_effect_is_refused(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


def test_a_changed_parameter_in_the_json_is_not_lost_silently():
    document = H.to_dict()
    document["named_terms"][0]["args"]["g"] = 0.5
    with pytest.raises(lq.InputError, match="with bind"):
        lq.load(document)


@pytest.mark.parametrize(
    "model",
    [
        lambda: 0.5 * D + 0.5 * D,
        lambda: 3 * D - 2 * reloaded(D),
        lambda: [D, [X, "0*t"]],
        lambda: [0 * X, D],
        lambda: [D / 2, D / 2],
        lambda: from_terms([D]),
    ],
)
def test_a_bath_acts_once_however_h_is_put_together(model):
    for gamma, exact in ((0.2, 0.523255), (2, 0.601218)):
        S = lq.scatter(model(), args={"gamma": gamma})
        assert S.probabilities[0, 0] == pytest.approx(exact, abs=5e-7)


def test_different_baths_add():
    S = lq.scatter((D.bind(gamma=0.5) + D.bind(gamma=1.5)) / 2)
    assert S.probabilities[0, 0] == pytest.approx(0.601218, abs=5e-7)


def test_a_list_keeps_the_interval_the_labels_and_the_loss():
    lossy = lq.load((LZ + 0.1j * Z).to_dict() | {"hermitian": False}).labelled(["a", "b"])
    S = lq.scatter([lossy.between(0, 5), [X, "sech(t)"]])
    assert (S.start, S.end, S.labels) == (0, 5, ("a", "b"))


def test_the_digits_beyond_doubles_survive_sums_and_json():
    far = pii.hamiltonian(pii.asymptote(pii.Incoming([0], alpha=[0.5], phases=[1]), -1e9))
    exact = lq.scatter(far).matrix
    assert gap(lq.scatter(lq.Hamiltonian(far.coefficients)).matrix, exact) > 1e-8
    for same in 0.3 * far + 0.75 * far - (0.3 - 0.25) * far, reloaded(far):
        assert gap(lq.scatter(same).matrix, exact) < 1e-11


def test_its_fields_are_real():
    assert dataclasses.replace(LZ.between(0, 5)).start == 0
    assert len(dataclasses.replace(D).c_ops) == 1
    far = pii.asymptote(pii.Outgoing([0], sigma=1, actions=[1], phases=[2]), 1e9)
    assert dataclasses.replace(far).to_dict()["u1_remainder"] == far.to_dict()["u1_remainder"]
    assert not hasattr(H, "coefficients")
    assert not hasattr(H, "degree")
    assert not hasattr(lq.Hamiltonian.polynomial([X], Z), "coefficients")
    assert lq.Hamiltonian.from_terms([qutip.sigmax() & qutip.sigmax()]).dims == (2, 2)
    with pytest.raises(TypeError, match="start"):
        lq.Hamiltonian([X, Z], start=0)


def test_a_scan_may_start_where_a_parameter_switches_time_off():
    pulse = from_terms([0.35 * Z, [X / 2, "w*sech(t)"]], {"w": (w := np.array([0, 0.5, 1.3]))})
    exact = (np.sin(np.pi * w / 2) / np.cosh(0.35 * np.pi)) ** 2
    assert gap(lq.scatter(pulse).probabilities[:, 1, 0], exact) < 1e-11
    with pytest.raises(lq.InputError, match="does not depend on time"):
        lq.scatter([Z, [X, "w"]], args={"w": 1})


def test_a_symbol_that_text_cannot_hold_is_stored_by_its_value():
    built = from_terms([[X, sympy.Symbol("lambda") * sympy.sech(t)]], {"lambda": 1.5})
    assert gap(reloaded(built)(0.0), 1.5 * X) == 0
