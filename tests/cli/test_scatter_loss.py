"""``laxqm scatter`` on models with loss or dephasing."""

import json
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq

MODELS = Path(__file__).parents[2] / "examples" / "models"


@pytest.mark.parametrize(
    ("name", "survival", "words"),
    [
        ("dephasing", 0.523255046299, "under dephasing"),
        ("decaying_band", np.exp(-2 * np.pi * 0.13), "decay for ever"),
    ],
)
def test_an_example_gives_its_value_a_picture_and_json_that_loads(laxqm, name, survival, words):
    command = f"scatter '{MODELS / name}.toml'"
    assert words in laxqm(f"{command} --plot run.png").stdout
    assert Path("run.png").stat().st_size > 20_000
    Path("result.json").write_text(laxqm(f"{command} --json").stdout, "utf-8")
    assert abs(lq.load("result.json").probabilities[0, 0] - survival) < 1e-12
    assert f"{survival:.10f}" in str(lq.load("result.json"))
    refused = laxqm(f"{command} --predict")
    assert refused.exit_code == 2
    assert "Leave it out" in " ".join(refused.stderr.split())


def test_relaxation_forgets_the_start_unless_the_ends_are_finite(laxqm):
    Path("m.toml").write_text("A1 = { diag = [1, -1] }\nc_ops = [[0, 0], [1, 0]]")
    found = json.loads(laxqm("scatter m.toml --json --plot b.png").stdout)["probabilities"]
    assert abs(np.array(found) - [[0, 0], [1, 1]]).max() < 1e-14
    document = json.loads(laxqm("scatter m.toml --from 0 --to 1 --json --plot a.png").stdout)
    assert abs(document["probabilities"][0][0] - np.exp(-1)) < 1e-14


def test_the_json_of_a_hamiltonian_is_a_model(laxqm):
    Path("h.json").write_text(json.dumps(lq.models.two_level(0.4).hamiltonian.to_dict()))
    assert "0.6049225628" in laxqm("scatter h.json").stdout
