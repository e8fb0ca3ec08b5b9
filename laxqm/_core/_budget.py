"""The error of a computation, summed over its parts, with its main cause and the work done."""

from collections import Counter
from dataclasses import dataclass, field
from typing import cast

from ._types import Stats

ROUNDING_REASON = "rounding in double precision adds up over the run. Raise tol to accept that"
#: `.error` is an estimate and no bound, so only a difference this many times larger is real.
SIGNIFICANT = 10
#: The method of a run in more digits than a double has.
MANY_DIGITS = "FLINT"
#: That of a batch.
BATCH = "batch"


@dataclass
class ErrorBudget:
    """`reason` is the cause of the largest part of `error`, in words that complete a warning."""

    error: float = 0.0
    reason: str = ROUNDING_REASON
    method: str = "laxqm"
    work: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._largest = self.error

    def add(self, error: float, reason: str) -> None:
        """Count one source of error."""
        self.error += error
        if error > self._largest:
            self._largest, self.reason = error, reason

    def include(self, part: "ErrorBudget") -> None:
        """Count the error and the work of one evolution."""
        self.method = part.method
        self.work.update(part.work)
        self.add(part.error, part.reason)

    @property
    def stats(self) -> Stats:
        return cast(Stats, {"method": self.method, **self.work})


def error_and_work(error: float, stats: Stats) -> str:
    """The line that ends a printed result."""
    if stats["method"] == MANY_DIGITS:
        return (
            f"Estimated error 1e-{stats['digits']:02}, by Taylor steps in FLINT's arithmetic "
            f"(steps: {stats['steps']:,})."
        )
    work = ", ".join(f"{name}: {count:,}" for name, count in stats.items() if name != "method")
    return f"Estimated error {error:.0e}. Method {stats['method']!r} ({work})."
