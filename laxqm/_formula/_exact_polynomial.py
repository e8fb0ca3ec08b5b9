from typing import Any

from ._formula import Formula


def exact_polynomial(coefficient: Any, args: Any) -> tuple[Any, set[str]]:
    return Formula(coefficient, args).exact_polynomial()
