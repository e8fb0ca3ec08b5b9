import json
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq
from tests.systems import angle_gap, gap


def test_the_papers_numerical_test(laxqm):
    result = laxqm("sweep --vary phases.1=0:2pi:64 --x0 6000 --route fit -o n3.jsonl --plot n3.png")
    assert "64 of 64 points finished, 0 failed" in result.stdout
    stored = lq.sweep.load("n3.jsonl")
    assert np.array_equal(stored["fitted.sigma"], stored["formula.sigma"])
    # I_2 diverges at φ_1 = 2.228 and π further on.
    away = abs(np.sin(stored.parameters["phases.1"] - 2.228)) > 0.05
    assert away.sum() == 62
    assert gap(stored["fitted.actions"][away], stored["formula.actions"][away]) < 1e-3
    assert angle_gap(stored["fitted.phases"][away], stored["formula.phases"][away]) < 1e-2
    _, ax = lq.plot.connection_test(stored)
    assert np.array_equal(ax[2].lines[1].get_ydata(), stored["fitted.actions"][:, 1])


def test_two_axes(laxqm):
    line = "sweep --vary alpha.2=0.1,0.4 --vary eps.3=1.5:2:3 --route fit --jobs 0 --plot map.png"
    document = json.loads(laxqm(f"{line} --json").stdout)
    assert document["shape"] == [2, 3]
    assert document["results"]["fitted.eps"][1][2] == [0, 0.75, 2]
    assert Path("map.png").exists()


def test_a_sweep_in_which_every_point_fails(laxqm):
    result = laxqm("sweep --vary phases.1=0,1 --alpha 0,1,1 --jobs 0")
    assert result.exit_code == 1
    assert "separatrix" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "once or twice"),
        ("--vary phases.0=0:1:3", "'phases.1'"),
        ("--vary eps.1=0:1:3", "'eps.2'"),
        ("--vary t0=1,2 --route fit", "must be one of"),
        ("--vary x0=1,2 --vary x0=3,4", "must be one of"),
        ("--vary x0=1:2", "FIRST:LAST:COUNT"),
        ("--vary x0=1:2:0", "FIRST:LAST:COUNT"),
        ("--vary x0=a:2:3", "must be a number"),
        ("--vary x0=1:2:99999999999", "limit"),
        ("--vary x0=1,2 --route fast", "--route"),
        ("--vary x0=1,2 --resume", "name the file"),
        ("--vary x0=1,2 -o a.png --plot a.png", "another file"),
    ],
)
def test_bad_input_gets_one_message(laxqm, flags, message):
    result = laxqm(f"sweep {flags}")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr
    assert not list(Path().iterdir())
