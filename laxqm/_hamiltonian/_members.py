"""A batch is a map of the ordinary solver over its members.

A fast path may answer for many members at once. It can decline a member, which then takes the
ordinary way, but it never refuses one.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import _checks as check
from .._core._errors import ComputationError, InputError, collecting, warn
from .._core._progress import stage
from .._core._result import R, member_message
from .._core._stacking import Stack
from .._core._types import Arguments, Mask
from ._arguments import as_hamiltonian
from ._hamiltonian import Hamiltonian

#: The messages that are kept. Each further member has only its status.
_MOST_MESSAGES = 100

#: The place of a member in its batch.
Member = tuple[int, ...]


class Answers(NamedTuple):
    """A fast path's `result` for those members of a `chunk` that it has `accepted`, if any."""

    chunk: slice
    accepted: Mask
    result: Any = None


def for_each_member(title: str, H: Any, args: Arguments | None, solve: Callable[..., R]) -> R:
    """What `solve` gives for each `Hamiltonian` that H and its `args` stand for."""
    H = as_hamiltonian(H, args, batch=True)
    return map_members(title, H.shape, varied_in(H), lambda at: solve(H[at] if at else H))


def varied_in(H: Hamiltonian) -> dict[str, Any]:
    """The parameters of H and of its c_ops that are arrays, and stand for one number."""
    formulas = (f for part in (H, *H._c_ops) for _, f in part._terms)
    return {name: values for f in formulas for name, values in f.stacked.items()}


def map_members(
    title: str,
    shape: tuple[int, ...],
    varied: Mapping[str, Any],
    solve: Callable[[Member], R],
    fast_path: Iterable[Answers] | None = None,
) -> R:
    """One result from `solve` of each member. A member that fails stops no other."""
    if not shape:
        return _alone(solve)
    count, stack = math.prod(shape), Stack[R](shape)
    status, messages, failure = np.full(count, "ok", "U6"), list[str](), None
    answers = fast_path or [Answers(slice(0, count), np.zeros(count, bool))]
    with stage(f"{title} {count:,} members") as advance:
        for chunk, accepted, result in answers:
            if result is not None:
                stack.put(chunk.start + np.flatnonzero(accepted), result)
                stack.count(**result.stats)
            for place in map(int, chunk.start + np.flatnonzero(~accepted)):
                index = tuple(map(int, np.unravel_index(place, shape)))
                with collecting() as said:
                    try:
                        result = solve(index)
                    except (InputError, ComputationError) as error:
                        status[place], said[:], failure = "failed", [str(error)], failure or error
                    else:
                        status[place] = "warned" if said else "ok"
                        stack.put(place, result)
                        stack.count(**getattr(result, "stats", {}))
                stack.count(hard_members=1)
                if said and len(messages) < _MOST_MESSAGES:
                    messages.append(member_message(index, status[place], said[0]))
                advance((place + 1) / count)
            advance(chunk.stop / count)
    failed = np.flatnonzero(status == "failed")
    if failure is not None and len(failed) == count:
        kind = InputError if isinstance(failure, InputError) else ComputationError
        raise kind(f"No member of the batch has a result. In the first: {failure}")
    if messages:
        warn(
            f"Of {count:,} members, {len(failed):,} failed and are NaN, and "
            f"{np.count_nonzero(status == 'warned'):,} gave a warning. {messages[0]}"
        )
    varied = {name: _in_doubles(values) for name, values in varied.items()}
    return stack.result(failed, status=status.reshape(shape), messages=(*messages,), varied=varied)


def _in_doubles(values: Any) -> NDArray[Any]:
    """Parameters, which may be fractions or have many digits, as tables and figures show them."""
    values = np.array(values, complex)
    return check.frozen(values if values.imag.any() else values.real)


def _alone(solve: Callable[[Member], R]) -> R:
    """Without a batch, an error is raised and each warning is issued."""
    with collecting() as messages:
        result = solve(())
    for message in messages:
        warn(message)
    return result._with(status="warned", messages=tuple(messages)) if messages else result
