"""The text of a file, however it was saved."""

import json
import os
import re
from pathlib import Path
from typing import Any

from .._core import _checks as check
from .._core import _limits as limits
from .._core._errors import InputError, bad

#: The bytes that are read at once.
_BLOCK = 2**20
# A code fence comes along when the text is copied from a page.
_FENCE = re.compile(r"`{3,} *(?:\{?[^\W\d][\w+-]*\}?(?: +title=\S+)?\s*)?")


def as_path(name: str, value: Any) -> Path:
    """An argument as a path that the system can look up."""
    check.instance(name, value, str, os.PathLike)
    try:
        if b"\0" not in os.fsencode(value):
            return Path(os.fsdecode(value))
    except (TypeError, UnicodeError):
        pass
    raise bad(name, "be the name of a file", value)


def read_bytes(path: Path, limit: limits.Limit) -> bytes:
    """The file's content, if it is within the limit."""
    try:
        with path.open("rb") as file:
            size, content = os.fstat(file.fileno()).st_size, bytearray()
            # A pipe has no size, so it is counted as it comes.
            while max(size, len(content)) <= limit.largest and (block := file.read(_BLOCK)):
                content += block
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be read: {getattr(error, 'strerror', error)}.") from None
    if max(size, len(content)) > limit.largest:
        raise limit.error("is too large", "Store large matrices as NPZ or NPY.")
    return bytes(content)


def read_text(path: Path, limit: limits.Limit = limits.TEXT_BYTES) -> str:
    """The file as text, with plain line ends."""
    content = read_bytes(path, limit)
    try:
        text = content.decode(json.detect_encoding(content))  # UTF-8, 16 or 32, by its first bytes
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(
            "It is not text in UTF-8, UTF-16 or Windows-1252. Unpack a compressed file, and save "
            "an Excel workbook as CSV."
        )
    lines = text.rstrip("\x1a").replace("\ufeff", "").replace("\r\r\n", "\n").splitlines()
    return "".join("\n" if _FENCE.fullmatch(line) else f"{line}\n" for line in lines)
