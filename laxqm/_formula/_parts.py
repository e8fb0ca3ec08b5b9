"""Formulas as shared parts, each of which is one number: the form in which they are differentiated.

Arrays are written out entry by entry, and parameters keep only their names. Equal parts are one
object, so the derivatives in many parameters share nearly all of their work.
"""

from __future__ import annotations

import ast
import functools
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core._errors import InputError, show
from ._doubles import FAILURES
from ._expression import Written, number_syntax, syntax_tree, text_of
from ._functions import FUNCTIONS, Function
from ._tree import Node, tree_of

#: The value that an analysis sees for any parameter. It is no whole number, and below 1, so a power
#: of it counts as a root.
_ANY_VALUE = 0.7
#: How those operations are written that are neither calls nor set between two operands.
_LAYOUTS = {"-u": "(-{})", "~": "(~{})", "not…": "(not {})", "if…else": "({1} if {0} else {2})"}
#: These are real, whatever their operands are.
_REAL = ("real", "imag", "abs", "norm", "arg", "float")

#: The shape of a parameter in one member, and whether it is complex.
Kind = tuple[tuple[int, ...], bool]


class Part(Node):
    """A node that knows the `entries` of parameters on which it depends, such as "g" or "c[2]"."""

    operands: tuple[Part, ...]

    def __init__(self, spelling: str, name: str, function: Function, *operands: Part) -> None:
        super().__init__(name, ast.Constant(spelling), function, *operands)
        self.spelling = spelling
        self.entries: frozenset[str] = frozenset().union(*(u.entries for u in operands))
        self.is_complex: bool = name not in _REAL and any(u.is_complex for u in operands)
        self.is_complex |= name == "**" and not operands[1].is_whole

    @property
    def literal(self) -> Any:
        """Its value if it is a number that is written out, and otherwise None."""
        return self.double if self.name == "number" and not self.entries else None

    @property
    def is_whole(self) -> bool:
        return isinstance(self.literal, int | float) and self.literal % 1 == 0

    @functools.cached_property
    def text(self) -> Written:
        texts = [u.text for u in self.operands]
        if not texts:
            return Written(self.spelling)
        if self.name == "u[]":
            return Written(f"{texts[0]}[int({texts[1]})]")
        if self.name == "[,]":
            return Written(f"[{', '.join(texts)}]")
        if self.spelling in _LAYOUTS:
            return Written(_LAYOUTS[self.spelling].format(*texts))
        if self.spelling[0].isalpha():
            return Written(f"{self.spelling}({', '.join(texts)})")
        return Written(f"({texts[0]} {self.spelling} {texts[1]})")


_parts = weakref.WeakValueDictionary[Any, Part]()
TIME = Part("t", "t", Function())


def _leaf(text: str, value: Any, entries: Iterable[str] = ()) -> Part:
    if (part := _parts.get(key := (text, type(value)))) is None:
        part = Part(text, "number", Function())
        part.known["double"], part.exact, part.entries = value, lambda: value, frozenset(entries)
        part.is_complex = isinstance(value, complex)
        _parts[key] = part
    return part


def number(value: Any) -> Part:
    return _leaf(f"({ast.unparse(number_syntax(value))})", value)


ZERO, ONE = number(0), number(1)


def entries_of(name: str, shape: tuple[int, ...]) -> list[str]:
    """How each number of a parameter is written, in the order of its flattened array."""
    return [f"{name}{list(index) if index else ''}" for index in np.ndindex(shape)]


def applied(spelling: str, *operands: Part) -> Part:
    """A function of the table, or an operator, of some parts."""
    function = FUNCTIONS[spelling]
    if function.name == "+u" or (function.name == "conj" and not operands[0].is_complex):
        return operands[0]
    is_plain = spelling in ("+", "-", "*", "-u") and all(u.literal is not None for u in operands)
    if is_plain and (value := function.doubles(*(u.literal for u in operands))) == value:
        return number(value)
    if (part := _parts.get(key := (spelling, operands))) is None:
        part = _parts[key] = Part(spelling, function.name, function, *operands)
    return part


