"""A coefficient in text. QuTiP would run it as Python; here it is only parsed."""

import ast
import cmath
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.special

from .._arithmetic._landmarks import Landmarks, locate
from .._core._errors import InputError, show
from .._core._types import Arguments
from ._expression import (
    FAILURES,
    MOST_CHARACTERS,
    Evaluator,
    Vocabulary,
    Written,
    plain,
    power,
    syntax_tree,
)
from ._lost_digits import LostDigits, Need, Watchful, is_exponential
from ._parts import PartFinder

if TYPE_CHECKING:
    from ._balls import Balls

_CONSTANTS = {"pi": np.pi, "np.pi": np.pi, "np.e": np.e, "np.inf": np.inf}
_CONSTANTS["np.euler_gamma"] = np.euler_gamma
#: Rounding to more places than a double has does nothing, and takes long for a whole number.
_MOST_PLACES = 400
#: A constant that is this near its true value has only been rounded.
_SAME_CONSTANT = 1e-13


@cache
def known_functions() -> dict[str, Callable[..., Any]]:
    """What QuTiP offers to text, as far as it only turns numbers into numbers."""

    def elementwise(module: Any, *others: str) -> dict[str, Any]:
        names = [name for name, value in vars(module).items() if isinstance(value, np.ufunc)]
        return {name: getattr(module, name) for name in [*names, *others] if name[0] != "_"}

    def with_arguments(function: Any, *counts: int) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if len(arguments) not in counts:
                raise TypeError(f"{function.__name__} is given {len(arguments)} arguments")
            return function(*arguments)

        return call

    def rounded(value: Any, places: int | None = None) -> Any:
        return round(value, places and max(-_MOST_PLACES, min(places, _MOST_PLACES)))

    numpy = elementwise(np, "real", "imag", "angle", "sinc", "interp", "polyval", "select", "i0")
    for names, counts in {
        ("sum", "prod", "mean", "max", "min", "array", "fix"): (1,),
        ("round", "around"): (1, 2),
        ("dot", "vdot"): (2,),
        ("where", "clip"): (3,),
    }.items():
        numpy |= {name: with_arguments(getattr(np, name), *counts) for name in names}
    special = elementwise(scipy.special, "sinc", "zeta", "lambertw", "spherical_jn", "spherical_yn")
    special["factorial"] = with_arguments(scipy.special.factorial, 1)
    bare = (
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh", "arcsin", "arccos", "arctan"),
        *("real", "imag", "conj", "abs", "sign", "floor", "heaviside", "sinc"),
    )
    return {
        **{f"np.{name}": function for name, function in numpy.items()},
        **{f"spe.{name}": function for name, function in special.items()},
        **{name: numpy[name] for name in bare},
        **{function.__name__: function for function in (min, max, sum, len)},
        **{kind.__name__: kind for kind in (bool, int, float, complex)},
        **dict.fromkeys(("erf", "zerf"), scipy.special.erf),
        "erfc": scipy.special.erfc,
        "sech": lambda z: 1 / np.cosh(z),
        "csch": lambda z: 1 / np.sinh(z),
        "coth": lambda z: 1 / np.tanh(z),
        "norm": lambda z: np.abs(z) ** 2,
        "arg": np.angle,
        "proj": lambda z: z if np.isfinite(z) else complex(np.inf),
        "pow": power,
        "round": rounded,
    }


