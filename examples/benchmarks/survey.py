"""Every public computation against independent references, on seeded problems aimed at what breaks.

python examples/benchmarks/survey.py               # all families; fails if anything is amiss
python examples/benchmarks/survey.py pulse_train --list    # one, with each warning and refusal
"""

import timing  # noqa: F401  # isort: skip

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.survey.judging import FLOOR, complaints, judge, load

FAMILIES = load()
VERDICTS = ("right", "warned", "refused", "wrong", "crashed")


def outcome(name, seed):
    return judge(FAMILIES[name], seed)


def shares(outcomes):
    """`.error` over the true error, wherever that is above the rounding of the reference."""
    answers = [found.answer for found in outcomes if found.answer]
    return [a.error / a.distance for a in answers if a.error is not None and a.distance > 5 * FLOOR]


def row(name, outcomes, seconds=None):
    counts, found = Counter(found.verdict for found in outcomes), shares(outcomes)
    cells = [f"{len(outcomes):>8}", *(f"{counts[verdict]:>8}" for verdict in VERDICTS)]
    cells += [f"{np.quantile(found, q):>8.2g}" if found else " " * 8 for q in (0, 0.5)]
    print(f"{name:<32}", *cells, "" if seconds is None else f"{seconds:>7.0f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--list", action="store_true", help="print each warning and refusal")
    parser.add_argument("--count", type=int, help="problems in each family, in place of its own")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="worker processes; the default is one per core")
    options = parser.parse_args()
    if unknown := set(options.families) - set(FAMILIES):
        parser.error(f"no family is called {min(unknown)}")
    print(f"{'':<32}", *(f"{h:>8}" for h in ("problems", *VERDICTS, "least", "median")), "seconds")
    totals, is_sound = {True: [], False: []}, True
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.families or FAMILIES:
            seeds = range(options.first, options.first + (options.count or FAMILIES[name].count))
            began = time.monotonic()
            outcomes = list(pool.map(outcome, [name] * len(seeds), seeds))
            row(name + " *" * (not FAMILIES[name].fair), outcomes, time.monotonic() - began)
            for seed, (verdict, detail, _) in zip(seeds, outcomes, strict=True):
                if verdict in VERDICTS[1 if options.list else 3 :]:
                    print(f"    seed {seed}, {verdict}: {detail}", flush=True)
            for complaint in (amiss := complaints(FAMILIES[name], outcomes)):
                if not complaint.startswith(VERDICTS[3:]):
                    print(f"    {complaint}", flush=True)
            is_sound = is_sound and not amiss
            totals[FAMILIES[name].fair] += outcomes
    row("fair input", totals[True])
    row("* past what doubles can give", totals[False])
    row("all", totals[True] + totals[False])
    print("The least and the median are those of .error over the true error.")
    return not is_sound


if __name__ == "__main__":
    sys.exit(main())
