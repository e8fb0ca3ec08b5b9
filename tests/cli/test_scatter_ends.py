"""``laxqm scatter`` on terms, half-lines and finite intervals."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy import cos, cosh, exp, pi, sin, sinh

import laxqm as lq

MODELS = Path(__file__).parents[2] / "examples" / "models"
HALF, COULOMB = (f"scatter '{MODELS / name}.toml'" for name in ("half_sweep", "coulomb"))


@pytest.mark.parametrize(
    ("name", "survival"),
    [
        ("coulomb", (exp(-pi * (0.25 + 0.09 / 2.5)) + exp(-0.7 * pi)) / (1 + exp(-0.7 * pi))),
        ("rosen_zener", 1 - (sin(0.65 * pi) / cosh(0.35 * pi)) ** 2),
        (
            "nikitin",
            exp(-0.4 * pi * (1 - cos(1))) * sinh(0.4 * pi * (1 + cos(1))) / sinh(0.8 * pi),
        ),
        ("half_sweep", (1 + exp(-pi / 8)) / 2),
    ],
)
def test_an_example_gives_its_closed_form(laxqm, name, survival):
    document = json.loads(laxqm(f"scatter '{MODELS / name}.toml' --json --plot run.png").stdout)
    assert abs(document["probabilities"][0][0] - survival) < 1e-10
    assert "constraints" not in document
    assert not document["warnings"]
    assert Path("run.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("flags", "ends"),
    [
        ("", [0, None]),
        ("--from -5", [-5, None]),
        ("--to pi/2", [0, pi / 2]),
        ("--from=-inf --to -1e-1", [None, -0.1]),
        ("--from -pi --to ∞", [-pi, None]),
    ],
)
def test_each_flag_overrides_its_own_end(laxqm, flags, ends):
    document = json.loads(laxqm(f"{HALF} {flags} --json").stdout)
    assert [document["start"], document["end"]] == ends
    start, end = (far if t is None else t for t, far in zip(ends, (-np.inf, np.inf), strict=True))
    H = lq.Hamiltonian.polynomial([[0, 0.5], [0.5, 0]], np.diag([1, -1]))
    assert document["probabilities"] == lq.scatter(H, start=start, end=end).probabilities.tolist()


def test_the_flags_can_restore_the_whole_line(laxqm):
    document = json.loads(laxqm(f"{HALF} --from -inf --predict --json").stdout)
    assert document["prediction_difference"] < 1e-10
    assert "constraints" in document


def test_the_flags_give_a_constant_its_interval(laxqm):
    Path("rabi.toml").write_text("A0 = [[0, 1], [1, 0]]")
    assert "rabi.toml: H does not depend on time" in laxqm("scatter rabi.toml").stderr
    document = json.loads(laxqm("scatter rabi.toml --from 0 --to pi/6 --json").stdout)
    assert abs(document["probabilities"][1][0] - 0.25) < 1e-12


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{COULOMB} --predict", "is no polynomial"),
        (f"{HALF} --to -1", "the file starts it at 0, and --to ends it at -1"),
        (f"{HALF} --from inf", "--from starts it at +∞, and the default ends it"),
        (f"{HALF} --from soon", "--from must be a number"),
        (f"{HALF} --to nan", "--to must be a finite"),
    ],
    ids=range(5),
)
def test_what_is_refused_before_any_work(laxqm, monkeypatch, line, message):
    monkeypatch.setattr(lq, "scatter", lambda *_, **__: pytest.fail("It began the work."))
    result = laxqm(line)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("f", "flags", "cause"),
    [
        ("cos(t)", "", "has no limit"),
        ("1/(t - 2)", "", "pole at t = 2"),
        ("1/t^2", "--from 0", "more singular"),
    ],
)
def test_refusals_of_the_library_point_to_the_flags(laxqm, f, flags, cause):
    Path("m.toml").write_text(f"A0.diag = [1, -1]\n[[term]]\nmatrix = '[0 1; 1 0]'\nf = '{f}'")
    result = laxqm(f"scatter m.toml {flags}")
    assert result.exit_code == 2
    assert cause in result.stderr
    assert "--from and --to" in result.stderr
    assert "evolve" not in result.stderr
