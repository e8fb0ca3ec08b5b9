"""The first seeds of each family. ``examples/benchmarks/survey.py`` runs them all."""

import inspect
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq
from tests.public import exports
from tests.survey.judging import Answer, Family, Outcome, complaints, judge, load

FAMILIES = load()


@pytest.mark.parametrize("name", FAMILIES)
def test_none_is_silently_wrong_and_fair_input_is_solved(name):
    family = FAMILIES[name]
    assert complaints(family, [judge(family, seed) for seed in range(family.quick)]) == []


@pytest.mark.parametrize(
    ("fair", "outcome", "complaint"),
    [
        (True, Outcome("warned", "", Answer(1e-9, 1e-9)), "not solved"),
        (False, Outcome("refused"), "refused"),
        (False, Outcome("warned", "", Answer(1e-12, 1e-9)), "1000 times"),
        (True, Outcome("right", "", Answer(0, 1e-13)), "1000 times"),
        (False, Outcome("crashed", "KeyError"), "KeyError"),
    ],
)
def test_each_check_of_a_family_can_fail(fair, outcome, complaint):
    (found,) = complaints(Family(None, (), 1, 1, fair), [outcome])
    assert complaint in found


def test_every_public_computation_is_surveyed():
    short = {
        name.removeprefix("laxqm.").replace("painleve.", "pii.")
        for name, value in exports().items()
        if inspect.isfunction(value) and not name.startswith(("laxqm.plot", "laxqm.sweep"))
    }
    covered = {name for family in FAMILIES.values() for name in family.covers}
    assert short - covered == set()
    assert sum(family.count for family in FAMILIES.values()) >= 10_000


@pytest.mark.parametrize(
    ("answer", "warns", "verdict"),
    [
        (Answer(1e-12, 2e-13, 1e-10), False, "right"),
        (Answer(1e-12, 9e-14, 1e-10), False, "wrong"),
        (Answer(1e-3, 1e-5, 1e-10), True, "wrong"),
        (Answer(1e-9, 1e-9, 1e-10), False, "wrong"),
        (Answer(1e-9, 1e-9, 1e-10), True, "warned"),
        (Answer(1e-9, None, 1e-10), False, "wrong"),
        (Answer(np.nan, 1e-12), False, "wrong"),
        (None, False, "crashed"),
    ],
)
def test_the_verdicts(answer, warns, verdict):
    def draw(rng):
        if warns:
            warnings.warn("said so", lq.AccuracyWarning, stacklevel=1)
        return Answer(*answer)

    assert judge(Family(draw, (), 1, 1, True), 0).verdict == verdict


def test_the_answer_is_as_good_where_long_double_is_only_double():
    program = """
import numpy as np, qutip, numba, scipy.special, scipy.interpolate
np.longdouble = np.float128 = np.float64
np.clongdouble = np.complex256 = np.complex128
from tests.survey.judging import judge, load
for name in ("two_level_window", "spin_window", "constant", "demkov_osherov", "bow_tie"):
    print(*(judge(load()[name], seed).verdict for seed in range(4)))
"""
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=root, capture_output=True, check=True
    )
    assert done.stdout.split() == [b"right"] * 20
    source = "".join(path.read_text("utf-8") for path in Path(lq.__file__).parent.rglob("*.py"))
    assert "longdouble" not in source
    assert "float128" not in source


def test_a_smooth_leg_far_out_keeps_the_coefficients_above_its_noise():
    distance, error, _ = judge(FAMILIES["flat_pair_far_from_the_origin"], 52).answer
    assert distance < 3 * error < 1e-10


def test_a_panel_keeps_its_phases_under_gain():
    distance, error, _ = judge(FAMILIES["gain_that_magnifies_rounding"], 86).answer
    assert distance < min(error, 1e-13)
