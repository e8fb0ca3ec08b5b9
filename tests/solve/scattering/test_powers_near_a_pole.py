"""Ends at which H falls almost as 1/t, so that it dies only beyond the range of doubles."""

import numpy as np
import pytest
from scipy.linalg import expm

import laxqm as lq
from tests.references import mp
from tests.systems import X, Y, Z, gap


@pytest.mark.parametrize(
    ("text", "start", "end", "area"),
    [
        *((f"t**-{p}", 0, 1, 1 / (1 - mp.mpf(p))) for p in ("0.965", "0.97", "0.99", "0.999")),
        ("t**-1.02", 1, np.inf, 50),
        ("(1 + t**2)**-0.51", -np.inf, np.inf, mp.beta(0.5, mp.mpf("0.01"))),
        ("t**-0.98*exp(-t)", 0, np.inf, mp.gamma(mp.mpf("0.02"))),
        ("(1 - t)**-0.99", 0, 1, 100),
        ("abs(t - 1)**-0.99", 0, 2, 200),
        ("abs(t + 1)**-0.5 + abs(3*t - 1)**-0.5", -2, 3, 6 + (7**0.5 + 8**0.5) * 2 / 3),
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


def test_a_singularity_inside_the_sweep_joins_its_two_parts():
    H = [[Z, "t"], [X, "abs(t - 1)**-0.97/10"], [Y, "abs(t - 1)**-0.5"]]
    before, after = lq.scatter(H, end=1), lq.scatter(H, start=1)
    assert 0 < gap(lq.scatter(H).matrix, after.matrix @ before.matrix) < 1e-12


@pytest.mark.parametrize("p", [0.8, 0.965, 0.99])
def test_evolve_starts_at_a_singularity_at_0(p):
    result = lq.evolve([[X, lambda t: t**-p]], 0, 1)
    assert gap(result.matrix, expm(-1j * X / (1 - p))) < result.error < 1e-10
    H = [[Z, "cos(t)"], [X, f"t**-{p}"]]
    assert gap(lq.evolve(H, 0, 1).matrix, lq.scatter(H, start=0, end=1).matrix) < 1e-11


@pytest.mark.parametrize(("text", "start"), [("(t - 1)**-0.97", 1), ("1/(t*log(t/9))", 0)])
def test_what_evolve_cannot_follow_is_called_no_pole(text, start):
    with pytest.raises(lq.InputError, match=f"singularity at t = {start} that is nearly a pole"):
        lq.evolve([[X, text]], start, 2)


def test_a_large_common_phase_does_not_cancel_in_the_series():
    S = lq.scatter([[30 * np.eye(2) + X, "t**-0.7"]], start=0, end=1)
    assert gap(S.matrix, np.exp(-100j) * expm(-1j * X / 0.3)) < 1e-13