def joined(spelling: str, parts: Sequence[Part]) -> Part:
    """Their sum, product or extreme, paired by halves so that it stays shallow."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return applied(spelling, joined(spelling, parts[:half]), joined(spelling, parts[half:]))


def filled(template: str, **parts: Part) -> Part:
    """A formula in a few names, with these parts in their places."""
    return _written_out(tree_of(syntax_tree(template), dict.fromkeys(parts, 0.0)), parts)


def part_of(text: str, kinds: Mapping[str, Kind]) -> Part:
    """A formula whose parameters are of these kinds."""
    names = {}
    for name, (shape, is_complex) in kinds.items():
        value = complex(_ANY_VALUE) if is_complex else _ANY_VALUE
        leaves = [_leaf(entry, value, [entry]) for entry in entries_of(name, shape)]
        names[name] = np.array(leaves, object).reshape(shape)[()]
    try:
        (part,) = np.ravel(_written_out(tree_of(syntax_tree(Written(text)), names), names))
    except IndexError as reason:
        raise InputError(f"The coefficient {show(text)} fails: {reason}.") from None
    except FAILURES:
        raise InputError(
            f"wrt cannot follow the arrays in the coefficient {show(text)}. It takes indices, "
            "elementwise arithmetic, sum, dot, np.polyval and np.interp."
        ) from None
    return part


def in_order(results: Iterable[Part], inside: Callable[[Part], Sequence[Part]]) -> list[Part]:
    """Each part that the results need, once, and after those `inside` it."""
    found: dict[Part, None] = {}

    def visit(part: Part) -> None:
        if part not in found:
            for other in inside(part):
                visit(other)
            found[part] = None

    for result in results:
        visit(result)
    return list(found)


def _written_out(node: Node, names: Mapping[str, Any]) -> Any:
    """A part, or an array of parts."""
    if not node.operands:
        name = node.syntax.id if isinstance(node.syntax, ast.Name) else ""
        return TIME if node.name == "t" else names[name] if name in names else number(node.double)
    operands = [_written_out(u, names) for u in node.operands]
    called = text_of(node.syntax.func) if isinstance(node.syntax, ast.Call) else ""
    spelling = called if called in FUNCTIONS else node.name
    match node.name, operands:
        case "[,]", _:
            return np.array(operands, object)
        case "array", [whole]:
            return whole
        case "len", [whole]:
            return number(len(whole))
        case "u[]", [whole, *indices]:
            return functools.reduce(_indexed, indices, whole)
        case "sum", [whole, *start]:
            rows = np.ravel(whole) if spelling == "np.sum" else whole
            return _each(lambda *terms: joined("+", terms), *rows, *start)
        case "prod", [whole]:
            return joined("*", whole.ravel())
        case "mean", [whole]:
            return applied("/", joined("+", whole.ravel()), number(whole.size))
        case "dot" | "@", [left, right] if np.ndim(right) == 1:
            products = _each(functools.partial(applied, "*"), left, right)
            return _each(lambda *terms: joined("+", terms), *np.moveaxis(products, -1, 0))
        case "polyval", [whole, u]:
            terms = (filled(f"c * u**{k}", c=c, u=u) for k, c in enumerate(whole[::-1]) if k)
            return joined("+", [whole[-1], *terms])
        case "interp", [u, knots, values, *outside] if len(outside) < 3:
            return _interpolated(u, knots, values, *outside)
        case "max" | "min", _:
            return joined(node.name, [*np.ravel(operands[0])] if len(operands) == 1 else operands)
        case "and", [left, right]:
            return applied("if…else", left, right, left)
        case "or", [left, right]:
            return applied("if…else", left, left, right)
        case "where", _:
            spelling = "if…else"
        case "int", _:
            spelling = "np.trunc"
        case _ if node.function.whole:
            raise TypeError(node.name)
    return _each(functools.partial(applied, spelling), *operands)


def _each(function: Callable[..., Part], *operands: Any) -> Any:
    """Entry by entry, with NumPy's broadcasting."""
    if all(isinstance(u, Part) for u in operands):
        return function(*operands)
    rows = np.stack(np.broadcast_arrays(*operands), axis=-1)
    found = [function(*row) for row in rows.reshape(-1, len(operands))]
    return np.array(found, object).reshape(rows.shape[:-1])


def _indexed(whole: Any, index: Part) -> Any:
    if index.literal is not None:
        return whole[index.literal]
    return _each(lambda *entries: applied("u[]", applied("[,]", *entries), index), *whole)


def _interpolated(u: Part, knots: Any, values: Any, *outside: Part) -> Part:
    """NumPy's own interpolation serves only to find the piece in which u lies."""
    places = applied("[,]", *map(number, range(len(knots))))
    place = applied("np.interp", u, applied("[,]", *knots), places)
    k = filled(f"min(floor(place), {len(knots) - 2})", place=place)
    runs, rises = (_each(functools.partial(applied, "-"), v[1:], v[:-1]) for v in (knots, values))
    slopes = _each(functools.partial(applied, "/"), rises, runs)
    x, y, slope = (_indexed(v, k) for v in (knots, values, slopes))
    line = filled("y + slope * (u - x)", u=u, x=x, y=y, slope=slope)
    ends = {"first": knots[0], "last": knots[-1], "left": values[0], "right": values[-1]}
    ends.update(zip(("left", "right"), outside, strict=False))
    return filled("left if u < first else right if u > last else line", u=u, line=line, **ends)
