"""``laxqm compare FILE`` and ``laxqm integrability FILE``."""

import json
from pathlib import Path

import pytest

MODELS = Path(__file__).parents[2] / "examples" / "models"
THREE = MODELS / "three_levels.toml"


def test_compare_gives_json_with_what_was_asked(laxqm):
    found = json.loads(laxqm(f"compare {THREE} --direction 0,1,0 --x0 20 --t0 40 --json").stdout)
    assert (found["t0"], [end["x"] for end in found["ends"]]) == (40, [-20, 20])
    assert 0 < found["path_difference"] < 1e-12 < min(found["prediction_differences"])
    assert abs(found["ends"][1]["matched"]["couplings"][0][1] ** 2 - 0.15651623803) < 1e-11
    assert found["warnings"] == []


def test_compare_turns_the_slopes_short_of_their_meeting(laxqm):
    text = " ".join(laxqm(f"compare {THREE} --direction 0,1,0 --power 2").stdout.split())
    assert "P lies at x = -0.2, P∞ goes round by x = 0.2" in text
    assert "limit only for the power 1" in text


@pytest.mark.parametrize(
    ("name", "solvable"), [("four_state", True), ("four_state_flipped", False), ("bow_tie", None)]
)
def test_integrability(laxqm, name, solvable):
    result = laxqm(f"integrability {MODELS / name}.toml --json")
    assert (result.exit_code, json.loads(result.stdout)["solvable"]) == (0, solvable)
    if solvable is not None:
        assert (
            json.loads(laxqm(f"scatter {MODELS / name}.toml --predict --json").stdout)["solvable"]
            == solvable
        )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"compare {THREE}", "Give --direction too, with a number for each of the 3 levels"),
        (f"compare {THREE} --direction 0,1", "one entry for each of the 3 levels"),
        (f"compare {THREE} --direction 1,1,1", "never separates the crossings"),
        (f"compare {THREE} --direction 0,1,0 --power 2 --x0 1", "meet at x = -0.55,"),
        (f"compare {THREE} --direction 0,1,0 --x0 1e5", "It can reach x ="),
        (f"compare {THREE} --direction 0,1,0 --t0 1e9", "work of a leg"),
        (f"compare {THREE} --direction 0,1,0 --scan --eps 0", "leave out --eps and --scan"),
        ("compare --direction 0,1", "Give a model FILE to go with --direction"),
        (f"compare {MODELS}/dephasing.toml --direction 0,1", "closed system"),
        (f"compare {MODELS}/rosen_zener.toml --direction 0,1", "polynomial in t"),
        (f"integrability {MODELS}/parabolic.toml", "not linear in t"),
        (f"integrability {MODELS}/decaying_band.toml", "Hermitian"),
        ("integrability absent.toml", "absent.toml"),
    ],
)
def test_refusals(laxqm, line, message):
    result = laxqm(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
