"""TOML as people type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from .._core import _limits as limits
from .._core._errors import InputError, show
from .._formula._expression import MOST_CHARACTERS
from ._numbers import plain
from ._text_files import read_text

_QUOTES = str.maketrans("“”„‘’‚", "\"\"\"'''")
_STRING_OR_COMMENT = re.compile(
    r"#.*|'''(?s:.*?)(?:'{3,5}|\Z)|'[^'\n]*'?"
    r'|"""(?s:\\.|.)*?(?:"{3,5}|\Z)|"(?:\\.|[^"\n])*+"?'
)
#: A key of a model has one dot at most. The time to parse a key grows as the square of its dots.
_MOST_DOTS = 8
_ADVICE = (
    "Put a pasted matrix between ''' and ''', and a formula, or a number such as \"0.3i\" or "
    '"1/2", in quotes.'
)
#: Other advice, for a complaint and its line that match a pattern.
_SPECIAL_ADVICE = {
    r"(?i)\n\s*\[+\s*terms?\s*\]": "Begin each term with the line [[term]], in double brackets.",
    r"(?i)^Cannot overwrite.*\n\s*(matrix|f)\s*=": "Begin each term with its own line [[term]].",
    r"=\s*(True|False|TRUE|FALSE)\s*(#.*)?$": "Write true and false in small letters.",
    r"^Cannot (overwrite|declare)": "Give each key and each table once.",
    r"\n\s*\w*[^\W\0-\x7f]\w*\s*=": 'Put a name with other letters than A to Z in quotes: "Ω" = 1.',
    r"\n[^=]*=\s*[-+]?\d+,\d+\s*(#.*)?$": "Write a number with a decimal point, and no comma.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The keys and values in a file."""
    text = plain(read_text(path)).translate(_QUOTES)
    for bare in re.findall(r"[^=,\n\[\]{}]+", _STRING_OR_COMMENT.sub("", text)):
        if bare.count(".") > _MOST_DOTS or len(bare.strip()) > MOST_CHARACTERS:
            raise InputError(f"{show(bare.strip())} is too long for a key or a number. {_ADVICE}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise limits.NESTING.error("is too large") from None
    except ValueError as error:
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        quoted = f" The line is {show(line)}." if place else ""
        finding = f"{error}\n{line[:MOST_CHARACTERS]}"
        fits = (
            advice for pattern, advice in _SPECIAL_ADVICE.items() if re.search(pattern, finding)
        )
        raise InputError(f"It is not valid TOML: {error}.{quoted} {next(fits, _ADVICE)}") from None
