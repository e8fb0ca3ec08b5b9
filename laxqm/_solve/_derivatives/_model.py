"""The operators of a call with ``wrt``, and the values of their parameters, kept apart.

An optimiser calls again and again with new values. All that follows from the formulas alone is
remembered, and no formula is bound to those values.
"""

from __future__ import annotations

import cmath
import itertools
import re
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._core import _checks as check
from ..._core._errors import InputError, bad, inside, show
from ..._core._types import Arguments
from ..._formula._coefficients import Power, WeightedTerm
from ..._formula._dependence import Coefficients
from ..._formula._gradient import modulus_squared
from ..._formula._parts import Kind, Part, applied, entries_of, filled, part_of
from ..._hamiltonian._arguments import as_hamiltonian
from ..._hamiltonian._dims import check_fits
from ..._hamiltonian._hamiltonian import Hamiltonian, same_values
from ..._hamiltonian._members import Member
from ..._hamiltonian._parameters import check_args, check_formulas, own_args
from ..._hamiltonian._stacks import Shape
from ..._hamiltonian._terms import check_finite
from .._liouvillian import check_entries, dissipator, left, right, stored
from ._equation import Equation, Operators

#: The models whose analysis is remembered. A fit has one or two.
_REMEMBERED = 8

#: The texts of the coefficients of each operator.
_Texts = tuple[tuple[str, ...], ...]
#: The kind of each parameter, by name.
_Kinds = tuple[tuple[str, Kind], ...]


def read_operator(name: str, given: Any, args: Arguments | None) -> Hamiltonian:
    """An operator as formulas. One that is a `Hamiltonian` keeps its old values."""
    if isinstance(given, Hamiltonian):
        return given
    check_formulas(name, given, args)
    with inside(name):
        return as_hamiltonian(given, own_args(given, args), batch=True)


class Model:
    """H, its ``c_ops`` and some ``e_ops``, for all members. `master` says which equation is meant.

    `wrt` has the shape of each parameter of that argument, and `variables` their entries.
    """

    def __init__(
        self,
        H: Hamiltonian,
        c_ops: Mapping[str, Hamiltonian],
        e_ops: Mapping[str, Hamiltonian],
        args: Arguments | None,
        wrt: Sequence[str],
        master: bool,
    ) -> None:
        self.H, self.master = H, master
        self.c_ops, self.e_ops = tuple(c_ops.values()), tuple(e_ops.values())
        for name, operator in {**c_ops, **e_ops}.items():
            check_fits(name, operator, H)
        operators, given = (H, *self.c_ops, *self.e_ops), check.arguments("args", args)
        self._texts, own, scalars, self.stacks = _contents(operators, frozenset([*given, *wrt]))
        if not given.keys() <= own.keys():
            check_args(given, [A._with_loss((), True) for A in operators])
        self.args = {name: _numbers(name, value) for name, value in {**own, **given}.items()}
        self.varied = {n: check.frozen(v) for n, v in self.args.items() if n in scalars and v.ndim}
        shapes = {f"args[{name!r}]": values.shape for name, values in self.varied.items()}
        self.shapes: dict[str, Shape] = self.stacks | shapes
        self._kinds = tuple(
            (name, (() if name in scalars else values.shape, values.dtype.kind == "c"))
            for name, values in self.args.items()
        )
        for name in wrt:
            self._check_variable(name, name in given, operators)
        self.wrt = {name: dict(self._kinds)[name][0] for name in wrt}
        self.variables = _variables(tuple(self.wrt.items()))

    def _check_variable(self, name: str, is_given: bool, operators: Sequence[Hamiltonian]) -> None:
        if name not in self.args:
            known = (
                f"The parameters are {show(sorted(self.args))}." if self.args else "It has none."
            )
            raise InputError(f"wrt names {show(name)}, which is no parameter of the model. {known}")
        if self.args[name].dtype.kind == "c":
            fix = "Write it in two real parameters, as a + 1j*b, and name those."
            raise bad(f"The parameter {show(name)} in wrt", "be real", self.args[name], fix)
        if not is_given and len(_values_of(operators)[name]) > 1:
            raise InputError(f"wrt names {show(name)}, which has several values. Give one in args.")

    @cached_property
    def coefficients(self) -> Coefficients:
        """Those of H, or of i times the Liouvillian."""
        texts = self._texts[: 1 + len(self.c_ops)]
        return _coefficients(texts, self._kinds, self.variables, self.master)

    @cached_property
    def observed(self) -> Coefficients:
        """Those of all ``e_ops`` in turn."""
        texts = self._texts[1 + len(self.c_ops) :]
        return _coefficients((sum(texts, ()),), self._kinds, self.variables, False)

    def args_of(self, shape: Shape, member: Member) -> Arguments:
        """The values of one member of a batch of this shape."""
        own = {name: np.broadcast_to(v, shape)[member] for name, v in self.varied.items()}
        args = self.args | own
        for name in (*own, *self.wrt):
            if not all(map(cmath.isfinite, args[name].ravel().tolist())):
                raise bad(f"args[{name!r}]", "be finite", args[name])
        return args

    def operators(self, shape: Shape, member: Member) -> Operators:
        """Those of the `coefficients`, for one member."""
        place = (shape, member) if self.stacks else ((), ())
        return _operators((self.H, *self.c_ops), self.master, self.coefficients, *place)

    def equation(self, shape: Shape, member: Member) -> Equation:
        """That of one member."""
        args = self.args_of(shape, member)
        variables = np.concatenate([args[name].ravel() for name in self.wrt])
        return Equation(self.coefficients, self.operators(shape, member), args, variables)

    @property
    def observables_vary(self) -> bool:
        """Whether a parameter that makes the batch stands in the ``e_ops``."""
        return any(f.args.keys() & self.varied.keys() for A in self.e_ops for _, f in A._terms)


