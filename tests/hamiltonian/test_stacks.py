"""Stacked operators and arrays of parameters make a Hamiltonian a batch."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
import qutip
import scipy.sparse
import sympy

import laxqm as lq
from laxqm._hamiltonian._terms import is_operator, is_pair, listed_operators, listed_terms
from tests.systems import LZ, X, Y, Z, gap

from_terms, polynomial = lq.Hamiltonian.from_terms, lq.Hamiltonian.polynomial
G, W, RATES = np.array([0.1, 0.5, 0.9]), np.array([1.0, 2.0]), np.array([0.0, 0.3])
STACK = np.multiply.outer(G, X)


def model(coupling, w, rate):
    H = from_terms([[coupling, "cos(w*t)"], [Z, "c[0] + c[1]*t"]], {"w": w, "c": [0.2, 3]})
    bath = from_terms([[Z, "sqrt(rate)"]], {"rate": rate})
    return H._with_loss((bath,), True).between(-1, 4).labelled(["up", "down"])


BATCH = model(STACK, W[:, None], RATES[:, None, None])


@pytest.mark.parametrize(
    "through",
    [
        lambda H: H,
        lambda H: H[:, :, :],
        dataclasses.replace,
        lambda H: pickle.loads(pickle.dumps(H)),
        lambda H: lq.load(json.loads(json.dumps(H.to_dict(), allow_nan=False))),
    ],
)
def test_each_member_is_what_its_own_values_build(through):
    H, times = through(BATCH), np.array([0.3, 1.1, 2.0, 3.0])
    assert H.shape == (2, 2, 3) and H.args["w"].shape[-2:] == (2, 1)
    values = H(times)
    for i, j, k in np.ndindex(H.shape):
        alone = model(STACK[k], W[j], RATES[i])
        assert H[i, j, k].to_dict() == alone.to_dict()
        assert gap(values[i, j, k], alone(times)) < 1e-15


@pytest.mark.parametrize(
    "index", [1, (..., 0), (0, slice(None), [2, 0]), (None, -1), np.eye(2, dtype=bool)]
)
def test_an_index_acts_as_on_an_array(index):
    assert np.array_equal(BATCH[index](0.7), BATCH(0.7)[*np.index_exp[index], :, :])


def test_sums_multiples_and_bind():
    total = (2 * BATCH - LZ + np.multiply.outer(G, Y)) / 4
    expected = 2 * BATCH(0.7) - LZ(0.7) + np.multiply.outer(G, Y)
    assert gap(total(0.7), expected / 4) < 1e-15
    assert (total.start, total.end, total.labels, len(total.c_ops)) == (-1, 4, ("up", "down"), 1)
    assert total.bind(w=2, rate=0).shape == (3,)
    assert gap(total.bind(w=2, rate=0)(0.7), total[0, 1](0.7)) == 0
    assert gap(from_terms(BATCH.terms, {"w": W[:, None], "c": [0.2, 3]})(0.7), BATCH[0](0.7)) == 0
    assert "12 Hamiltonians" in str(BATCH) and "(3, 2, 2)" in str(BATCH)


def test_every_spelling_of_a_stack():
    expected = np.cos(0.7) * STACK + Z
    qobjs, sparse = [qutip.Qobj(A) for A in STACK], [scipy.sparse.csr_array(A) for A in STACK]
    for stack in STACK, STACK.tolist(), list(STACK), qobjs, sparse:
        pair = [stack, "cos(t)"]
        assert is_operator(stack) and is_pair(pair) and not is_operator(pair)
        assert len(listed_terms(pair)) == len(listed_operators("c_ops", pair)) == 1
        assert len(listed_operators("c_ops", [stack])) == 1
        assert len(listed_operators("c_ops", stack)) == 3
        assert gap(from_terms([qutip.sigmaz(), pair])(0.7), expected) < 1e-15
    g, t = sympy.symbols("g t")
    assert gap(from_terms([Z, [X, g * sympy.cos(t)]], {"g": G})(0.7), expected) < 1e-15


def test_the_coefficients_of_a_range_of_members():
    args = {"b": W[:, None], "t0": 0.25}
    H = from_terms([STACK, [qutip.sigmaz(), "b*(t - t0)**2"], [Y, "0*t**3"]], args)
    assert H.is_polynomial and H.degree == 2 and not BATCH.is_polynomial
    members = [H[index].coefficients for index in np.ndindex(H.shape)]
    assert gap(H._coefficients_of(slice(1, 5)), members[1:5]) < 1e-15
    assert gap(H._coefficients_of(slice(6, 12), (2, 2, 3)), members) < 1e-15


def test_nan_fails_only_its_own_member():
    H = from_terms([np.multiply.outer([1, np.nan, 1], X), [Z, "b*t"]], {"b": [1, 1, np.nan]})
    for found in H, lq.load(json.loads(json.dumps(H.to_dict(), allow_nan=False))):
        assert gap(found[0](2.0), X + 2 * Z) == 0 and found[1:].shape == (2,)
        assert np.isnan(found(2.0)).any(axis=(1, 2)).tolist() == [False, True, True]
        assert np.shape(found.args["b"]) == (3,)
        with pytest.raises(lq.InputError, match=r"A0\[0, 0\] must be finite"):
            found[1]
        with pytest.raises(lq.InputError, match="nan"):
            found[2]


def test_stacks_stay_real_and_apart():
    rows, columns = np.ones((1000, 1, 2, 2)), np.broadcast_to(X, (1000, 2, 2))
    H = 2 * (polynomial(rows, Z) + polynomial(columns))
    assert H.shape == (1000, 1000)
    assert sum(getattr(A.base, "nbytes", A.nbytes) for A, _ in H.terms) < 33_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_terms([STACK, [STACK[:2], "t"]]), r"term 0 has \(3, 2, 2\) and term 1 has"),
        (lambda: BATCH.bind(w=W), r"broadcast.*has \(3,\).*args\['w'\] has \(2,\)"),
        (lambda: BATCH.bind(rate=W), r"args\['rate'\] has \(2,\)"),
        (lambda: BATCH.bind(w=np.ones((4000, 1)), rate=np.ones((4000, 1, 1))), "members of a"),
        (lambda: BATCH.bind(w=["a", "b", "c"]), r"args\['w'\] must be numeric"),
        (lambda: from_terms([[[X, np.eye(3)], "t"]]), "items of term 0 must have one shape"),
        (lambda: from_terms([[X, sympy.Symbol("lambda")]], {"lambda": W}).to_dict(), "be stored"),
        (lambda: BATCH[:0], "length 0"),
        (lambda: from_terms([[X, "c*t"], [Z, "c[0]"]], {"c": W}), "different names"),
        (lambda: BATCH.qobjevo(), r"one member.*H\[0, 0, 0\]"),
        (lambda: polynomial(STACK, Z).coefficients, "one member"),
        (lambda: lq.deform(polynomial(STACK, Z), [1, 0]), "one member"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()
