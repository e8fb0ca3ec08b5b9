"""Numbers as people type them and as programs print them: ``-3pi/4``, ``4.*^-1``, ``0.3 I``."""

import cmath
import math
import re

from .._core._errors import InputError, show
from .._formula._expression import check_length

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("×⋅", "*")
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | {"．": ".", "⁄": "/", "π": "pi", "ⅈ": "i", "\u200b": "", "\ufeff": ""}
)
# Between digits a raised dot may be a decimal point, so there it is left, to be refused.
_TIMES = re.compile(r"·(?:(?<!\d·)|(?!\d)|(?=10\^))")
# NumPy 2 prints the entries of a list as np.float64(0.4).
_NUMPY_TYPE = re.compile(r"\b(?:np|numpy)\.(?:float\d+|complex\d+|u?int\d+(?=\(-?\d+\)))(?=\()")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:`[\d.]*)?(?:(?:[ed]|\*\^)[-+]?\d+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/^()\[\]]))",
    re.ASCII,
)
_DECIMAL = re.compile(r"[-+]?\d{1,400}(?:\.\d{0,400})?(?:[eE][-+]?\d{1,3})?", re.ASCII)
# Infinity as Python, MATLAB, Julia, Mathematica and SymPy write it.
_INFINITY = re.compile(r"([-+]?)\s*(?:(?:(?:np|numpy|math)\.)?inf|infinity|oo|∞)")
_SPELLING = {"^": "**", "[": "(", "]": ")"}
_NAMES = {"pi": math.pi, "i": 1j, "j": 1j, "im": 1j, "sqrt": lambda z: cmath.sqrt(complex(z) + 0j)}


def plain(text: str) -> str:
    """The text with typographic signs and spaces replaced by the keyboard's."""
    return _TIMES.sub("*", text.translate(_TYPOGRAPHY))


def parse_number(name: str, text: str) -> complex:
    """A finite number, from digits, i or j, pi, sqrt and arithmetic. Letter case is free."""
    try:
        if _DECIMAL.fullmatch(text):
            value = complex(float(text))
        else:
            from .._formula._formula import arithmetic_value  # which loads SciPy

            value = complex(arithmetic_value(_as_formula(plain(text).strip().lower()), _NAMES))
    except InputError as reason:
        raise InputError(f"{name} must be a number, but it is {show(text)}: {reason}.") from None
    except (ArithmeticError, ValueError):
        value = complex(math.inf)
    if not cmath.isfinite(value):
        raise InputError(f"{name} must be a finite number, but it is {show(text)}.")
    return value


def parse_real(name: str, text: str) -> float:
    """A finite real number."""
    value = parse_number(name, text)
    if value.imag:
        raise InputError(f"{name} must be real, but it is {show(text)}.")
    return value.real


def parse_time(name: str, text: str) -> float:
    """A real number, or -inf or inf."""
    if found := _INFINITY.fullmatch(plain(text).strip().lower()):
        return -math.inf if found[1] == "-" else math.inf
    return parse_real(name, text)


def parse_list(name: str, text: str) -> list[float]:
    """Real numbers between commas, with or without brackets round them."""
    inner = text.strip()
    if inner[:1] + inner[-1:] in ("[]", "{}") or re.fullmatch(r"\([^()]*,[^()]*\)", inner):
        inner = inner[1:-1]
    return [parse_real(f"entry {k} of {name}", item) for k, item in enumerate(inner.split(","), 1)]


def _as_formula(text: str) -> str:
    """Python's spelling of the text, with the multiplications written out."""
    if not text:
        raise InputError("it is empty")
    check_length(text)
    text = _NUMPY_TYPE.sub("", text)
    words: list[str] = []
    # For each open bracket: whether the factor being read is a divisor or an exponent.
    bound, after_value, position = [False], False, 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise InputError(f"the character {show(text[position:].lstrip()[0])} is not allowed")
        position, word = token.end(), token[token.lastgroup or 0]
        word = _SPELLING.get(word, word)
        if word in ("nan", "inf", "infinity") or (token["number"] and math.isinf(_digits(word))):
            raise OverflowError
        if after_value and (not token["sign"] or word == "("):
            if token["number"]:
                raise InputError(f"a sign or a comma is missing before {word}")
            if bound[-1]:
                raise InputError("it is ambiguous: put brackets round the divisor or the exponent")
            words.append("*")
        if word == "(":
            bound.append(False)
        elif word == ")":
            bound = bound[:-1] or [False]
        elif token["sign"] and after_value:
            bound[-1] = word in ("/", "**")
        words.append(repr(_digits(word)) if token["number"] else word)
        after_value = word == ")" or not (token["sign"] or word == "sqrt")
    return " ".join(words)


def _digits(word: str) -> float:
    return float(re.sub(r"`[\d.]*", "", word).replace("*^", "e").replace("d", "e"))
