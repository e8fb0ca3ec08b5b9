"""Ends at which H falls almost as 1/t, so that it dies only beyond the range of doubles."""

import numpy as np
import pytest
from scipy.linalg import expm

import laxqm as lq
from tests.references import mp
from tests.systems import X, Z, gap


@pytest.mark.parametrize(
    ("text", "start", "end", "area"),
    [
        *((f"t**-{p}", 0, 1, 1 / (1 - mp.mpf(p))) for p in ("0.965", "0.97", "0.99", "0.999")),
        ("t**-1.02", 1, np.inf, 50),
        ("(1 + t**2)**-0.51", -np.inf, np.inf, mp.beta(0.5, mp.mpf("0.01"))),
        ("t**-0.98*exp(-t)", 0, np.inf, mp.gamma(mp.mpf("0.02"))),
        ("(1 - t)**-0.99", 0, 1, 100),
        ("30*(t - 2)**-0.7", 2, 3, 100),
    ],
)
def test_the_area_of_a_slow_power(text, start, end, area):
    S = lq.scatter([[X, text]], start=start, end=end)
    assert gap(S.matrix, expm(-1j * float(area) * X)) < S.error < 1e-11


@pytest.mark.parametrize(
    ("powers", "start", "options"),
    [
        ((-0.98, -0.99), 0, {}),
        ((-0.98, -1), 0, {}),
        ((-1.02, -1), 1, {}),
        ((-1.02, -1.04), 1, {}),
        ((-1.02, -1), 1, {"c_ops": [[Z / 50, "t**-0.5"]]}),
    ],
)
def test_a_power_of_t_as_the_new_time_keeps_s(powers, start, options):
    """In s = t^(1/100) the powers are whole numbers."""
    terms = list(zip((0.03 * X, 0.02 * Z), powers, strict=True))
    S = lq.scatter([[A, f"t**{p}"] for A, p in terms], start=start, **options)
    whole = [[100 * A, f"t**{round(100 * (p + 1) - 1)}"] for A, p in terms]
    c_ops = [[10 * c, f] for c, f in options.get("c_ops", [])]
    other = lq.scatter(whole, start=start, c_ops=c_ops)
    assert gap(S.probabilities, other.probabilities) < 1e-12
    assert c_ops or 0 < gap(S.matrix, other.matrix) < 1e-12


def test_a_large_common_phase_does_not_cancel_in_the_series():
    S = lq.scatter([[30 * np.eye(2) + X, "t**-0.7"]], start=0, end=1)
    assert gap(S.matrix, np.exp(-100j) * expm(-1j * X / 0.3)) < 1e-13
