"""The derivatives of the parts of formulas in their parameters, and where those parts may jump."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .._core._errors import InputError, show
from . import _shapes as shapes
from ._functions import Trait
from ._parts import ONE, ZERO, Part, applied, filled, in_order, joined, number

#: The differentials of the functions that have no complex derivative, where u changes by d.
_DIFFERENTIALS = {
    "real": "real(d)",
    "float": "real(d)",
    "imag": "imag(d)",
    "conj": "conj(d)",
    "abs": "real(conj(np.sign(u)) * d)",
    "arg": "imag(d / u)",
}
#: For functions of several operands that the table cannot define in general.
_DEFINITIONS = {
    # At a tie, the derivative is the mean of its two sides, like that of abs at 0.
    ("max", 2): "u if u > v else v if u < v else (u + v) / 2",
    ("min", 2): "u if u < v else v if u > v else (u + v) / 2",
    **dict.fromkeys([("fmax", 2), ("maximum", 2)], "max(u, v)"),
    **dict.fromkeys([("fmin", 2), ("minimum", 2)], "min(u, v)"),
    **dict.fromkeys([("arctan2", 2), ("atan2", 2)], "arg(v + 1j * u)"),
    **dict.fromkeys([("deg2rad", 1), ("radians", 1)], "u * (pi / 180)"),
    **dict.fromkeys([("rad2deg", 1), ("degrees", 1)], "u * (180 / pi)"),
    ("logaddexp", 2): "max(u, v) + log(1 + exp(-abs(u - v)))",
    ("complex", 1): "u",
    ("complex", 2): "u + 1j * v",
    ("copysign", 2): "abs(u) * sign(v)",
    ("arg", 2): "arg(u) * (180 / pi if v else 1)",
}
#: These are continuous, although they are defined by steps.
_KINKS = ("abs", "max", "min", "maximum", "minimum", "fmax", "fmin", "clip")
#: These are constant between their jumps.
_STEPS = ("sign", "signbit", "floor", "round", "bool", "&", "|", "^", "~", "not…")

#: The derivatives that are not 0, by the number of the variable.
Gradient = Mapping[int, Part]


class Differentiator:
    """The chain rule, forward, in all of some variables at once: entries of parameters, or "t"."""

    def __init__(self, variables: Sequence[str]) -> None:
        self._places = {variable: k for k, variable in enumerate(variables)}
        self._known: dict[Part, Gradient] = {}

    def __call__(self, part: Part) -> Gradient:
        """It holds between the jumps of the part."""
        if part not in self._known:
            found = self._gradient(part)
            self._known[part] = {k: d for k, d in found.items() if d.literal != 0}
        return self._known[part]

    def _gradient(self, part: Part) -> Gradient:
        if not part.operands:
            return {self._places[part.text]: ONE} if part.text in self._places else {}
        is_fixed = part.entries.isdisjoint(self._places) and not (
            part.varies and "t" in self._places
        )
        if is_fixed or part.name in _STEPS or part.has(Trait.COMPARISON):
            return {}
        if part.name == "if…else":
            test, yes, no = part.operands[0], *map(self, part.operands[1:])
            pairs = {k: (yes.get(k, ZERO), no.get(k, ZERO)) for k in {**yes, **no}}
            return {k: applied("if…else", test, *pair) for k, pair in pairs.items()}
        if part.name == "u[]":
            items, index = part.operands[0].operands, part.operands[1]
            place = applied("%", index, number(len(items)))
            tests = (applied("==", place, number(j)) for j in range(len(items)))
            return _sum(
                (ONE, {k: applied("if…else", test, d, ZERO) for k, d in self(item).items()})
                for test, item in zip(tests, items, strict=True)
            )
        u = part.operands[0]
        if part.name in _DIFFERENTIALS and len(part.operands) == 1:
            rule = (
                _DIFFERENTIALS[part.name] if u.is_complex or part.name != "abs" else "sign(u) * d"
            )
            return {k: filled(rule, u=u, d=d) for k, d in self(u).items()}
        if (same := _definition(part)) is not None:
            return self(same)
        changes, rules = list(map(self, part.operands)), part.function.derivative
        if any(change and not rule for change, rule in itertools.zip_longest(changes, rules)):
            raise InputError(
                f"The derivative of {show(part.spelling)} is not known, so its arguments cannot "
                "depend on a name in wrt. Write it in elementary functions."
            )
        if part.name in ("sqrt", "**") and not part.operands[-1].is_whole and switches_of([u]):
            # The base may be 0 for a while, as before a pulse, and then the power is too.
            changes[0] = {k: filled("d if d != 0 else 0", d=d) for k, d in changes[0].items()}
            rules = (rules[0], "log(u) * u**v if u != 0 else 0")
        terms = zip(rules, changes, strict=False)
        return _sum((_of_operands(rule, part), change) for rule, change in terms if change)


def modulus_squared(part: Part) -> Part:
    """|f|². That of √γ is γ, whose derivative is finite at γ = 0."""
    if part.name in ("*", "/"):
        return applied(part.name, *map(modulus_squared, part.operands))
    if part.name == "-u":
        return modulus_squared(*part.operands)
    if part.name == "if…else":
        return applied(part.name, part.operands[0], *map(modulus_squared, part.operands[1:]))
    is_root = part.name == "sqrt" or (part.name == "**" and part.operands[1].literal == 0.5)
    if is_root and not part.operands[0].is_complex:
        return filled("u + 0 * sqrt(u)", u=part.operands[0])  # which has no value if u < 0
    return filled("f * conj(f)", f=part)


class Switch(NamedTuple):
    """A formula may jump where the `level` passes 0, or any whole number if it is `stepped`."""

    level: Part
    stepped: bool = False


def switches_of(results: Iterable[Part], kinks: bool = True) -> list[Switch]:
    """They include the poles and the branch cuts that t passes, where a formula can jump too."""
    return list(dict.fromkeys(s for part in _all_parts(results, kinks) for s in _switches(part)))


def _all_parts(results: Iterable[Part], kinks: bool = True) -> list[Part]:
    """Those of the results, and of the definitions of their functions."""

    def inside(part: Part) -> list[Part]:
        same = _definition(part) if (kinks and part.varies) or part.name not in _KINKS else None
        return [*part.operands] if same is None else [*part.operands, same]

    return in_order(results, inside)


def guide_to(results: Iterable[Part], switches: Iterable[Switch]) -> Part | None:
    """A formula with the landmarks of the results and of their derivatives, if they have any.

    It leaves out their amplitudes, so an optimiser that changes those finds its landmarks again.
    """

    def has_features(part: Part) -> bool:
        rule = part.function.shape or shapes.saturating
        return any(u.varies for found in rule(part.operands, False) for u in found.operands)

    parts = in_order(results, lambda part: () if has_features(part) else part.operands)
    found = list(filter(has_features, parts))
    # Landmarks list no jump at a pole or at a branch cut.
    cuts = {s.level for part in _all_parts(found) for s in _cuts(part)}
    found += [applied("sign", switch.level) for switch in switches if switch.level in cuts]
    return joined("+", found) if found else None


def _switches(part: Part) -> Iterator[Switch]:
    if part.has(Trait.COMPARISON):
        yield Switch(applied("-", *part.operands))
    elif part.name == "interp" and part.varies:
        u, knots, _ = part.operands
        yield from (Switch(applied("-", u, knot)) for knot in knots.operands)
    elif part.name in ("sign", "signbit", "floor") and part.operands[0].name != "interp":
        yield Switch(part.operands[0], part.name == "floor")
    elif part.name == "round":
        yield Switch(
            _of_operands("u * 10**v + 0.5" if part.operands[1:] else "u + 0.5", part), True
        )
    else:
        yield from (cut for cut in _cuts(part) if cut.level.varies)


def _cuts(part: Part) -> Iterator[Switch]:
    if part.name == "/":
        yield Switch(part.operands[1])
    elif part.name == "**" and part.operands[1].is_whole:
        yield from [Switch(part.operands[0])] * (part.operands[1].literal < 0)
    elif part.name in ("arg", "log", "sqrt", "**") and part.operands[0].is_complex:
        yield Switch(applied("imag", part.operands[0]))
    elif part.name == "arg":
        yield Switch(part.operands[0])


def _definition(part: Part) -> Part | None:
    """The same part in simpler functions, if its own has no derivative."""
    text = _DEFINITIONS.get((part.name, len(part.operands))) or part.function.definition
    if not text or part.function.derivative or (part.name == "abs" and part.operands[0].is_complex):
        return None
    return _of_operands(text, part)


def _of_operands(template: str, part: Part) -> Part:
    """The second operand is 1 where it is left out, as that of heaviside can be."""
    return filled(template, **{"v": ONE} | dict(zip("uvw", part.operands, strict=False)))


def _sum(terms: Iterable[tuple[Part, Gradient]]) -> Gradient:
    """That of factors times gradients."""
    found: dict[int, list[Part]] = {}
    for factor, gradient in terms:
        for k, change in gradient.items():
            found.setdefault(k, []).append(_product(factor, change))
    return {k: joined("+", parts) for k, parts in found.items()}


def _product(factor: Part, change: Part) -> Part:
    """A branch that does not change stays 0, even if the factor is infinite there."""
    if 0 in (change.literal, factor.literal):
        return ZERO
    if factor.literal == 1:
        return change
    if change.name == "if…else" and ZERO in change.operands[1:]:
        test, yes, no = change.operands
        return applied("if…else", test, _product(factor, yes), _product(factor, no))
    return factor if change.literal == 1 else applied("*", factor, change)
