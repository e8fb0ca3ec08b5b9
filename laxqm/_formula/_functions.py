"""The one table of what a formula may use. To teach laxqm a function, give it an entry here.

Any other elementwise function of NumPy or SciPy is known in doubles alone: `evolve` searches for
its features, and `scatter` takes it between plain times.
"""

import enum
import operator
from collections.abc import Collection
from operator import methodcaller as method
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from flint import acb, arb

from . import _balls as balls
from . import _doubles as doubles
from . import _elementary as series
from . import _shapes as shapes
from ._doubles import Operation, lose
from ._elementary import arctan, erf, erfcx, exp, log, sqrt, step, tanh


class Trait(enum.IntFlag):
    """What is known of a function beyond its values. Most of it tells where doubles lose digits."""

    OPERATOR = enum.auto()  # Its operands need be no more accurate than its result.
    TAME = enum.auto()  # It magnifies no small or large operand. Any other is taken to.
    BOUNDED = enum.auto()
    KEEPS_SIZE = enum.auto()  # It is bounded if its operands are.
    EXPONENTIAL = enum.auto()  # It can leave the range of doubles at an ordinary operand.
    SATURATING = enum.auto()  # It tends to constants, as arctan does.
    SWITCH = enum.auto()  # It does so faster than any power, as tanh does.
    POSITIVE = enum.auto()  # for a real operand
    PIECEWISE = enum.auto()  # It is piecewise linear.
    STEEP_AT_ONE = enum.auto()  # It magnifies the distance of its operand from ±1.
    LOGARITHM = enum.auto()  # It vanishes at 1.
    CIRCULAR = enum.auto()  # It vanishes at some multiples of a right angle.
    POLES = enum.auto()  # It is infinite at others.
    COMPARISON = enum.auto()
    LOGICAL = enum.auto()  # It takes truth values as such, and not as 0 and 1.
    NUMERIC = enum.auto()  # It never gives a truth value.
    SELECTS = enum.auto()  # Its `balls` take arrays and infinities as they come.


class Function(NamedTuple):
    """An operation of a formula, in each way in which it is computed or analysed.

    Without `balls` it is computed in doubles, and without a `shape` its features are searched for.
    `doubles` is by default the function of that name in NumPy or SciPy. `arrays` computes it at
    many times at once, and is by default the same.
    """

    balls: Operation | None = None
    series: Operation | None = None
    shape: shapes.Rule | None = None
    traits: int = 0
    doubles: Any = None
    arrays: Any = None
    #: The numbers of operands that it takes. A further one of NumPy's would be overwritten.
    counts: Collection[int] = (1,)
    #: The operands that it uses as whole arrays.
    whole: Collection[int] = ()
    #: 1 − f(u) in doubles, where that cancels over a whole tail.
    complement: Operation | None = None
    #: For each operand, the partial derivative as a formula in the operands u, v and w.
    derivative: tuple[str, ...] = ()
    #: The same function of real operands, as a formula in simpler ones.
    definition: str = ""
    name: str = ""


#: The name of any function from `args`.
PYTHON = "a Python function"

T, F = Trait, Function
#: Any number of operands, or any position among them.
_ANY = range(10**9)
_ARITHMETIC = T.OPERATOR | T.KEEPS_SIZE | T.NUMERIC
_LOGIC = T.OPERATOR | T.KEEPS_SIZE | T.LOGICAL
_MILD = T.TAME | T.KEEPS_SIZE
_GROWING = T.TAME | T.EXPONENTIAL
_SWITCH = T.TAME | T.BOUNDED | T.SATURATING | T.SWITCH
_WAVE = T.TAME | T.BOUNDED | T.CIRCULAR
_POLE_AND_TAILS = shapes.both(shapes.scale_free, shapes.exponential)
_flat = shapes.featureless


