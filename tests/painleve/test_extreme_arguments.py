"""Numbers at the ends of the range of a double give a finite result, or an InputError."""

import contextlib

import numpy as np
import pytest

import laxqm as lq
from laxqm import painleve as pii
from tests.survey.judging import unheard

statistics, law = pii.statistics, pii.statistics.excess([0.5])
EXTREMES = [1e308, -1e308, 1e200, 1e-160, 5e-324, -5e-324, 0, 1e308j, np.nan, None, "1", [[1], []]]


def incoming(gap=1, alpha=0.3, x=-100):
    data = pii.Incoming([0, gap], alpha=[0.5, alpha], phases=[1, 2])
    return [*pii.wkb(data, x=x).matrix.flat, *pii.connect(data).phases, *pii.asymptote(data, x).du]


def outgoing(gap=1, action=0.3, x=100):
    data = pii.Outgoing([0, gap], sigma=1, actions=[0.5, action], phases=[1, 2])
    return [*pii.wkb(data, x=x).matrix.flat, *pii.invert(data).phases, *pii.asymptote(data, x).du]


def fitted(gap=1, x=-100, u=0.1):
    return pii.fit(pii.State([0, gap], x=x, u=[7, u], du=[0, 0.2])).phases


CALLS = {
    **{f"incoming {k}": lambda v, k=k: incoming(**{k: v}) for k in ("gap", "alpha", "x")},
    **{f"outgoing {k}": lambda v, k=k: outgoing(**{k: v}) for k in ("gap", "action", "x")},
    **{f"fit {k}": lambda v, k=k: fitted(**{k: v}) for k in ("gap", "x", "u")},
    "fit gap at positive x": lambda v: fitted(gap=v, x=100),
    "match": lambda v: pii.match([0], [v, 1]).error,
    "generating_function": law.generating_function,
    "pdf": law.pdf,
    "cdf": law.cdf,
    "continuum n": lambda v: statistics.continuum_first_action(v, 0.1),
    "continuum action": lambda v: statistics.continuum_first_action(3, v),
    "profile j": lambda v: statistics.thermal_profile(v, 0.1),
    "profile action": lambda v: statistics.thermal_profile(1, v),
    "profile shift": lambda v: statistics.thermal_profile(1e308, 0.1, shift=v),
    "mean_inverse_action": statistics.mean_inverse_action,
    "mean_actions": lambda v: statistics.mean_actions([0.5, v]),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_finite_result_or_a_refusal(call):
    results = []
    for value in [*EXTREMES, 10**400]:
        with unheard(), contextlib.suppress(lq.InputError):
            results.append(np.isfinite(call(value)).all())
    assert all(results)
    assert len(results) < len(EXTREMES) - 3
