"""How well each theory knows its own error, on the seeded problems of the survey.

python examples/benchmarks/theory_errors.py     # fails unless every theory meets both targets

No unwarned result may be off by more than ten times its estimate. And of those whose true error is
within the theory's range, at least 80% must stay unwarned.
"""

import timing  # noqa: F401  # isort: skip

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.survey.of_theories import TRIALS, tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(TRIALS))
    parser.add_argument("--count", type=int, default=300, help="problems for each theory")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options, failed = parser.parse_args(), False
    print(f"{'':<32} in range  unwarned  outside  warned  worst unwarned error/estimate")
    for name in options.families or TRIALS:
        inside, warned, shares = tally(name, range(options.first, options.first + options.count))
        quiet, worst = (~warned[inside]).mean(), shares[~warned].max()
        counts = f"{inside.sum():>8} {quiet:>9.0%} {(~inside).sum():>8} {warned[~inside].sum():>7}"
        print(f"{name:<32} {counts} {worst:>6.2g}", flush=True)
        failed |= quiet < 0.8 or worst > 10
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
