"""Reading a warning as a user would, so that a test can follow it."""

import re
import warnings

import laxqm as lq


def heard(function, *args, **kwargs):
    """The result, and the text of all its accuracy warnings."""
    with warnings.catch_warnings(record=True, action="always", category=lq.AccuracyWarning) as said:
        return function(*args, **kwargs), " ".join(str(warning.message) for warning in said)


def number_after(words, message):
    """The number that follows a pattern."""
    found = re.search(rf"{words} (-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)", message)
    return float(found[1].replace(",", ""))
