"""The parts of a formula that do not depend on t, for all members of a batch at once."""

import ast
from contextlib import suppress
from typing import Any

import numpy as np

from ..._core._errors import InputError
from ..._core._types import Complex
from ..._formula._doubles import FAILURES, LostValue
from ..._formula._expression import Written, text_of
from ..._formula._formula import Formula
from ..._formula._tree import Node
from ..._formula._values import over_members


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
    shape, lost = np.broadcast_shapes(*(values.shape for values in arrays.values())), np.True_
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
