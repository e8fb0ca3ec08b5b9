"""`.error` against independent references, on 320 seeded random problems."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq
from tests.dynamics.problems import FAMILIES, two_level_window
from tests.systems import gap

TOLERANCES = [1e-10, 1e-10, 1e-6, 1e-13]


def ratios(family, seeds):
    """The estimate over the true error. A result that misses its tolerance must have warned."""
    for seed in seeds:
        tol = TOLERANCES[seed % len(TOLERANCES)]
        with warnings.catch_warnings(record=True, action="always") as caught:
            result, found, exact = family(np.random.default_rng(seed), tol=tol)
        assert caught or result.error <= tol
        yield result.error / max(gap(found, exact), 1e-17)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_estimate_is_honest_and_not_timid(family):
    found = list(ratios(family, range(32)))
    assert min(found) > 0.1
    assert np.median(found) < 100


@pytest.mark.filterwarnings("ignore::laxqm.AccuracyWarning")
@pytest.mark.parametrize("method", ["vern9", "adams", "dop853"])
def test_the_estimate_of_a_general_method(method):
    for seed in range(6):
        result, found, exact = two_level_window(
            np.random.default_rng(seed), 15, method=method, tol=1e-7
        )
        assert gap(found, exact) < 10 * result.error < 1e-4


def test_the_answer_is_as_good_where_long_double_is_only_double():
    program = """
import numpy as np, qutip, numba, scipy.special
np.longdouble = np.float128 = np.float64
np.clongdouble = np.complex256 = np.complex128
from tests.dynamics.test_error_estimate import FAMILIES, ratios
print(min(min(ratios(family, range(4))) for family in FAMILIES))
"""
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=root, capture_output=True, check=True
    )
    assert float(done.stdout) > 0.1
    source = "".join(path.read_text("utf-8") for path in Path(lq.__file__).parent.rglob("*.py"))
    assert "longdouble" not in source
    assert "float128" not in source
