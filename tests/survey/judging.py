"""What a problem of the survey is, and how its outcome is judged."""

import importlib
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

import laxqm as lq

#: `.error` is an estimate. The promise is that it is never below this share of the truth.
LEAST_SHARE = 0.1
#: The references are rounded to doubles, so a smaller distance from them says nothing.
FLOOR = 2e-16
FAULTS = ("wrong", "crashed")
#: With fewer seeds, one lucky or unlucky problem would decide what the tests say of a family.
FEWEST_SEEDS = 4


class Answer(NamedTuple):
    """The distance of a result from an independent reference, and what the result claims.

    A result with an `.error` gives that as `error`, and is held to it even if it warns. With `tol`,
    it must also warn whenever `error` is above it. A result without an `.error` gives only `tol`,
    the accuracy that the manual states for it, and must either meet that or warn.
    """

    distance: float
    error: float | None = None
    tol: float | None = None


@dataclass(frozen=True)
class Family:
    """`draw` makes a problem from a generator, solves it, and gives its `Answer`.

    The whole survey runs `count` seeds and the tests run the first `quick`. A family is `fair` if
    double precision can solve its problems as asked, so that warnings and refusals should be rare.
    In any other, most must still be answered. The median of `.error` over the true error must stay
    below `caution`. Where a family raises it, "The survey" in docs/performance.md says why.
    """

    draw: Callable[[np.random.Generator], Answer]
    covers: tuple[str, ...]
    count: int
    quick: int
    fair: bool
    caution: float = 100

    @property
    def name(self):
        return self.draw.__name__


class Outcome(NamedTuple):
    """`verdict` is "right", "warned", "refused", "wrong" or "crashed"."""

    verdict: str
    detail: str = ""
    answer: Answer | None = None


FAMILIES: dict[str, Family] = {}


def family(*covers, count, quick=FEWEST_SEEDS, fair=True, caution=100):
    """Add a family of problems to the survey. `covers` are public names, as in "pii.fit"."""

    def register(draw):
        assert draw.__name__ not in FAMILIES
        assert count >= quick >= FEWEST_SEEDS
        FAMILIES[draw.__name__] = Family(draw, covers, count, quick, fair, caution)
        return draw

    return register


def load():
    """All families, from the files `of_*.py` beside this one."""
    for path in sorted(Path(__file__).parent.glob("of_*.py")):
        importlib.import_module(f"tests.survey.{path.stem}")
    return FAMILIES


def generator(name, seed):
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def judge(chosen, seed):
    """Run one problem. A warning other than an `AccuracyWarning` counts as a crash."""
    with warnings.catch_warnings(record=True, action="error") as caught:
        warnings.simplefilter("always", lq.AccuracyWarning)
        try:
            answer = chosen.draw(generator(chosen.name, seed))
        except (lq.InputError, lq.ComputationError) as refusal:
            return Outcome("refused", str(refusal))
        except Exception as crash:
            return Outcome("crashed", repr(crash))
    distance, error, tol = answer
    if error is not None and not LEAST_SHARE * distance <= max(error, FLOOR):
        return Outcome("wrong", f"off by {distance:.1e}, with .error = {error:.1e}", answer)
    if caught:
        return Outcome("warned", str(caught[0].message), answer)
    if tol is not None and not (distance if error is None else error) <= tol:
        return Outcome("wrong", f"{answer} misses its tolerance, with no warning", answer)
    return Outcome("right", "", answer)


def complaints(chosen, outcomes):
    """What is amiss with the outcomes of a family."""
    counts = Counter(found.verdict for found in outcomes)
    found = [f"{verdict}: {detail}" for verdict, detail, _ in outcomes if verdict in FAULTS]
    if chosen.fair and len(outcomes) - counts["right"] > len(outcomes) // 12:
        found.append(f"fair input is not solved: {dict(counts)}")
    if counts["refused"] > len(outcomes) / 2:
        found.append("most problems are refused")
    answers = [outcome.answer for outcome in outcomes if outcome.verdict in ("right", "warned")]
    shares = [a.error / max(a.distance, FLOOR / 2) for a in answers if a.error is not None]
    if shares and not (median := np.median(shares)) < chosen.caution:
        found.append(f"the estimate is a median {median:.0f} times the true error")
    return found


def unheard():
    """A block whose accuracy warnings do not count: that of a reference, or of a preparation."""
    return warnings.catch_warnings(action="ignore", category=lq.AccuracyWarning)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def any_tol(rng):
    """Mostly the default tolerance, and sometimes a loose one."""
    return float(rng.choice([1e-10, 1e-10, 1e-6, 1e-3]))
