"""Options of `scatter`, `evolve` and `levels` that do not go together."""

from collections.abc import Mapping

from .._core._errors import InputError
from .._qutip._runs import OWN_METHODS


def refuse_options(subject: str, options: Mapping[str, bool], reason: str) -> None:
    """Name the first of the `options` that was given, none of which goes with the `subject`."""
    for name, is_given in options.items():
        if is_given:
            raise InputError(f"{subject} and {name} do not go together: {reason}")


def other_method(method: str) -> dict[str, bool]:
    """The option ``method``, which counts as given if it is one of QuTiP's."""
    return {f"method={method!r}": method not in OWN_METHODS}
