"""Recognising a sweep that an earlier release began.

Data, such as a Hamiltonian, are the same in every release. A result is not: its last bits, its
error and its attributes may change. So a result has only to agree with the stored one, and a
function that holds one has to give some of its stored points again. The new points store only
those attributes that the old ones have, so that no column is half empty.
"""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from .._core._record import Record, to_json
from .._fingerprint._function import is_result
from .._stored._data import is_same_data
from .._stored._sweep_files import OCCASIONAL_KEYS
from ._plan import Plan
from ._store import Line
from ._worker import Job, evaluate

#: Two releases agree to the default tolerance of their results, with a margin for rounding.
_AGREEMENT = 1e-9
#: What a result says of its own work and accuracy.
_ESTIMATES = {"stats", "error", "noise", "bound", "note", "messages"}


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
    if isinstance(given, Record) and isinstance(stored, dict) and "type" in stored:
        return bool(stored.items() <= to_json(given).items())
    if isinstance(given, Record):
        return is_same_data(stored, given)
    return bool(stored == to_json(given))


def keys_in(lines: Mapping[int, Line]) -> frozenset[str]:
    """The keys, at any depth, that keep further results in line with the stored ones, if any."""
    found: set[str] = set()
    pending = [line["result"] for line in lines.values() if "result" in line]
    while pending:
        if isinstance(value := pending.pop(), dict):
            found.update(value)
            pending += value.values()
        elif isinstance(value, list):
            pending += value
    return frozenset(found and found | OCCASIONAL_KEYS)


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
