import dataclasses
import json
import pickle

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.systems import EPS, PAPER, STATE

GOOD = {"eps": EPS, "alpha": [0.9, 0.3, 0.7], "phases": [1, 2, 3]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"eps": [0, 1.1, 0.75]}, "sorted.*Use 0,0.75,1.1"),
        ({"eps": [1, 1.75, 2.5]}, "start at 0.*Use 0,0.75,1.5 and measure x from 1"),
        ({"eps": [0, 1, 1]}, "repeated"),
        ({"eps": [0, 1]}, "eps has 2, alpha has 3"),
        ({"eps": []}, "at least one"),
        ({"eps": [0, 1, 1e9]}, "limit is 10,000"),
        ({"alpha": [0.9, -0.3, 0.7]}, "not be negative.*add π"),
        ({"alpha": [0.9, np.nan, 0.7]}, r"alpha\[1\] must be finite"),
        ({"alpha": [0.9, "big", 0.7]}, "numeric"),
        ({"alpha": ["0.9", "0.3", "0.7"]}, "numeric"),
        ({"alpha": [0.9, None, 0.7]}, "numeric"),
        ({"alpha": [0.9, 1j, 0.7]}, "real"),
        ({"phases": [1, 2, 1e30]}, "phase.*limit"),
        ({"phases": [[1, 2, 3]]}, "flat list"),
        ({"phases": [1, [2, 3], 4]}, "rows of one length"),
    ],
)
def test_bad_incoming_data(change, message):
    with pytest.raises(lq.InputError, match=message):
        pii.Incoming(**GOOD | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pii.Outgoing([0], sigma=0, actions=[1], phases=[1]), "1 or -1"),
        (lambda: pii.Outgoing([0], sigma=1, actions=[-1], phases=[1]), "not be negative"),
        (lambda: pii.State([0], x=np.inf, u=[1], du=[1]), "finite"),
        (lambda: pii.connect(STATE), "of type Incoming"),
        (lambda: pii.asymptote(PAPER, 100), "negative"),
        (lambda: pii.wkb(PAPER, x=100), "negative for Incoming data.*connect or invert"),
        (lambda: pii.asymptote(PAPER, -100, corrections="some"), "'full', 'paper', 'none'"),
        (lambda: pii.solve(STATE, 1e9), "limit is 1,000,000"),
        (lambda: pii.solve(STATE, 2e5), "limit is 100,000"),
        (lambda: pii.State([0, -1e9], x=0, u=[1, 1], du=[1, 1]), "limit is 10,000"),
        (lambda: pii.compare(PAPER, x0=1e9), "limit"),
        (lambda: pii.compare(PAPER, t0=1e9), "t0.*limit"),
        (lambda: pii.compare(PAPER, x0=1e5, t0=1e4), "vertical leg.*limit"),
        (lambda: pii.compare(PAPER, x0=-600), "x0 must be positive"),
        (lambda: pii.compare(PAPER, method="euler"), "method must be one of"),
        (
            lambda: pii.compare(pii.Incoming(range(500), alpha=[0.1] * 500, phases=[1] * 500)),
            "n to evolve is 500; the limit is 100",
        ),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@pytest.mark.parametrize("function", [pii.fit, pii.identify, pii.local_hamiltonians])
@pytest.mark.parametrize(("eps", "message"), [([0, 0], "repeated"), ([2, 1], "Use 0,1 and")])
def test_only_asymptotic_data_need_ordered_splittings(function, eps, message):
    state = pii.State(eps, x=200, u=[10, 0.1], du=[0, 0.2])
    with pytest.raises(lq.InputError, match=f"the state's eps must.*{message}"):
        function(state)


def test_data_are_read_only_copies():
    alpha = np.array([0.9, 0.3, 0.7])
    data = pii.Incoming(**GOOD | {"alpha": alpha})
    alpha[0] = 5
    for copy in (data, pickle.loads(pickle.dumps(data))):
        assert copy.alpha[0] == 0.9
        with pytest.raises(ValueError, match="read-only"):
            copy.alpha[0] = 1
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.alpha = alpha


def test_data_as_json():
    document = json.loads(json.dumps(pii.connect(PAPER).to_dict()))
    assert " ".join(document) == "format type eps sigma actions phases rho A nulls"
    assert (document["format"], document["sigma"], document["eps"]) == (2, -1, EPS)
