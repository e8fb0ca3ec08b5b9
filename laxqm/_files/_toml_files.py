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
_QUOTING = (
    "Put a pasted matrix between ''' and ''', and a formula, or a number such as \"0.3i\" or "
    '"1/2", in quotes.'
)
_OTHER_RULES = (
    "Give each key and each table once, and each term its own line [[term]], in double brackets. "
    "Write numbers with a decimal point, true and false in small letters, and a name with other "
    "letters than A to Z in quotes."
)


def read_toml(path: Path) -> dict[str, Any]:
    """The keys and values in a file."""
    text = plain(read_text(path)).translate(_QUOTES)
    for bare in re.findall(r"[^=,\n\[\]{}]+", _STRING_OR_COMMENT.sub("", text)):
        if bare.count(".") > _MOST_DOTS or len(bare.strip()) > MOST_CHARACTERS:
            raise InputError(f"{show(bare.strip())} is too long for a key or a number. {_QUOTING}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise limits.NESTING.error("is too large") from None
    except ValueError as error:
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = f" The line is {show(text.splitlines()[int(place[1]) - 1])}." if place else ""
        raise InputError(
            f"It is not valid TOML: {error}.{line} {_QUOTING} {_OTHER_RULES}"
        ) from None
