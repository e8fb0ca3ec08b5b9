"""The ends of a sweep, in words."""

import math

WHOLE_LINE = (-math.inf, math.inf)


def time_text(t: float) -> str:
    """A time with all the digits that it needs to be typed back."""
    return {math.inf: "+∞", -math.inf: "−∞"}.get(t, repr(float(t) + 0).removesuffix(".0"))


def interval_text(start: float, end: float) -> str:
    return f"from t = {time_text(start)} to {time_text(end)}"
