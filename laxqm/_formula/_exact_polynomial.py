"""A polynomial coefficient as it was written, to any number of digits.

Fractions, roots, π and functions of numbers are exact. A decimal literal stands for the nearest
double, and a value in `args` for itself, with all the digits that its type has.
"""

import ast
import numbers
import operator
from typing import Any

import mpmath

from .._core import _limits as limits
from .._core._types import Arguments
from ._expression import operands, varies
from ._formula import time_function
from ._from_sympy import is_sympy, text_of_sympy
from ._polynomial_part import rounded
from ._text_coefficient import TextCoefficient

_ARITHMETIC: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub}
_ARITHMETIC |= {ast.Mult: operator.mul, ast.UAdd: operator.pos, ast.USub: operator.neg}
#: The constants of a formula may cancel by this many bits.
_GUARD_BITS = 1000


def has_rounded_constants(coefficient: Any) -> bool:
    """Whether a coefficient with no parameters is a polynomial that doubles may not hold."""
    if (text := _text(coefficient, {})) is None:
        return isinstance(coefficient, numbers.Number) and complex(coefficient) != coefficient  # type: ignore[call-overload]
    polynomial, _, rest = (function := time_function(text, {})).split
    if rest is not None:
        return False
    return _computes_a_constant(function._given.tree) or any(c != rounded(c) for c in polynomial)


def exact_polynomial(coefficient: Any, args: Arguments) -> tuple[Any, set[str]]:
    """A `flint.acb_poly` at the working precision, and its parts that are known only as doubles."""
    import flint

    from .._arithmetic._many_digits import working_bits

    if (text := _text(coefficient, args)) is None:
        text, args = "number", {"number": coefficient}
    formula = TextCoefficient(text, args)

    def multiplied_out(node: ast.expr) -> Any:
        match node:
            case _ if not varies(node):
                return flint.acb_poly([flint.acb(balls.build(node)(0.0))])
            case ast.Name():
                return flint.acb_poly([0, 1])
            case ast.UnaryOp(op=op) | ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](*map(multiplied_out, operands(node)))
            case ast.BinOp(top, ast.Div(), divisor) if not varies(divisor):
                return multiplied_out(top) * (1 / multiplied_out(divisor)[0])
            case ast.BinOp(base, ast.Pow(), exponent) if not varies(exponent):
                if (k := formula.constant(exponent)) in range(int(limits.DEGREE.largest) + 1):
                    return multiplied_out(base) ** int(k)
        return flint.acb_poly([])  # In a polynomial, any other part is multiplied by zero.

    with working_bits(bits := flint.ctx.prec + _GUARD_BITS):
        for name in formula.names & args.keys():
            if (value := _in_full(args[name], bits)) is not None:
                formula.constants[name] = value
        balls = formula.in_balls()
        return multiplied_out(formula.tree), balls.rounded


def _text(coefficient: Any, args: Arguments) -> str | None:
    if is_sympy(coefficient):
        return text_of_sympy(coefficient, args, keep_names=True)
    return coefficient if isinstance(coefficient, str) else None


def _computes_a_constant(node: ast.expr) -> bool:
    """Whether a part that does not depend on t is more than a literal, such as −1 or 2 + 3j."""
    match node:
        case ast.Constant():
            return False
        case ast.BinOp(real, ast.Add() | ast.Sub(), ast.Constant(value=complex())):
            return _computes_a_constant(real)
    if varies(node) or isinstance(node, ast.UnaryOp):
        return any(map(_computes_a_constant, operands(node)))
    return True


def _in_full(value: Any, bits: int) -> Any:
    """The ball of a fraction, or of a number of SymPy's or mpmath's. Any other is None."""
    import flint

    if isinstance(value, numbers.Rational) and not isinstance(value, numbers.Integral):
        return flint.arb(int(value.numerator)) / int(value.denominator)
    if is_sympy(value) and not value.is_Integer:
        real, imaginary = value.evalf(mpmath.libmp.prec_to_dps(bits)).as_real_imag()
        parts = [flint.arb(part._to_mpmath(bits)) for part in (real, imaginary)]
        return flint.acb(*parts) if imaginary else parts[0]
    if hasattr(value, "_mpf_"):
        return flint.arb(value)
    return flint.acb(value) if hasattr(value, "_mpc_") else None
