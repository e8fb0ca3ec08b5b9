"""The batch that the arguments of a call make together, in any form that `evolve` takes."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import _checks as check
from .._core._errors import bad
from .._core._types import Arguments
from .._formula._formula import Formula, is_array
from .._formula._from_sympy import is_sympy
from ._hamiltonian import Hamiltonian
from ._members import Member, varied_in
from ._parameters import own_args
from ._stacks import Shape, batch_shape
from ._terms import is_operator, is_pair, is_stack

#: A function is tried with this many choices of the arrays that it takes whole: all, for eight.
_MOST_TRIALS = 256


class Stacked(NamedTuple):
    """Matrices of the shape `each`, or Qobjs, along leading axes."""

    items: NDArray[Any]
    each: tuple[int, ...]

    @property
    def shape(self) -> Shape:
        """That of the leading axes."""
        return self.items.shape[: self.items.ndim - len(self.each)]


class _Terms(list[Any]):
    """A list that may hold stacks, and so is more than one matrix."""


class Broadcast:
    """The `operators` and `states` of a call by their names, and the `args` of them all.

    Stacked operators, stacked states, and arrays for names that stand for one number broadcast to
    `shape`. A Python function is tried at the time `t`.
    """

    def __init__(
        self, operators: dict[str, Any], states: dict[str, Any], args: Arguments | None, t: float
    ) -> None:
        self.args, self.varied, self._t = check.arguments("args", args), dict[str, Any](), t
        self._arrays = [name for name, value in self.args.items() if is_array(value)]
        self._shapes: dict[str, Shape] = {}
        self.as_given = operators | states
        self.given = {name: self._read(name, value) for name, value in operators.items()}
        self.given |= {name: self._stack(name, value) for name, value in states.items()}
        shapes = self._shapes | {f"args[{name!r}]": np.shape(v) for name, v in self.varied.items()}
        self.shape = batch_shape(shapes) if shapes else ()

    def varies(self, name: str) -> bool:
        """Whether that argument differs between members."""
        return bool(self._shapes.get(name)) or bool(own_args(self.given[name], self.varied))

    def __getitem__(self, index: Member) -> dict[str, Any]:
        """The arguments of one member, ``args`` among them."""
        if not index:
            return self.given | {"args": self.args}

        def member(value: Any) -> Any:
            if isinstance(value, Hamiltonian):
                return value._at(self.shape, index)
            if isinstance(value, Stacked):
                return np.broadcast_to(value.items, self.shape + value.each)[index]
            if isinstance(value, dict):
                return {key: member(part) for key, part in value.items()}
            return [*map(member, value)] if isinstance(value, _Terms) else value

        own = {name: np.broadcast_to(v, self.shape)[index] for name, v in self.varied.items()}
        return member(self.given) | {"args": {n: own.get(n, v) for n, v in self.args.items()}}

    def _read(self, name: str, value: Any, ndim: int = 2) -> Any:
        """The same value with its stacks marked. A function in its place must give `ndim` axes."""
        if isinstance(value, Hamiltonian):
            if self._arrays or value.shape:
                value = value.bind(**own_args(value, self.args))
                self.varied |= varied_in(value)
                self._note(name, value.shape)
        elif isinstance(value, dict):
            return {key: self._read(name, part) for key, part in value.items()}
        elif isinstance(value, list | tuple) and (is_stack(value) or not is_operator(value)):
            ndim = 0 if is_pair(value) else 2
            return _Terms(
                self._stack(name, part) if is_operator(part) else self._read(name, part, ndim)
                for part in value
            )
        elif is_operator(value):
            return self._stack(name, value)
        elif self._arrays:
            names = self._scalar_names(value, own_args(value, self.args), ndim)
            for n in (n for n in self._arrays if n in names):
                self.varied[n] = check.frozen(check.rectangular(f"args[{n!r}]", self.args[n]))
        return value

    def _stack(self, name: str, value: Any) -> Any:
        if not is_stack(value):
            return value
        if isinstance(value, list | tuple) and all(
            len(getattr(A, "shape", ())) == 2 for A in value
        ):
            stack = Stacked(np.fromiter(value, object), ())
            if len(shapes := {A.shape for A in value}) > 1:
                raise bad(f"The shapes in the stack {name}", "be one", sorted(shapes))
        else:
            items = check.rectangular(name, value)  # which holds objects, if these are Qobjs
            stack = Stacked(items, () if items.dtype == object else items.shape[-2:])
        self._note(name, stack.shape)
        return stack

    def _note(self, name: str, shape: Shape) -> None:
        earlier = self._shapes.get(name, ())
        self._shapes[name] = batch_shape({name: earlier, f"another term of {name}": shape})

    def _scalar_names(self, coefficient: Any, args: Arguments, ndim: int) -> Any:
        """The names that stand for one number."""
        if not (arrays := [name for name in self._arrays if name in args]):
            return ()
        if isinstance(coefficient, str) or is_sympy(coefficient):
            return Formula(coefficient, args).scalar_names
        return _taken_by_entry(coefficient, self._t, args, arrays, ndim)


def _taken_by_entry(
    function: Callable[..., Any], t: float, args: Arguments, arrays: Sequence[str], ndim: int
) -> Sequence[str]:
    """The fewest `arrays` of which a function needs single entries to give `ndim` axes."""
    code = getattr(function, "__code__", None)
    takes_dict = code and code.co_varnames[: code.co_argcount] == ("t", "args")
    choices = (c for n in range(len(arrays) + 1) for c in itertools.combinations(arrays, n))
    for names in itertools.islice(choices, _MOST_TRIALS):
        # If it fails with every choice, the run itself shows why.
        with suppress(Exception), np.errstate(all="ignore"):
            values = {**args, **{name: np.ravel(args[name])[0] for name in names}}
            if len(np.shape(function(t, values) if takes_dict else function(t, **values))) == ndim:
                return names
    return ()
