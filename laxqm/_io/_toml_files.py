"""TOML as people type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from .._core import _limits as limits
from .._core._errors import InputError, show
from ._expression import MOST_CHARACTERS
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
    "Put a pasted matrix between ''' and ''', and an entry such as \"0.3i\" or \"1/2\" in quotes."
)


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
        lines = text.split("\n")
        line = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        quoted = f" The line is {show(lines[int(line[1]) - 1])}." if line else ""
        raise InputError(f"It is not valid TOML: {error}.{quoted} {_ADVICE}") from None
