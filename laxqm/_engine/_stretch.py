"""An interval on which H is sampled once for many short runs, as in the search for a jump."""

from collections.abc import Callable
from typing import TypeAlias

from .._formula._coefficients import Span
from ._options import Options
from ._sampling import Fit

#: The most coefficients that are kept for the runs within one stretch: 67 MB.
_MOST_KEPT = 2**22

#: Fits the functions of H on a span, if H can amplify errors by exp(gain).
Fitting: TypeAlias = Callable[[Span, Options, float], Fit]


class Stretch:
    """The interval from `start` to `end`, within which all runs go forward."""

    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, end
        self._whole: Fit | None = None
        self._has_room = True

    def fit(self, fitting: Fitting, span: Span, options: Options, gain: float) -> Fit:
        """The pieces on a part of it. Under gain they depend on that part, and are not shared."""
        if self._whole is None and self._has_room and not gain:
            self._keep(fitting((self.start, self.end), options, gain))
        if self._whole is None or gain:
            return fitting(span, options, gain)
        groups = self._whole.groups
        parts = [part for whole in groups if (part := whole.between(*span)) is not None]
        parts[0] = parts[0]._replace(error=next(iter(groups)).error)
        return self._whole._replace(groups=parts)

    def _keep(self, found: Fit) -> None:
        groups, size = [], 0
        for group in found.groups:
            groups.append(group)
            if (size := size + group.coefficients.size) > _MOST_KEPT:
                self._has_room = False
                return
        self._whole = found._replace(groups=groups)
