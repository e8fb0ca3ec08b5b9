"""Sectors: sets of levels that no term of H or of its c_ops links to the others."""

from collections.abc import Callable, Iterable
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
from ..._core._types import Index, Mask
from ..._hamiltonian._asymptotic_basis import order_by_dominant_level
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._connection._transitions import States, Transitions


def by_sectors(H: Hamiltonian, solve: Callable[[Hamiltonian], Transitions]) -> Transitions:
    """Solve each sector alone, so that the crossings between sectors cost nothing."""
    if len(sectors := sectors_of(H)) == 1:
        return solve(H)
    parts, work = [], np.cumsum([0.0] + [len(levels) ** 3 for levels in sectors])
    for levels, begin, end in zip(sectors, work, work[1:], strict=False):
        try:
            with progress.portion(begin / work[-1], end / work[-1]):
                parts.append(solve(restricted(H, levels)))
        except NotHermitian as error:
            raise NotHermitian(f"Among the levels {show(levels)}, from 0: {error}") from None
    return _joined(parts, np.argsort(np.concatenate(sectors)))


def check_size(H: Hamiltonian) -> None:
    """Refuse an H whose whole S is past the limits, before its dense coefficients are formed."""
    limits.MATRIX_DIMENSION.check(H.dimension, limits.ONE_COLUMN)
    if H.dimension > limits.SCATTER_DIMENSION.largest:
        limits.SCATTER_DIMENSION.check(max(map(len, sectors_of(H))), limits.ONE_COLUMN)


def sectors_of(H: Hamiltonian) -> list[Index]:
    """The levels of each sector. Only an exact zero parts two levels."""
    labels = check.linked_groups(reduce(np.logical_or, map(_links, (H, *H._c_ops))))
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def _links(A: Hamiltonian) -> Mask:
    if not A._is_plain:
        return reduce(np.logical_or, (term.dense != 0 for term in A._terms))
    links = np.asarray(A.coefficients.any(axis=0))
    return links if A._remainder is None else links | A._remainder.any(axis=0)


def restricted(H: Hamiltonian, levels: Index) -> Hamiltonian:
    rows, columns = np.ix_(levels, levels)
    if H._is_plain:
        remainder = None if H._remainder is None else H._remainder[:, rows, columns]
        part = Hamiltonian(H.coefficients[:, rows, columns], _remainder=remainder)
    else:
        terms = (term._replace(operator=term.operator[levels][:, levels]) for term in H._terms)
        part = H._with_terms([term._replace(operator=term.dense) for term in terms])
    return part._carrying(H, _c_ops=tuple(restricted(c, levels) for c in H._c_ops), _labels=None)


def _joined(parts: list[Transitions], places: Index) -> Transitions:
    """The whole, in which level j is number `places`[j] among those of all sectors.

    Each state lies within a sector, so the states of the whole are theirs, sorted again.
    """

    def whole(blocks: Iterable[NDArray[Any]]) -> NDArray[Any]:
        return scipy.linalg.block_diag(*blocks)[np.ix_(places, places)]

    def states(ends: Iterable[States]) -> States:
        bases, fates, kinds = zip(*ends, strict=True)
        kind = "; ".join(filter(None, dict.fromkeys(kinds)))
        return States(whole(bases), np.concatenate(fates)[places], kind)

    # The error is that of the stable entries, if there are any.
    worst = max(parts, key=lambda part: (part.stable.any(), part.error))
    budget = ErrorBudget(reason=worst.budget.reason)
    for part in parts:
        if part.budget.work:
            budget.include(replace(part.budget, error=0.0))
    metric = whole(0 * p.initial.basis if p.metric is None else p.metric for p in parts)
    has_metric = all(p.metric is not None for p in parts) or not np.isin(metric, (0, 1)).all()
    found = Transitions(
        whole(part.values for part in parts),
        whole(part.errors for part in parts),
        states(part.initial for part in parts),
        states(part.final for part in parts),
        budget,
        metric if has_metric else None,
        " ".join(dict.fromkeys(part.obstacle for part in parts)).strip(),
    )
    return found.reordered(
        order_by_dominant_level(found.initial.basis), order_by_dominant_level(found.final.basis)
    )
