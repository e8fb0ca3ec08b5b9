"""The warning of a small |x| follows the real error, and names an x that works."""

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.painleve.advice import heard, number_after
from tests.painleve.problems import apart


def incoming(eps, alpha):
    return pii.Incoming(eps, alpha=alpha, phases=np.arange(1, len(eps) + 1))


def outgoing(eps, actions):
    return pii.Outgoing(eps, sigma=1, actions=actions, phases=np.arange(1, len(eps) + 1))


def true_error(data, x, spread=(1, 1.03, 1.07, 1.12), further=8):
    """The largest near x, over the beats. The true data are fitted further out."""
    states = (heard(pii.asymptote, data, x * f)[0] for f in spread)
    far = np.sign(x) * max(further * abs(x), 500)
    return max(apart(heard(pii.fit, pii.solve(state, far)(far))[0], data) for state in states)


@pytest.mark.parametrize(
    ("data", "x"),
    [
        (incoming([0, 1], [1.5, 1.5]), -40),
        (incoming([0, 0.03], [0.3, 0.3]), -40),
        (incoming([0, 40], [0.7, 0.7]), -60),
        (incoming([0], [3]), -50),
        (outgoing([0], [3]), 80),
        (outgoing([0, 0.01], [0.2, 0.2]), 50),
        (outgoing([0, 1, 1.05], [0.2, 0.3, 0.3]), 100),
    ],
    ids=["strong pair", "close", "wide", "strong", "radial", "slow angle", "close angles"],
)
def test_the_stated_error_is_real_and_the_advice_works(data, x):
    state, said = heard(pii.asymptote, data, x)
    stated = number_after("up to about", said)
    assert stated / 8 < true_error(data, x) < stated
    better = np.sign(x) * number_after(r"Raise \|x\| \(x0\) to", said)
    pii.fit(pii.asymptote(data, better))
    assert true_error(data, better, spread=[1], further=4) < 0.04
    assert "too small" in heard(pii.fit, state)[1]


@pytest.mark.parametrize("x", [-6000, -16_000, -100_000])
def test_strong_coupling_is_far_from_asymptotic(x):
    with pytest.warns(lq.AccuracyWarning, match="too small.*lower the amplitudes"):
        pii.asymptote(incoming([0, 1], [5, 5]), x)


@pytest.mark.parametrize("gap", [1e-100, 1e-4, 1e-3, 3e-3, 1e-2, 0.1])
def test_no_advice_is_past_a_limit(gap):
    data = incoming([0, gap], [0.9, 0.7])
    try:
        _, said = heard(pii.asymptote, data, -30)
    except lq.InputError as refusal:
        said = str(refusal)
    if "Raise" not in said:
        assert gap < 0.01
        assert "Widen the gaps" in said
        return
    better = number_after(r"Raise \|x\|(?: \(x0\))? to", said)
    pii.asymptote(data, -better)
    assert (better > 100_000) == ("solve cannot march" in said)


def test_a_formula_without_a_value_names_an_x_that_has_one():
    data = outgoing([0, 1], [0.2, 3])
    with pytest.raises(lq.InputError, match="no usable value") as refusal:
        pii.asymptote(data, 2)
    better = number_after(r"\(x0\) to", str(refusal.value))
    assert apart(pii.fit(pii.asymptote(data, better)), data) < 0.03


def test_leaving_out_corrections_counts_as_an_error():
    data = incoming([0, 0.3], [0.9, 0.7])
    pii.asymptote(data, -150)
    with pytest.warns(lq.AccuracyWarning, match="too small"):
        pii.asymptote(data, -150, corrections="none")
    with pytest.warns(lq.AccuracyWarning, match="Use the full corrections"):
        pii.asymptote(pii.connect(data), 600, corrections="paper")
    pii.asymptote(pii.connect(data), 600)


def test_the_phase_of_a_faint_radial_swing_is_not_trusted():
    state = heard(pii.asymptote, outgoing([0, 1], [0, 0.3]), 400)[0]
    with pytest.warns(lq.AccuracyWarning, match="so small an I_1"):
        pii.fit(pii.solve(state, 401)(401))