class TextCoefficient:
    """A function of t, from a formula whose other names are QuTiP's or those of `args`.

    It is computed in doubles, and again in more digits wherever those have lost the value.
    """

    def __init__(self, text: str, args: Arguments) -> None:
        self.text, self.constants = text, {**_CONSTANTS, **args}
        self._own = {name: value for name, value in args.items() if callable(value)}
        self._functions = known_functions() | self._own if self._own else known_functions()
        self._vocabulary = Vocabulary(self.constants, self._functions, "t")
        try:
            self.tree = syntax_tree(text)
            self.names = {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}
            self.constants.update({name: plain(args[name]) for name in self.names & args.keys()})
            if texts := [name for name in self.names if isinstance(args.get(name), str | bytes)]:
                raise InputError(f"the value of {show(texts[0])} is text")
            self._vocabulary.build(self.tree)
        except InputError as reason:
            fix = "Time is t, and parameters go in `args`. evolve also takes a Python function."
            if len(text) > MOST_CHARACTERS and not isinstance(text, Written):
                fix = "Split a sum into several terms."
            raise InputError(
                f"The coefficient {show(text)} cannot be read: {reason}. {fix}"
            ) from None

    def __call__(self, t: float, **changed: Any) -> complex:
        for name, value in changed.items():
            self.constants[name] = plain(value)
        return self.values([t])[0]

    def values(self, times: list[float]) -> list[complex]:
        """Its values, also where doubles give ∞/∞. At a pole it is infinite."""
        with np.errstate(all="ignore"):
            try:
                found = map(self._formula, times)
                values = [complex(v.item() if type(v) is np.ndarray else v) for v in found]
            except FAILURES:
                values = list(map(self._value, times))
        if cmath.isfinite(sum(values)):
            return values
        for k, value in enumerate(values):
            if not cmath.isfinite(value):
                if (mended := self._mended(times[k])) is None:
                    break
                values[k] = mended
        return values

    def _mended(self, t: float) -> complex | None:
        """The value at a time where doubles give none, if there is one."""
        return found if cmath.isfinite(found := self.precise(t)) else None

    def _value(self, t: float) -> complex:
        try:
            value = self._formula(t)
            return complex(value.item() if type(value) is np.ndarray else value)
        except ZeroDivisionError:
            return complex(math.inf)
        except FAILURES as reason:
            raise self._failure(f" at t = {t:.9g}", reason) from None

    @cached_property
    def _formula(self) -> Evaluator:
        return self._function_of(self.tree)

    def _function_of(self, node: ast.expr, relative: bool = False) -> Evaluator:
        """A part of the formula, which turns to more digits where it needs them."""
        watchful = Watchful(self.constants, self._functions, self._own, node, Need(relative))
        in_doubles = watchful.build(node)
        if not watchful.has_checks:
            return in_doubles
        precise = cache(lambda: self.in_balls().function_of(node))

        def value(t: float) -> Any:
            try:
                return in_doubles(t)
            except LostDigits:
                return precise()(t)

        return value

    def precise(self, t: Any) -> complex:
        """Its value from as many digits as that takes, or NaN. t may be a `PRECISE` number."""
        try:
            with np.errstate(all="ignore"):
                return complex(self._precise(t))
        except FAILURES:
            return complex("nan")

    @cached_property
    def _precise(self) -> Evaluator:
        return self.in_balls().function_of(self.tree)

    def in_balls(self) -> "Balls":
        """Its names, for parts that are to be computed in many digits."""
        from ._balls import Balls  # which loads FLINT

        return Balls(self.constants, self._functions, self._own)

    def constant(self, node: ast.expr) -> Any:
        """The value of a part that does not depend on t. Where doubles have it, it is theirs."""
        try:
            with np.errstate(all="ignore"):
                value = self._vocabulary.build(node)(0.0)
                if not isinstance(value, float | complex) or isinstance(
                    node, ast.Constant | ast.Name
                ):
                    return value
                careful = self._function_of(node, relative=True)(0.0)
        except FAILURES as reason:
            raise self._failure("", reason) from None
        return value if cmath.isclose(value, careful, rel_tol=_SAME_CONSTANT) else careful

    def is_beyond_doubles(self, node: ast.expr) -> bool:
        """Whether such a part is too small or too large for a double, as exp(−800) is."""
        if not is_exponential(node) or not isinstance(value := self.constant(node), float):
            return False
        if sys.float_info.min < abs(value) < math.inf:
            return False
        size = ast.Call(ast.Name("np.log"), [ast.Call(ast.Name("np.abs"), [node], [])], [])
        with np.errstate(all="ignore"), suppress(*FAILURES):
            return math.isfinite(self.in_balls().function_of(size)(0.0))
        return False

    def _failure(self, where: str, reason: Exception) -> InputError:
        hint = ". A power is written **, not ^" if "for ^" in str(reason) else ""
        return InputError(f"The coefficient {show(self.text)} fails{where}: {reason}{hint}")

    def landmarks(self, low: float, high: float) -> Landmarks:
        """Its jumps, kinks and pulses. They are complete if it uses only elementary functions."""
        parts = list(PartFinder(self._function_of, self._own).parts(self.tree))
        found = locate([part for part in parts if part is not None], low, high)
        return found._replace(complete=found.complete and None not in parts)