def _comparison(
    of_numbers: Operation, of_arrays: Any, definition: str, side: int = 0, if_equal: int = 0
) -> Function:
    """Its series is a step in `side` × the difference of its operands."""
    rule = F(None, None, shapes.ordering, T.COMPARISON | T.BOUNDED, of_numbers, of_arrays)
    rule = rule._replace(definition=definition)
    if not side:
        return rule
    return rule._replace(
        series=lambda u, v: step((u - v) * side, if_equal), arrays=doubles.in_order(of_arrays)
    )


def _extreme(of_balls: Any, of_series: Any, of_numbers: Any, beats: Any) -> Function:
    traits, of_arrays = _MILD | T.PIECEWISE | T.SELECTS, doubles.first_extreme(beats)
    of_balls = balls.extreme(of_balls)
    return F(of_balls, of_series, shapes.ordering, traits, of_numbers, of_arrays, _ANY)


def _bessel(kind: str, orders: str) -> dict[str, Function]:
    """The entries for the orders 0 and 1, and under the names in `orders` for any."""
    name, traits = f"bessel_{kind}", T.EXPONENTIAL * (kind in "ik")
    # The derivative is half the sum or the difference of the two neighbouring orders.
    f, half, sign = f"spe.{kind}v", -0.5 if kind == "k" else 0.5, "+" if kind in "ik" else "-"
    rule = f"{half} * ({f}({{0}} - 1, {{1}}) {sign} {f}({{0}} + 1, {{1}}))"
    fixed = {
        f".{kind}{n}": F(method(name, n), traits=traits, derivative=(rule.format(n, "u"),))
        for n in (0, 1)
    }
    any_order = F(lambda n, u: getattr(u, name)(n), traits=traits)
    return fixed | {orders: any_order._replace(derivative=("", rule.format("u", "v")))}


