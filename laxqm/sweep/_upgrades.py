"""Recognising a sweep that an earlier release began.

Data, such as a Hamiltonian, are the same in every release. A result is not: its last bits, its
error and its attributes may change. So a result has only to agree with the stored one, and a
function that holds one has to give some of its stored points again.
"""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from .._core._record import Record, to_json
from ._plan import Plan
from ._store import Line
from ._worker import Job, evaluate

#: Two releases agree to the default tolerance of their results, with a margin for rounding.
_AGREEMENT = 1e-9
_DATA = {"Hamiltonian", "HamiltonianBatch", "Incoming", "Outgoing", "State", "LaxPath"}
#: What release 0.2.0 did not always write of a Hamiltonian.
_LATER_KEYS = {"labels", "named_terms", "remainder"}
#: What a result says of its own work and accuracy.
_ESTIMATES = {"stats", "error", "noise", "bound", "note"}


def is_result(value: Any) -> bool:
    """Whether laxqm has computed it."""
    return isinstance(value, Record) and type(value).__name__ not in _DATA


def same_parameters(stored: Plan, plan: Plan) -> bool:
    """Whether the parameters are the same, as far as two releases can agree."""
    layouts = [(found.is_grid, found.is_grid and list(found.columns)) for found in (stored, plan)]
    theirs = to_json([stored.columns, stored.fixed])
    return layouts[0] == layouts[1] and _same(theirs, [plan.columns, plan.fixed])


def _same(stored: Any, given: Any) -> bool:
    if isinstance(given, Mapping):
        alike = isinstance(stored, dict) and len(stored) == len(given)
        return alike and all(k in stored and _same(stored[k], part) for k, part in given.items())
    if isinstance(given, list | tuple):
        alike = isinstance(stored, list) and len(stored) == len(given)
        return alike and all(map(_same, stored, given))
    if is_result(given):
        return _agree(stored, to_json(given))
    if isinstance(given, Record):
        return bool(_as_released(stored) == _as_released(to_json(given)))
    return bool(stored == to_json(given))


def _as_released(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_released(part) for key, part in value.items() if key not in _LATER_KEYS}
    return list(map(_as_released, value)) if isinstance(value, list) else value


def come_out_again(function: Callable[..., Any], plan: Plan, lines: Mapping[int, Line]) -> bool:
    """Whether the function gives the first, the middle and the last of the stored results."""
    done = sorted(index for index, line in lines.items() if "result" in line)
    for index in {done[0], done[len(done) // 2], done[-1]} if done else ():
        (text,), _ = evaluate(Job(function, plan.fixed), [(index, plan.point(index))])
        if not _agree(lines[index]["result"], json.loads(text).get("result")):
            return False
    return True


def _agree(stored: Any, again: Any) -> bool:
    """Whether each stored value comes out again, apart from the estimates of a result."""
    if isinstance(stored, dict) and isinstance(again, dict):
        skipped = _ESTIMATES if "stats" in stored else ()
        return all(key in skipped or _agree(part, again.get(key)) for key, part in stored.items())
    if isinstance(stored, list) and isinstance(again, list):
        return len(stored) == len(again) and all(map(_agree, stored, again))
    if isinstance(stored, float) and isinstance(again, float):
        return math.isclose(stored, again, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT)
    return bool(stored == again)
