"""``laxqm scatter --initial``."""

import json
from pathlib import Path

import laxqm as lq
from tests.systems import gap


def test_a_large_model_comes_as_json_and_keeps_its_labels(laxqm):
    model = lq.models.ising_ring(12, 0.1)
    Path("ring.json").write_text(json.dumps(model.hamiltonian.to_dict()))
    done = laxqm("scatter ring.json --initial 0 --json --plot ring.png")
    column = lq.load(json.loads(done.stdout))
    assert gap(column.slope_probabilities, model.slope_probabilities(0)) < 1e-12
    assert column.labels[-1] == "↓" * 12
    assert Path("ring.png").stat().st_size > 10_000
    whole = laxqm("scatter ring.json")
    assert whole.exit_code == 2
    assert "--initial" in whole.stderr


def test_a_small_model_with_its_theory_and_what_is_refused(laxqm):
    Path("two.toml").write_text("A0 = [[0, 0.4], [0.4, 0]]\nA1 = { diag = [1, -1] }")
    shown = laxqm("scatter two.toml --initial 1 --predict").stdout
    assert "0.6049225628" in shown
    assert "independent crossings differ by at most" in shown
    assert "0.6049225628" in laxqm("scatter two.toml --initial 0 --digits 20").stdout
    assert laxqm("scatter two.toml --initial 0 --to 3 --plot half.png").exit_code == 0
    refused = laxqm("scatter two.toml --initial 2")
    assert (refused.exit_code, "from 0 to 1" in refused.stderr) == (2, True)
