import json
import re
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq

MODELS = Path(__file__).parents[2] / "examples" / "models"


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("demkov_osherov", "agrees with the exact S"),
        ("four_state", "agrees with the exact S"),
        ("four_state_flipped", "disagrees with the exact S by up to 0.431"),
        ("three_levels", "disagrees with the exact S by up to 0.138"),
    ],
)
def test_the_prediction_is_judged(laxqm, name, verdict):
    result = laxqm(f"scatter '{MODELS / name}.toml' --predict --plot model.png")
    assert f"The prediction {verdict}" in result.stdout
    assert Path("model.png").stat().st_size > 20_000


def test_json(laxqm):
    file = MODELS / "three_levels.toml"
    document = json.loads(laxqm(f"scatter '{file}' --predict --json").stdout)
    assert document["probabilities"] == lq.scatter(lq.load_hamiltonian(file)).probabilities.tolist()
    assert len(document["predicted"]["crossings"]) == 3
    assert document["constraints"]["largest"] < 1e-12 < document["prediction_difference"]


@pytest.mark.parametrize(("name", "cause"), [("bow_tie", "one point"), ("nikitin", "infinite end")])
def test_models_that_have_no_prediction(laxqm, name, cause):
    assert "Probabilities" in laxqm(f"scatter '{MODELS / name}.toml' --plot model.pdf").stdout
    refused = laxqm(f"scatter '{MODELS / name}.toml' --predict")
    assert refused.exit_code == 2
    assert cause in refused.stderr


def test_a_missing_file(laxqm):
    result = laxqm("scatter '[red]none.toml'")
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: [red]none.toml: It cannot be read")


def test_the_listed_trajectories_and_all_others_add_up(laxqm):
    A0 = 0.3 + np.diag(np.random.default_rng(0).normal(size=7) * 3)
    np.savez("dense.npz", A0=A0, A1=np.diag(np.arange(7.0)))
    table = laxqm("scatter dense.npz --predict").stdout.partition("Trajectories from")[2]
    *parts, total, _ = (complex(f"{z}j") for z in re.findall(r"(\S+\d)i$", table, re.M))
    assert "all others" in table
    assert len(parts) == 9
    assert abs(sum(parts) - total) < 1e-9


@pytest.mark.parametrize(
    ("coupling", "slopes", "verdict"),
    [
        (1e-6, [1, 0, -1], "disagrees"),
        (1e-9, [1, 0, -1], "does not show independent crossings to be exact"),
        (1e-9, [1, 0, 0], "Solvable: independent crossings are exact"),
        (1e-9, [1, 0, -1], "Not solvable by independent crossings. The loop"),
    ],
)
def test_a_small_gap_is_no_proof_of_exactness(laxqm, coupling, slopes, verdict):
    np.savez("weak.npz", A0=coupling + np.diag([0, 1.3, -0.4]), A1=np.diag(slopes))
    assert verdict in " ".join(laxqm("scatter weak.npz --predict").stdout.split())
