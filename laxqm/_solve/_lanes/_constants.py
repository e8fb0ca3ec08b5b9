"""The values of a formula, or of a part of it, for all members of a batch at once."""

import ast
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ..._core._errors import InputError
from ..._core._types import Complex, Real
from ..._formula._doubles import FAILURES, LostValue
from ..._formula._expression import Written, text_of
from ..._formula._formula import Formula
from ..._formula._tree import Node
from ..._formula._values import over_members
from ..._hamiltonian._terms import Term

_TIME = "time_of_member__"


def stacked_names(formula: Formula, part: Node) -> set[str]:
    """The parameters in a part of a formula that differ between members."""
    if not formula.stacked:
        return set()
    leaves = (node.syntax for node, _ in part.walk())
    return {leaf.id for leaf in leaves if isinstance(leaf, ast.Name)} & formula.stacked.keys()


def values_of(formula: Formula, part: Node) -> Complex:
    """The values of such a part, which broadcast to the batch. A member with none has NaN.

    Those whose digits doubles would lose are taken one by one, and change no other.
    """
    arrays = {name: formula.stacked[name] for name in stacked_names(formula, part)}
    shape = np.broadcast_shapes(*(values.shape for values in arrays.values()))
    lost: Any = True
    try:
        with np.errstate(all="ignore"):
            found = over_members(part, lambda node: bool(stacked_names(formula, node)))
            return np.broadcast_to(np.asarray(found, complex), shape)
    except LostValue as failure:
        lost = failure.where
    except FAILURES:
        pass

    def at(index: Any) -> Formula:
        own = {name: np.broadcast_to(values, shape)[index] for name, values in arrays.items()}
        return Formula(Written(text_of(part.syntax)), formula.args | own)

    found, lost = np.full(shape, np.nan, complex), np.broadcast_to(lost, shape)
    if not lost.all():
        found[~lost] = values_of(others := at(~lost), others._tree)
    for index in np.argwhere(lost).tolist():
        with suppress(InputError):
            found[*index] = at(tuple(index))(0.0)
    return found


def values_over_times(formula: Formula, times: Real) -> Complex:
    """[member…, time]. Where arrays can give them, t is one more parameter of the batch."""
    if formula.stacked:
        text = re.sub(r"(?<![\w.])t\b", _TIME, text_of(formula._syntax))
        args = {name: values[..., None] for name, values in formula.stacked.items()}
        timeless = Formula(Written(text), formula.args | args | {_TIME: times})
        if _TIME in timeless.stacked or _TIME not in text:
            with suppress(*FAILURES):
                found = over_members(timeless._tree, lambda u: bool(stacked_names(timeless, u)))
                if np.isfinite(found).all():
                    return np.broadcast_to(np.asarray(found, complex), (*formula.shape, len(times)))
    return Term(np.ones((1, 1)), formula).values(times)[..., 0, 0]
