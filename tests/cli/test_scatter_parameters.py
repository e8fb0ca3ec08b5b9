"""``--set``, ``--vary`` and ``--basis``."""

import json
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq
from tests.systems import gap

MODEL = """
format = 2
[[term]]
matrix = [[0, 1], [1, 0]]
f = "g"
[[term]]
matrix = { diag = [1, -1] }
f = "b*t**n"
[args]
g = 0.4
b = 1
n = 1
"""


@pytest.fixture
def model(laxqm):
    Path("m.toml").write_text(MODEL)
    return laxqm


def result(done):
    assert (done.exit_code, done.stderr) == (0, "")
    return lq.load(json.loads(done.stdout))


def test_set_changes_a_value_and_each_vary_adds_an_axis(model):
    S = result(model("scatter m.toml --set g=1/2 --set b=pi --json"))
    assert S.probabilities[0, 0] == pytest.approx(np.exp(-0.25), abs=1e-13)
    S = result(model("scatter m.toml --vary g=0:1:5 --vary b=1,2 --json --plot map.png"))
    exact = np.exp(-np.pi * np.linspace(0, 1, 5)[:, None] ** 2 / [1, 2])
    assert gap(S.probabilities[..., 0, 0], exact) < 1e-13
    assert Path("map.png").stat().st_size > 10_000
    column = result(
        model("scatter m.toml --vary b=1,2 --basis adiabatic --initial 0 --tol 1e-12 --json")
    )
    assert gap(column.probabilities[:, 1], np.exp(-np.pi * 0.16 / np.array([1, 2]))) < 1e-13
    assert "Solvable" in model("integrability m.toml --set g=2").stdout.title()


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--vary g=0.2,0.5", "Its amplitudes are off by at most"),
        ("--vary g=0.2,0.5 --initial 1", "differ by at most"),
        ("--basis adiabatic", "agrees with the exact S"),
        ("--vary g=9,16 --set n=2", "differs from 1 by 6.5e-03 in the median"),
        ("--set g=16 --set n=2 --basis adiabatic --initial 0", "exact probability is"),
    ],
)
def test_a_theory_goes_with_them(model, flags, text):
    done = model(f"scatter m.toml {flags} --predict --plot run.png")
    assert (done.exit_code, done.stderr) == (0, "")
    assert text in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set G=1", "The parameters are ['b', 'g', 'n']"),
        ("--set g", "--set must be NAME=VALUE"),
        ("--set g=strong", "--set g must be a number"),
        ("--vary g", "--vary must be NAME="),
        ("--vary g=0:1", "FIRST:LAST:COUNT"),
        ("--set g=1 --vary g=1,2", "'g' more than once"),
        ("--vary g=1,2 --vary b=1,2 --vary n=1,2 --plot a.png", "at most twice"),
        ("--vary g=0:1:100000 --vary b=1:2:100000", "members of a batch"),
        ("--basis dressed", "basis must be one of"),
    ],
)
def test_refusals(model, flags, message):
    refused = model(f"scatter m.toml {flags}")
    assert refused.exit_code == 2
    assert message in " ".join(refused.stderr.split())
