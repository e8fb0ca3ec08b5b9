"""Sectors: sets of levels that no term of H links to the others. Each is scattered alone."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core import _progress as progress
from ..._core._budget import ErrorBudget
from ..._core._errors import NotHermitian, show
from ..._core._intervals import WHOLE_LINE
from ..._core._types import Index, Stats
from ..._hamiltonian._arguments import check_scatterable
from ..._hamiltonian._asymptotic_basis import order_by_home
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings
from ._result import Scattering
from ._scatterer import Scatterer


def sectors_of(H: Hamiltonian) -> list[Index]:
    """The levels of each sector. Only an exact zero parts two levels."""
    limits.MATRIX_DIMENSION.check(H.dimension, limits.ONE_COLUMN)
    if not H._given:
        links = np.asarray(H.coefficients.any(axis=0))
    else:
        links = reduce(np.logical_or, (term.dense != 0 for term in H._given))
    if H._remainder is not None:
        links = links | H._remainder.any(axis=0)
    labels = check.linked_groups(links)
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


class SectorScatterer:
    """Joins the results of one `Scatterer` of a `kind` for each sector.

    An asymptotic state lies within a sector, and is sorted by its home among the input's states. So
    the states of the whole are those of the sectors, sorted again.
    """

    def __init__(
        self, H: Hamiltonian, sectors: list[Index], kind: type[Scatterer], settings: Settings
    ) -> None:
        limits.SCATTER_DIMENSION.check(max(map(len, sectors)), limits.ONE_COLUMN)
        check_scatterable(H, kind._new_context(settings).hermitian)
        self._H, self._sectors, self._kind, self._settings = H, sectors, kind, settings
        self.reason = ""

    def scattering(self) -> Scattering:
        """S, with the largest error of a sector."""
        budget, parts, reasons = ErrorBudget(), [], []
        work = np.cumsum([0.0] + [len(levels) ** 3 for levels in self._sectors])
        for levels, begin, end in zip(self._sectors, work, work[1:], strict=False):
            with progress.portion(begin / work[-1], end / work[-1]):
                scatterer, part = self._scatter(levels)
            parts.append(part)
            budget.work.update(scatterer._context.budget.work)
            if scatterer._context.budget.work:
                budget.method = part.stats["method"]
            reasons.append(scatterer.reason)
        # The error is that of the stable entries, if there are any.
        worst = max(range(len(parts)), key=lambda k: (parts[k].stable.any(), parts[k].error))
        self.reason = reasons[worst]
        return self._joined(parts, parts[worst].error, budget.stats)

    def _joined(self, parts: list[Scattering], error: float, stats: Stats) -> Scattering:
        places = np.argsort(np.concatenate(self._sectors))

        def whole(blocks: Iterable[NDArray[Any]]) -> NDArray[Any]:
            return scipy.linalg.block_diag(*blocks)[np.ix_(places, places)]

        initial = whole(part.initial_basis for part in parts)
        final = whole(part.final_basis for part in parts)
        first, last = order_by_home(initial), order_by_home(final)
        entries = np.ix_(last, first)
        result = Scattering(
            whole(p._values for p in parts)[entries], initial[:, first], error, stats
        )
        kinds = [part._kinds for part in parts if part._kinds is not None]
        if self._H._interval != WHOLE_LINE or kinds:
            named = ("; ".join(dict.fromkeys(end)) for end in zip(*kinds, strict=True))
            result = result._with_ends(self._H.start, self._H.end, final[:, last], *named)
        if parts[0]._hermitian:
            return result
        fates = np.hstack([np.asarray(part._fates) for part in parts])[:, places]
        metric = whole(0 * p.initial_basis if p.metric is None else p.metric for p in parts)
        is_plain = any(p.metric is None for p in parts) and np.isin(metric, (0, 1)).all()
        return replace(
            result,
            metric=None if is_plain else metric,
            _hermitian=False,
            _fates=np.array([fates[0, first], fates[1, last]]),
            _errors=whole(part._plain_errors for part in parts)[entries],
            _obstacle=" ".join(dict.fromkeys(part._obstacle for part in parts)).strip(),
        )

    def _scatter(self, levels: Index) -> tuple[Scatterer, Scattering]:
        H, (rows, columns) = self._H, np.ix_(levels, levels)
        if H._given:
            terms = (term._replace(operator=term.operator[levels][:, levels]) for term in H._given)
            part = H._with(
                _given=tuple(t._replace(operator=t.dense) for t in terms), dims=(len(levels),)
            )
        else:
            remainder = None if H._remainder is None else H._remainder[:, rows, columns]
            part = Hamiltonian(H.coefficients[:, rows, columns], _remainder=remainder)
        try:
            scatterer = self._kind(part.between(*H._interval), self._settings, sector=True)
            return scatterer, scatterer.scattering()
        except NotHermitian as error:
            raise NotHermitian(f"Among the levels {show(levels)}, from 0: {error}") from None