# Each key lists the spellings of an entry, and the first is its name. One with a point in front is
# known only after np. or spe., and any other also by itself. The columns are: balls, series, shape,
# traits, doubles, arrays.
# fmt: off
_TABLE: dict[str, Function] = {
    # Arithmetic
    "+ .add": F(balls.add, operator.add, _flat, _ARITHMETIC, operator.add, derivative=("1", "1")),
    "- .subtract": F(
        balls.subtract, operator.sub, _flat, _ARITHMETIC, operator.sub, derivative=("1", "-1")),
    "* .multiply": F(
        balls.multiply, operator.mul, _flat, _ARITHMETIC, operator.mul, derivative=("v", "u")),
    "/ .divide .true_divide": F(
        balls.divide, operator.truediv, shapes.scale_free, _ARITHMETIC, doubles.divide,
        derivative=("1 / v", "-u / v**2")),
    "-u .negative": F(
        balls.negative, operator.neg, _flat, _ARITHMETIC, operator.neg, derivative=("-1",)),
    "+u": F(lambda u: u, lambda u: u, _flat, _ARITHMETIC, operator.pos, derivative=("1",)),
    "** pow .power .float_power": F(
        balls.power, series.power, shapes.power, T.KEEPS_SIZE | T.NUMERIC, doubles.power,
        doubles.power_of_arrays, counts=(2,), derivative=("v * u**(v - 1)", "log(u) * u**v")),
    "// .floor_divide": F(
        None, None, shapes.stepped, _ARITHMETIC, operator.floordiv, definition="floor(u / v)"),
    ".fmod": F(None, None, shapes.stepped, _ARITHMETIC, definition="u - v * np.trunc(u / v)"),
    "% .mod .remainder": F(
        None, None, shapes.stepped, _ARITHMETIC, operator.mod, definition="u - v * floor(u / v)"),
    ".square": F(lambda u: u * u, lambda u: u * u, _flat, _MILD, definition="u * u"),
    ".reciprocal": F(lambda u: 1 / u, None, shapes.scale_free, definition="1 / u"),
    "sqrt": F(balls.sqrt, sqrt, shapes.scale_free, derivative=("0.5 / sqrt(u)",)),
    ".cbrt": F(
        lambda u: balls.power(abs(u), 1 / arb(3)) * (-1 if u < 0 else 1),
        lambda u: series.sign(u) * series.absolute(u).raised(1 / 3), shapes.scale_free,
        derivative=("np.cbrt(u) / (3 * u)",)),
    ".hypot": F(
        lambda u, v: (u * u + v * v).sqrt(), lambda u, v: sqrt(u * u + v * v),
        definition="sqrt(u * u + v * v)"),

    # Complex numbers
    "real": F(lambda u: u.real, series.real, _flat, _MILD),
    "imag": F(lambda u: u.imag, series.imag, _flat, _MILD),
    "conj .conjugate": F(balls.conjugate, series.conj, _flat, _MILD),
    "abs .absolute .fabs": F(
        abs, series.absolute, shapes.signed, _MILD | T.PIECEWISE, definition="u * sign(u)"),
    "norm": F(
        lambda u: abs(u) * abs(u), lambda u: series.real(u * series.conj(u)), _flat, _MILD,
        lambda z: np.abs(z) ** 2, definition="real(u)**2 + imag(u)**2"),
    "arg .angle": F(lambda u: acb(u).arg(), doubles=np.angle, counts=(1, 2)),
    "proj": F(doubles=lambda z: z if np.isfinite(z) else complex(np.inf), arrays=lose),
    "float": F(lambda u: u.real, series.real, _flat, 0, float, lose),
    "complex": F(None, None, _flat, 0, complex, lose, counts=(1, 2)),

    # Exponentials and logarithms
    "exp": F(method("exp"), exp, shapes.exponential, _GROWING | T.POSITIVE, derivative=("exp(u)",)),
    ".expm1": F(
        method("expm1"), lambda u: exp(u) - 1, shapes.exponential, _GROWING,
        derivative=("exp(u)",)),
    ".exp2": F(lambda u: 2**u, None, shapes.exponential, T.EXPONENTIAL, definition="2**u"),
    ".exp10": F(lambda u: 10**u, traits=T.EXPONENTIAL, definition="10**u"),
    "log": F(method("log"), log, shapes.scale_free, T.LOGARITHM, derivative=("1 / u",)),
    ".log2": F(
        lambda u: u.log() / arb(2).log(), None, shapes.scale_free, T.LOGARITHM,
        definition="log(u) / log(2)"),
    "log10": F(
        lambda u: u.log() / arb(10).log(), lambda u: log(u) / arb(10).log(), shapes.scale_free,
        T.LOGARITHM, definition="log(u) / log(10)"),
    ".log1p": F(
        method("log1p"), lambda u: log(1 + u), None, T.STEEP_AT_ONE, derivative=("1 / (1 + u)",)),

    # Circular functions
    "sin": F(method("sin"), series.sin, shapes.wave, _WAVE, derivative=("cos(u)",)),
    "cos": F(method("cos"), series.cos, shapes.wave, _WAVE, derivative=("-sin(u)",)),
    "tan": F(
        method("tan"), lambda u: series.sin(u) / series.cos(u), shapes.wave, T.POLES,
        derivative=("1 + tan(u)**2",)),
    "sinc": F(
        method("sinc_pi"), lambda u: series.sin(u * arb.pi()) / (u * arb.pi()),
        shapes.both(shapes.saturating, shapes.wave), T.TAME | T.BOUNDED,
        definition="sin(pi * u) / (pi * u)"),
    "arcsin asin": F(
        method("asin"), lambda u: 2 * arctan(u / (1 + sqrt(1 - u * u))), None, T.STEEP_AT_ONE,
        derivative=("1 / sqrt(1 - u * u)",)),
    "arccos acos": F(
        method("acos"), lambda u: 2 * arctan(sqrt((1 - u) / (1 + u))), None, T.STEEP_AT_ONE,
        derivative=("-1 / sqrt(1 - u * u)",)),
    "arctan atan": F(
        method("atan"), arctan, shapes.saturating, T.TAME | T.BOUNDED | T.SATURATING,
        derivative=("1 / (1 + u * u)",)),

    # Hyperbolic functions
    "sinh": F(
        method("sinh"), lambda u: (exp(u) - exp(-u)) * 0.5, shapes.exponential, _GROWING,
        derivative=("cosh(u)",)),
    "cosh": F(
        method("cosh"), lambda u: (exp(u) + exp(-u)) * 0.5, shapes.exponential,
        _GROWING | T.POSITIVE, derivative=("sinh(u)",)),
    "tanh": F(
        balls.saturating("tanh", lambda u: 2 / (1 + (2 * u).exp())), tanh, shapes.saturating,
        _SWITCH, complement=lambda u: 2 / (1 + np.exp(2 * u)), derivative=("1 - tanh(u)**2",)),
    "sech": F(
        method("sech"), series.sech, shapes.exponential, _GROWING | T.BOUNDED,
        lambda z: 1 / np.cosh(z), derivative=("-sech(u) * tanh(u)",), definition="1 / cosh(u)"),
    "csch": F(
        method("csch"), lambda u: series.sech(u) / tanh(u), _POLE_AND_TAILS, T.EXPONENTIAL,
        lambda z: 1 / np.sinh(z), definition="sech(u) / tanh(u)"),
    "coth": F(
        method("coth"), lambda u: 1 / tanh(u), _POLE_AND_TAILS, 0, lambda z: 1 / np.tanh(z),
        definition="1 / tanh(u)"),
    "asinh .arcsinh": F(
        method("asinh"), series.by_parity(lambda u: log(u + sqrt(u * u + 1)), odd=True),
        shapes.saturating, derivative=("1 / sqrt(u * u + 1)",)),
    "acosh .arccosh": F(
        method("acosh"), lambda u: log(u + sqrt(u * u - 1)), None, T.STEEP_AT_ONE,
        derivative=("1 / (sqrt(u - 1) * sqrt(u + 1))",)),
    "atanh .arctanh": F(
        method("atanh"), lambda u: log((1 + u) / (1 - u)) * 0.5, None, T.STEEP_AT_ONE,
        derivative=("1 / (1 - u * u)",)),

    # Error functions, which grow off the real axis, and other special functions
    "erf zerf": F(
        balls.saturating("erf", method("erfc")), erf, shapes.saturating, _SWITCH | T.EXPONENTIAL,
        scipy.special.erf, complement=scipy.special.erfc,
        derivative=("2 / sqrt(pi) * exp(-u * u)",)),
    "erfc": F(
        method("erfc"), lambda u: 1 - erf(u), shapes.saturating, _SWITCH | T.EXPONENTIAL,
        derivative=("-2 / sqrt(pi) * exp(-u * u)",)),
    ".erfi": F(
        method("erfi"), lambda u: series.typed_as(u, -1j * erf(1j * u)), None, T.EXPONENTIAL,
        derivative=("2 / sqrt(pi) * exp(u * u)",)),
    ".erfcx": F(series=erfcx, derivative=("2 * u * spe.erfcx(u) - 2 / sqrt(pi)",)),
    ".wofz": F(
        series=lambda u: erfcx(-1j * u), derivative=("2j / sqrt(pi) - 2 * u * spe.wofz(u)",)),
    ".dawsn": F(series=series.dawson, derivative=("1 - 2 * u * spe.dawsn(u)",)),
    ".ndtr": F(
        lambda u: (-u / arb(2).sqrt()).erfc() / 2, lambda u: (1 + erf(u / arb(2).sqrt())) * 0.5,
        shapes.saturating, T.EXPONENTIAL, definition="erfc(-u / sqrt(2)) / 2"),
    ".expit": F(
        lambda u: 1 / (1 + (-u).exp()), lambda u: (1 + tanh(u * 0.5)) * 0.5, shapes.saturating,
        _SWITCH | T.EXPONENTIAL, definition="(1 + tanh(u / 2)) / 2"),
    ".gamma": F(method("gamma"), traits=T.EXPONENTIAL, derivative=("spe.gamma(u) * spe.psi(u)",)),
    ".rgamma": F(method("rgamma"), traits=T.EXPONENTIAL),
    ".factorial": F(lambda u: (u + 1).gamma(), traits=T.EXPONENTIAL),
    ".gammaincc": F(lambda a, u: u.gamma_upper(a, regularized=1), traits=T.EXPONENTIAL),
    ".exp1": F(method("expint", 1), traits=T.EXPONENTIAL, derivative=("-exp(-u) / u",)),
    ".expn": F(lambda n, u: u.expint(n), traits=T.EXPONENTIAL),
    ".expi": F(method("ei"), traits=T.EXPONENTIAL, derivative=("exp(u) / u",)),
    **_bessel("j", ".jv"), **_bessel("y", ".yv"), **_bessel("i", ".iv"), **_bessel("k", ".kv .kn"),
    ".zeta .lambertw .spherical_jn .spherical_yn": F(counts=(1, 2, 3)),

    # Steps and kinks
    "sign": F(None, series.sign, shapes.signed, T.BOUNDED | T.SATURATING),
    "heaviside": F(
        None, step, shapes.signed, T.BOUNDED | T.SATURATING, definition="(u > 0) + v * (u == 0)"),
    ".signbit": F(shape=shapes.signed),
    ".copysign": F(shape=lambda operands, inner: shapes.signed(operands[1:], inner)),
    "floor": F(None, None, shapes.stepped, T.PIECEWISE),
    ".ceil": F(None, None, shapes.stepped, T.PIECEWISE, definition="-floor(-u)"),
    ".trunc .fix": F(None, None, shapes.stepped, T.PIECEWISE, definition="sign(u) * floor(abs(u))"),
    "int": F(None, None, shapes.stepped, 0, int, lose, definition="np.trunc(u)"),
    "round .around .rint":
        F(None, None, shapes.rounding, T.PIECEWISE, doubles.rounded, lose, (1, 2)),
    "max": _extreme(arb.max, series.largest, max, np.greater),
    "min": _extreme(arb.min, series.smallest, min, np.less),
    ".maximum": F(
        lambda u, v: u.max(v), series.largest, shapes.ordering, _MILD | T.PIECEWISE,
        definition="u if u > v else v"),
    ".minimum": F(
        lambda u, v: u.min(v), series.smallest, shapes.ordering, _MILD | T.PIECEWISE,
        definition="u if u < v else v"),
    ".fmax .fmin": F(shape=shapes.ordering),
    ".clip": F(
        None, lambda u, low, high: series.smallest(series.largest(u, low), high), shapes.ordering,
        _MILD | T.PIECEWISE, counts=(3,), definition="min(max(u, v), w)"),

    # Truth values. The conditional also serves `and` and `or`, and calls the branch that it takes.
    "< .less": _comparison(operator.lt, np.less, "v > u", -1),
    "<= .less_equal": _comparison(operator.le, np.less_equal, "1 - (u > v)", -1, 1),
    "> .greater": _comparison(operator.gt, np.greater, "sign(u - v) * (sign(u - v) + 1) / 2", 1),
    ">= .greater_equal": _comparison(operator.ge, np.greater_equal, "1 - (v > u)", 1, 1),
    "==": _comparison(operator.eq, np.equal, "1 - (u != v)"),
    "!=": _comparison(operator.ne, np.not_equal, "sign(u - v)**2"),
    "& .bitwise_and": F(None, operator.mul, _flat, _LOGIC, operator.and_),
    "| .bitwise_or": F(None, series.largest, _flat, _LOGIC, operator.or_),
    "^ .bitwise_xor": F(None, None, _flat, _LOGIC, operator.xor),
    "~ .invert .bitwise_not .bitwise_invert":
        F(None, series.negation, _flat, _LOGIC, lambda u: (not u) if type(u) is bool else ~u),
    "not… .logical_not": F(
        None, series.negation, _flat, _LOGIC, operator.not_, np.logical_not, definition="u == 0"),
    ".logical_and": F(shape=_flat, definition="(u != 0) & (v != 0)"),
    ".logical_or": F(shape=_flat, definition="(u != 0) | (v != 0)"),
    "bool": F(doubles=bool, arrays=lose),
    "if…else": F(
        lambda test, yes, no: yes() if balls.as_double(test) else no(), series.choice, _flat,
        _LOGIC | T.SELECTS, lambda test, yes, no: yes() if test else no(),
        lambda test, yes, no: np.where(test, yes(), no())),
    ".where": F(
        balls.where, lambda test, yes, no: series.choice(test, lambda: yes, lambda: no), _flat,
        _MILD | T.SELECTS, counts=(3,)),

    # Arrays
    "[,]": F(balls.array, None, _flat, _LOGIC | T.SELECTS, doubles.array, lose),
    "u[]": F(
        lambda whole, *indices: doubles.entry(whole, *map(balls.as_double, indices)), None, _flat,
        _LOGIC | T.SELECTS, doubles.entry, lose, whole=(0,)),
    "@ .matmul": F(None, None, _flat, _ARITHMETIC, lambda u, v: doubles.plain(u @ v), whole=_ANY),
    "sum": F(balls.total, None, None, _MILD | T.SELECTS, sum, counts=(1, 2), whole=_ANY),
    "len": F(doubles=len, whole=_ANY),
    ".prod .mean .array": F(whole=_ANY),
    ".dot .vdot .vecdot .matvec .vecmat": F(counts=(2,), whole=_ANY),
    ".select": F(traits=T.LOGICAL, counts=(2, 3), whole=_ANY),
    ".interp": F(counts=range(3, 7), whole=(1, 2)),
    ".polyval": F(counts=(2,), whole=(0,)),
}
# fmt: on