def operators_of(H: Hamiltonian, shape: Shape, member: Member) -> list[Any]:
    """Those of the terms of one member of a batch of this shape."""
    found = [
        np.broadcast_to(A, shape + A.shape[-2:])[member] if A.ndim > 2 else A for A, _ in H._terms
    ]
    for operator in found:
        check_finite("Each operator", operator)
    return found


def _numbers(name: str, value: Any) -> Any:
    """A parameter as an array, which is complex only if it has to be."""
    values = check.rectangular(label := f"args[{name!r}]", value)
    if values.dtype.kind not in "biufc":
        values = check.array(label, value, real=False)
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    return values


def _values_of(operators: Sequence[Hamiltonian]) -> dict[str, list[Any]]:
    """The distinct values of each name. The parts of a sum need not agree."""
    found: dict[str, list[Any]] = {}
    for name, value in (item for A in operators for _, f in A._terms for item in f.args.items()):
        if not any(same_values(value, other) for other in found.setdefault(name, [])):
            found[name].append(value)
    return found


@lru_cache(_REMEMBERED)
def _contents(
    operators: tuple[Hamiltonian, ...], united: frozenset[str]
) -> tuple[_Texts, dict[str, Any], set[str], dict[str, Shape]]:
    """The texts, the values of their names, the names of single numbers, and the stacks' shapes.

    Each further value of a name gets a name of its own, unless it is to be `united`.
    """
    values, args, whole, texts = _values_of(operators), {}, set(), list[list[str]]()
    for A in operators:
        texts.append([])
        for _, function in A._terms:
            text = function.text
            for name, value in function.args.items():
                k = next(k for k, other in enumerate(values[name]) if same_values(value, other))
                own = name if name in united or not k else f"{name}__{k}"
                text = re.sub(rf"(?<![\w.]){name}(?![\w(])", own, text)
                args[own] = value
                whole |= set() if name in function.scalar_names else {own}
            texts[-1].append(text)
    shapes = {
        f"the stack in term {k} of operator {j}": term.operator.shape[:-2]
        for j, A in enumerate(operators)
        for k, term in enumerate(A._terms)
        if term.operator.ndim > 2
    }
    return tuple(map(tuple, texts)), args, args.keys() - whole, shapes


@lru_cache(_REMEMBERED)
def _variables(shapes: tuple[tuple[str, Shape], ...]) -> tuple[str, ...]:
    return tuple(entry for name, shape in shapes for entry in entries_of(name, shape))


@lru_cache(_REMEMBERED)
def _coefficients(
    texts: _Texts, kinds: _Kinds, variables: tuple[str, ...], master: bool
) -> Coefficients:
    """In a master equation, their order is that of `_superoperators`."""
    own, *jumps = ([part_of(text, dict(kinds)) for text in terms] for terms in texts)
    if master:
        own += [applied("conj", f) for f in own]
        own += [_rate(f, g) for terms in jumps for f, g in itertools.product(terms, repeat=2)]
    return Coefficients(own, variables)


def _rate(f: Part, g: Part) -> Part:
    return modulus_squared(f) if f is g else filled("f * conj(g)", f=f, g=g)


@lru_cache(_REMEMBERED)
def _operators(
    given: tuple[Hamiltonian, ...], master: bool, of: Coefficients, shape: Shape, member: Member
) -> Operators:
    own, *jumps = (operators_of(A, shape, member) for A in given)
    return Operators(of.gathered(_superoperators(own, jumps) if master else own))


def _superoperators(H: Sequence[Any], c_ops: Sequence[Sequence[Any]]) -> list[Any]:
    """Those of f Aρ and of −f* ρA†, and one for each pair of terms of each collapse operator."""
    own, *jumps = ([*map(stored, terms)] for terms in (H, *c_ops))
    first, *others = ([WeightedTerm(A, Power(0)) for A in terms] for terms in (own, *jumps))
    check_entries(own[0].shape[0], first, others)
    pairs = (pair for terms in jumps for pair in itertools.product(terms, repeat=2))
    return [
        *map(left, own),
        *(-right(A.conj().T) for A in own),
        *itertools.starmap(dissipator, pairs),
    ]
