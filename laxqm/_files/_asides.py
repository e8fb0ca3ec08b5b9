"""Text round a matrix: titles, footnotes and labels. It is skipped only if it changes no number.

Prose cannot be understood, so these are the ways in which people write arithmetic on a whole
table. A line that starts with # is a comment, and never comes here.
"""

import re
from collections.abc import Iterable

from .._core._errors import InputError, show


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{pattern})" for pattern in patterns), re.IGNORECASE)


_NUMBER = r"(?:[-+]?\.?\d|pi\b|sqrt|√)"
_NAMED = r"(?:[\w()]{1,30} ?= ?)?"
# Dates, times, sizes such as 3×3, and rules such as ----- only look like arithmetic.
_HARMLESS = _any_of(
    r"(?<![\d.])\d{1,4}(?P<mark>[-/.])\d{1,2}(?P=mark)\d{1,4}|\d\d?(?::\d\d){1,2}",
    r"(?<![\d.])(?P<size>\d{1,4}) ?(?:rows )?[x*] ?(?P=size)(?![\d.^⁻¹²³⁴-⁹-])",
    r"(?<!\S)[-+]++(?: [-+]++)+(?!\S)|(?<!\S)[-+]{2}(?!\S)|[-+|:]{3,}",
    r"(?<!\d)(?P<rule>[-*=_~+])(?P=rule)+(?!\.?\d)",
    # The names of ions and of states, the g-factor, and a parameter that is given its value.
    r"(?-i:\b[A-Z][a-z]\+$)|\+, ?-|\bg[- ]factor[ :=]*[\d.]*",
    r"^(?!scal|(?:pre)?factor|mult|unit|offset)\w{1,30}(?:/2pi)? ?= ?-?[\d.]+ ?(?:[kmg]?hz)?$",
    r"^(?!scal|(?:pre)?factor|mult|unit|offset|[ahm]\d?\b)\w{1,30} ?= ?2 ?\*? ?pi ?[*x] ?[\d.]+"
    r" ?(?:[kmg]?hz)?$",
)
# Wherever it stands: "(×10^-3)", "H/2π", "scale: 1000", "in thousands".
_FACTOR = _any_of(
    rf"(?:^|[ (\[])(?:\*|\\times|\\cdot) ?\(?{_NUMBER}|[\w)] ?\* ?(?:10|1e|2 ?\*? ?pi)| \*$",
    r"\bx ?(?:\d{0,9}\.\d|\de[-+]?\d|2 ?\*? ?pi)|\bx 10|(?<!x\d{2} )(?<!x\d{3} )\bx10{2,}\b(?! x)",
    r"(?<![\d.])10(?:\^|\*\*|[⁻¹²³⁴-⁹])|(?:\bin |[(\[])1(?:\.0{0,9})?e[-+]?\d|^e[-+]\d{1,3}$",
    r"/ ?\(?(?:2 ?\*? ?pi|sqrt|√)|\b2 ?\*? ?pi ?(?:\*|x\b|[kmg]?hz)",
    r"\b(?:scal(?:e|ed|ing)|(?:pre)?factor|multipl(?:y|ied|ier)|divided?|times|units?|offset)"
    rf"(?: (?:all|by|of|is|with))*[ :=]{{1,3}}{_NUMBER}(?!/[^\W\d])",
    r"\bin (?:thousand|million|per ?cent|%)|^%$|[(\[]%[)\]]",
)
_ARITHMETIC = _any_of(
    # Nothing but numbers and signs, or an operator that waits for the matrix.
    rf"^{_NAMED}(?=.*[-+*/^'†])(?:[-+*/^'†.,;()\[\]\d ]|pi|sqrt)+$|^[\d.,; ]*\d[\d.,; ]*$",
    r"(?:[ =\d)]|^\w{1,6}|[=*/]\w{1,30} ?)[-+*/^] ?[(\[{]*$|\w[(\[{]+$(?<!array\(\[)",
    rf"^{_NAMED}[^\W\d]{{1,6}} ?/ ?[\d.]+$",
    # An operator that goes on from the matrix.
    rf"^\.?[-+*/^] ?(?:{_NUMBER}|[(\[]|\S{{1,6}}$)|^//|^\.[a-z]|^[)\]}}]+(?![)\]}};, ]*$)|\+ ?h\.c",
    # A statement that changes it.
    r"^\W{0,4}(?P<name>\w{1,30}) ?=.*\b(?P=name)\b(?! ?=)",
    r"\w ?[-+*/]= ?\w|\w[(\[]\d+[, ]+\d+[)\]] ?= ?\S",
    # LaTeX, with something before the matrix or after it.
    r"[^=$\[ ](?<!\\left\() ?\\begin\{\w?(?:matrix|array)|\\end\{\w?matrix\} ?[-+*/^']",
)
_UNIT = re.compile(r"(?<![^\W\d])[kMGTmµμunp]?(?:Hz|eV)\b")


def check_line(name: str, line: str) -> None:
    """Refuse a title or a footnote that may be arithmetic on the matrix."""
    _check(name, line, _FACTOR, _ARITHMETIC)


def check_labels(name: str, labels: Iterable[str]) -> None:
    """Refuse names of rows or columns that hold a factor, or that give them different units."""
    labels = list(dict.fromkeys(labels))
    _check(name, " ".join(labels), _FACTOR)
    for label in labels:
        if not label.isalnum():
            _check(name, label, _FACTOR)
    units = sorted({unit for label in labels for unit in _UNIT.findall(label)})
    if len(units) > 1:
        raise InputError(f"{name} has entries in {' and in '.join(units)}. Convert to one unit.")


def is_unit(word: str) -> bool:
    """Whether the word is a unit of frequency or energy."""
    return bool(_UNIT.fullmatch(word))


def _check(name: str, text: str, *patterns: re.Pattern[str]) -> None:
    rest = " ".join(_HARMLESS.sub(" ", " ".join(text.split())).split())
    if any(pattern.search(rest) for pattern in patterns):
        raise InputError(
            f"The text {show(text.strip())} beside {name} may change its numbers. Work it into the "
            "entries, or give a common factor on a line above them, as in '0.5 *'. If it is only "
            "a remark, delete it, or put it on a line that starts with #."
        )
