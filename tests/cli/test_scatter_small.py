"""``laxqm scatter`` with --rtol and --digits, and the theories of --predict."""

import json
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq

MODELS = Path(__file__).parents[2] / "examples" / "models"
GLANCING = f"scatter '{MODELS / 'glancing.toml'}'"


def test_noise_points_to_rtol_which_resolves_it(laxqm):
    plain = laxqm(GLANCING).stdout
    assert "< " in plain
    assert "--rtol" in plain
    assert "7.634672748e-45" in laxqm(f"{GLANCING} --rtol 1e-10").stdout


def test_digits_are_printed_and_stored(laxqm):
    assert "-0.618305818107310640798839431619\n" in laxqm(f"{GLANCING} --digits 30").stdout
    Path("S.json").write_text(laxqm(f"{GLANCING} --digits 60 --json").stdout, "utf-8")
    assert abs(abs(lq.load("S.json").precise[0, 1]) ** 2 / 7.634672747897e-45 - 1) < 1e-12


@pytest.mark.parametrize(
    ("name", "theory", "exact", "ratio"),
    [
        ("glancing", "Dykhne's formula", 7.634672747897e-45, 0.9925),
        ("driven_qubit", "adiabatic impulse", 0.0447594202, 0.9943),
        ("parabolic", "adiabatic impulse", 0.1838065173, 1.0635),
    ],
)
def test_the_theory_that_applies_is_named_and_judged(laxqm, name, theory, exact, ratio):
    command = f"scatter '{MODELS / name}.toml' --predict"
    assert f"Theory: {theory}." in laxqm(f"{command} --plot run.png").stdout
    assert Path("run.png").stat().st_size > 20_000
    document = json.loads(laxqm(f"{command} --json").stdout)
    assert (document["theory"], document["warnings"]) == (theory, [])
    assert document["exact_probability"] / exact == pytest.approx(1)
    assert document["prediction_difference"] / exact == pytest.approx(abs(ratio - 1), abs=1e-4)
    assert type(lq.load(document["predicted"])) in (lq.Dykhne, lq.AdiabaticImpulse)


def test_the_adiabatic_levels_of_an_odd_power_change_places(laxqm):
    np.savez("cubic.npz", A0=[[0, 25], [25, 0]], A3=np.diag([-1, 1]))
    assert "exact probability is 2.174805e-58" in laxqm("scatter cubic.npz --predict").stdout


def test_more_levels_get_their_turning_points(laxqm):
    np.savez("three.npz", A0=np.ones((3, 3)), A2=np.diag([1, 0, -2]))
    assert "Theory: turning points." in laxqm("scatter three.npz --predict --plot a.png").stdout


def test_a_theory_that_does_not_apply_says_so(laxqm):
    assert "does not apply" in laxqm(f"scatter '{MODELS / 'half_sweep.toml'}' --predict").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{GLANCING} --digits 5000", "limit is 2,000"),
        (f"{GLANCING} --rtol tight", "--rtol must be a number"),
        (f"scatter '{MODELS / 'rosen_zener.toml'}' --digits 40", "Hermitian polynomial"),
        (f"scatter '{MODELS / 'rosen_zener.toml'}' --predict", "has an infinite end"),
    ],
    ids=range(4),
)
def test_refusals(laxqm, line, message):
    refused = laxqm(line)
    assert refused.exit_code == 2
    assert message in refused.stderr
