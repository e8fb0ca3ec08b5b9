"""The parameters in `args`: which formulas and functions use them, and that none is left unused."""

import difflib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import _checks as check
from .._core._errors import InputError, bad, show
from .._core._types import Arguments
from .._formula._formula import parameter_names
from .._formula._from_sympy import is_sympy

#: Stands for every name, which a function with ``args`` or ``**kwargs`` may read.
_ANY = "*"


def own_args(H: Any, args: Arguments | None) -> Arguments:
    """Those of `args` that H uses, in any form that it can have."""
    if not (args := check.arguments("args", args)):
        return {}
    names = set(_names(H, args))
    return args if _ANY in names else {name: args[name] for name in args if name in names}


def check_args(args: Arguments | None, *operators: Any) -> None:
    """Refuse a name that none of the operators uses, since its value would have no effect."""
    args = check.arguments("args", args)
    used = own_args(operators, args)
    for name in args:
        if name not in used:
            known = sorted({*used, *(n for H in _models(operators) for n in H._parameters)})
            listed = f"The parameters are {show(known)}." if known else "There are no parameters."
            near = difflib.get_close_matches(name, set(known) - set(args), 1)
            fix = f"Is {near[0]!r} meant?" if near else "Leave it out."
            raise InputError(f"No coefficient uses the name {show(name)} in args. {listed} {fix}")


def checked_names(wrt: Any) -> tuple[str, ...]:
    """The argument ``wrt``. One name is a list of one."""
    if wrt is None:
        return ()
    names = [*wrt] if np.iterable(wrt) and not isinstance(wrt, str) else [wrt]
    if not all(isinstance(name, str) for name in names):
        raise bad("wrt", "be a list of the names of parameters", wrt)
    return tuple(dict.fromkeys(names))


def check_formulas(name: str, operator: Any, args: Arguments | None) -> None:
    """Refuse a form of an operator that cannot be differentiated."""
    for part in (*_parts(operator), *filter(callable, own_args(operator, args).values())):
        if getattr(part, "issuper", False):
            raise InputError(f"wrt takes no superoperator, as {name} is. Give H and its c_ops.")
        if hasattr(part, "to_list"):
            found = "is a QobjEvo. Pass the list from which it was made"
        elif callable(part) and not (is_model(part) or hasattr(part, "issuper")):
            found = 'holds a Python function. Give each coefficient as text, such as "g*sech(t)"'
        elif getattr(part, "ndim", 0) == 1:
            found = 'has an array for a coefficient. Write it as "np.interp(t, times, values)"'
        else:
            continue
        raise InputError(f"wrt differentiates formulas, but {name} {found}.")


def is_model(value: Any) -> bool:
    """Whether it is a `Hamiltonian`, which is built on this module."""
    return hasattr(value, "_with_loss")


def without_c_ops(H: Any) -> list[Any]:
    """The parts of H, each without the collapse operators that it carries and their parameters."""
    return [part._with_loss((), True) if is_model(part) else part for part in _parts(H)]


def _models(value: Any) -> Iterator[Any]:
    return filter(is_model, _parts(value))


def _parts(value: Any) -> Iterator[Any]:
    """What nested lists and dicts of operators hold, apart from numbers."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            if not isinstance(item, int | float | complex):
                yield from _parts(item)
    else:
        yield value


def _names(H: Any, args: Arguments) -> Iterator[str]:
    for part in _parts(H):
        if isinstance(part, str):
            yield from parameter_names(part)
        elif is_sympy(part):
            yield from {symbol.name for symbol in part.free_symbols} - {"t"}
        elif is_model(part):
            yield from part._parameters
        elif hasattr(part, "to_list"):  # a QobjEvo
            yield from _names(part.to_list(), args)
        elif hasattr(part, "replace_arguments"):
            yield from _names_in_coefficient(part, args)
        elif callable(part) and not hasattr(part, "issuper"):
            yield from _names_in_function(part)


def _names_in_coefficient(coefficient: Any, args: Arguments) -> Iterator[str]:
    from .._qutip._inspection import parts_of, text_of

    if parts := parts_of(coefficient) or (text_of(coefficient) or ())[:1]:
        return _names(parts, args)
    # QuTiP hands back the coefficient itself if it has no such argument.
    return (n for n in args if coefficient.replace_arguments({n: args[n]}) is not coefficient)


def _names_in_function(function: Any) -> list[str]:
    import qutip

    if takes_time_alone(function):
        return []
    parameters = inspect.signature(function).parameters
    takes_dict = qutip.settings.core["function_coefficient_style"] == "dict"
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if takes_dict or takes_any or tuple(parameters) == ("t", "args"):
        return [_ANY]
    return list(parameters)[1:]


def takes_time_alone(function: Any) -> bool:
    """Whether it has no signature, or is NumPy's or SciPy's, whose options are no parameters."""
    module = getattr(function, "__module__", None) or type(function).__module__
    if module.partition(".")[0] in ("numpy", "scipy", "math", "cmath"):
        return not hasattr(function, "pyfunc")  # np.vectorize holds a user's function
    try:
        inspect.signature(function)
    except (TypeError, ValueError):
        return True
    return False
