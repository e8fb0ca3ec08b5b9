"""The terms of a batch: the shape that they make together, and those of its members."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core._errors import InputError, bad, show
from .._core._types import Complex
from ._stacks import Shape, batch_shape, check_stored, distinct, read_stack
from ._terms import Term

#: An array of objects may hold fractions, or numbers of SymPy's or mpmath's, but none of these.
_NO_NUMBER = (str, bytes, type(None))


def varies(terms: Sequence[Term]) -> bool:
    """Whether an operator is a stack, or a parameter that stands for one number is an array."""
    return any(operator.ndim > 2 or function.shape for operator, function in terms)


def shape_of(terms: Sequence[Term], c_ops: Sequence[Sequence[Term]]) -> Shape:
    """That of the batch which H and its collapse operators make, if it is within the limits."""
    places = {f"term {k}": term for k, term in enumerate(terms)}
    for j, own in enumerate(c_ops):
        places |= {f"term {k} of c_ops[{j}]": term for k, term in enumerate(own)}
    shapes = {f"the stack in {place}": A.shape[:-2] for place, (A, _) in places.items()}
    if stacked := batch_shape(shapes):
        check_stored(stacked, terms[0].operator.shape[-1])
    functions = [function for _, function in places.values()]
    whole = {name: f for f in functions for name in f.args.keys() - f.scalar_names}
    for place, (_, function) in places.items():
        for name, values in function.stacked.items():
            if name in whole:
                raise InputError(
                    f"{show(name)} is a whole array in {show(whole[name].text)}, but one number "
                    f"in {show(function.text)}. Give the two different names."
                )
            label, shape = f"args[{name!r}]", values.shape
            if values.dtype.kind not in "biufc" and any(
                isinstance(v, _NO_NUMBER) for v in values.flat
            ):
                raise bad(label, "be numeric", values)
            if shapes.setdefault(label, shape) != shape:
                shapes[f"{label} in {place}"] = shape
    return batch_shape(shapes)


def terms_at(terms: Sequence[Term], shape: Shape, index: tuple[Any, ...]) -> list[Term]:
    """Those of the members at an index of a batch of this shape. One member must be finite."""
    parts = []
    for operator, function in terms:
        if operator.ndim > 2:
            operator = np.broadcast_to(operator, shape + operator.shape[-2:])[*index, :, :]
        arrays = {n: np.broadcast_to(v, shape)[index] for n, v in function.stacked.items()}
        values = {n: distinct(v, v.ndim) if np.ndim(v) else _number(v) for n, v in arrays.items()}
        parts.append(Term(operator, function).bound(values))
    is_one = not varies(parts)
    for k, term in enumerate(parts):
        if term.operator.ndim > 2 or (is_one and not term.is_sparse):
            name = f"term {k}" if term.power is None else f"A{term.power}"
            read = check.matrix if is_one else read_stack
            parts[k] = Term(read(name, term.operator), term.function)
    return parts


def coefficients_at(
    terms: Sequence[Term], weights: Sequence[Any], degree: int, shape: Shape, chunk: slice
) -> Complex:
    """[member, power, row, column] in doubles, for a range of the flattened batch.

    `weights` has the function of each term as a polynomial [..., power].
    """
    index = np.unravel_index(np.arange(*chunk.indices(math.prod(shape))), shape)
    size = terms[0].operator.shape[-1]
    parts: list[list[Any]] = [[] for _ in range(degree + 1)]
    values = np.empty((len(index[0]), degree + 1, size, size), complex)
    with np.errstate(over="ignore", invalid="ignore"):
        for term, polynomial in zip(terms, weights, strict=True):
            if (operator := term.dense).ndim > 2:
                operator = np.broadcast_to(operator, (*shape, size, size))[index]
            if polynomial.ndim > 1:
                polynomial = np.broadcast_to(polynomial, (*shape, polynomial.shape[-1]))[index]
            for k, weight in enumerate(polynomial.T[: degree + 1]):
                if weight.any():
                    parts[k].append(
                        operator if k == term.power else weight[..., None, None] * operator
                    )
        for k, (first, *others) in enumerate(part or [0] for part in parts):
            values[:, k] = sum(others, first)
    return values


def _number(value: Any) -> Any:
    """An entry of an array as Python's own number. One of objects may hold a fraction."""
    return value.item() if isinstance(value, np.ndarray | np.generic) else value