def unknown_function(function: Operation) -> Function:
    """A function from `args`, of which nothing is known."""
    return F(None, None, None, 0, doubles.made_plain(function), lose, _ANY, _ANY, name=PYTHON)


def _spelled(entry: Function, function: Operation) -> Function:
    """An entry for one of its spellings, which has this function in doubles."""
    if isinstance(function, np.ufunc):
        gives_truth = any(types[-1] == "?" for types in function.types)
        traits = entry.traits if gives_truth else entry.traits | T.NUMERIC
        # One with several results has no place in an array over times.
        arrays = function if function.nout == 1 else lose
        entry = entry._replace(counts=(function.nin,), traits=traits, arrays=arrays)
    is_pythons = function is entry.doubles and not entry.name.isalpha()
    of_numbers = function if is_pythons else doubles.made_plain(function)
    arrays = entry.arrays or function
    return entry._replace(doubles=of_numbers, arrays=arrays, traits=int(entry.traits))


def _by_spelling() -> dict[str, Function]:
    """The table under each spelling, with every other elementwise function of NumPy and SciPy."""
    entries = {
        spelling: entry._replace(name=key.split()[0].lstrip("."))
        for key, entry in _TABLE.items()
        for spelling in key.split()
    }
    found = {}
    for prefix, module in (("spe", scipy.special), ("np", np)):
        for name, function in vars(module).items():
            entry = entries.get(name) or entries.get(f".{name}")
            is_listed = entry is not None and callable(function) and not isinstance(function, type)
            if is_listed or (isinstance(function, np.ufunc) and name[0] != "_"):
                found[f"{prefix}.{name}"] = _spelled(entry or F(name=name), function)
    for name in ("np.max", "np.min", "np.sum"):  # which take an axis next, unlike Python's
        found[name] = found[name]._replace(counts=(1,))
    for name, entry in entries.items():
        if entry.doubles and name[0] != ".":
            found[name] = _spelled(entry, entry.doubles)
        elif name[0] != ".":
            found[name] = found.get(f"np.{name}") or found[f"spe.{name}"]
    return found


#: Each way to write a function or an operator: "exp", "np.exp", "spe.erf", "+".
FUNCTIONS = _by_spelling()
#: Each constant as a double, and as a ball at the working precision.
CONSTANTS = {
    "pi": (np.pi, arb.pi),
    "np.pi": (np.pi, arb.pi),
    "np.e": (np.e, arb.const_e),
    "np.euler_gamma": (np.euler_gamma, arb.const_euler),
    "np.inf": (np.inf, lambda: np.inf),
}
