"""The runs of one Hermitian polynomial: in doubles, and to any number of decimals."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._budget import MANY_DIGITS, ErrorBudget
from ..._core._errors import InputError, collecting, show, warn
from ..._ends._context import Context
from ..._ends._end import End
from ..._ends._laurent_ends import PolynomialEnd
from ..._formula._formula import power_of_t
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._terms import Term, check_energy
from ..._hamiltonian._ties import without_ties
from .._connection._doubles import Doubles
from .._connection._geometry import UNITARY
from .._connection._problem import Problem
from .._connection._transitions import Transitions
from .._scattering._request import Request
from .._scattering._result import FLOOR
from ._backend import ManyDigits
from ._polynomial import ExactPolynomial

#: Less work than this, about a second, is not worth saving by the series of a tree.
_CHEAP = 5e6
#: Up to so many digits, a constant that is rounded to a double may do.
_DIGITS_OF_A_DOUBLE = 14
_LESS_WORK = (
    "Ask for fewer digits, or take fewer levels. The work follows every oscillation from the first "
    "crossing to the last."
)


class ManyDigitRuns:
    """What those runs share: H as it was written, and the states and the tree that doubles find."""

    def __init__(self, H: Hamiltonian, request: Request) -> None:
        limits.SCATTER_DEGREE.check(H.degree)
        check_energy(H.coefficients)
        self._request, self._has_warned = request, False
        self._problem = Problem(without_ties(H), UNITARY, request.is_adiabatic)
        self._written = ExactPolynomial(H if H._is_symbolic else self._problem.H)

    def in_doubles(
        self, solve: Callable[[Hamiltonian, Request], Transitions]
    ) -> Transitions | None:
        """S with the constants of H to 32 digits, unless it crosses too far out for doubles."""
        H = self._written.H
        if H._is_symbolic and (a := self._written.nearest).lo.any():
            terms = [Term(A, power_of_t(k)) for part in (a.hi, a.lo) for k, A in enumerate(part)]
            H = H._with_terms([term for term in terms if term.size])
        try:
            with collecting() as messages:
                found = solve(H, self._request)
        except InputError:
            if not self._centred.origin:
                raise
            return None
        self._warn(messages)
        return self._with_zeros(found)

    def in_decimals(self, places: int) -> Transitions:
        """S to so many decimals, by the cheaper of a plain evolution and one through the series."""
        problem, polynomial, H = self._problem, self._centred, self._problem.H
        runs = []
        if math.isfinite(H.end - H.start):
            runs.append(ManyDigits(problem, polynomial, None, self._ends, places))
        if not runs or runs[0].work > _CHEAP:
            runs.append(
                ManyDigits(problem, polynomial, self._tree.root.outline, self._ends, places)
            )
        run = min(runs, key=lambda run: run.work)
        limits.PRECISE_WORK.check(float(f"{run.work:.2g}"), _LESS_WORK)
        decimals = run.decimals()
        if run.tie and not self._has_warned:
            run.tie.warn()
            self._has_warned = True
        if polynomial.rounded and (self._request.digits or 0) > _DIGITS_OF_A_DOUBLE:
            warn(
                f"{show(min(polynomial.rounded))} is known only as a double, so S has its digits "
                "only for that value. Give it in `args` as a number of mpmath's."
            )
        values = decimals.astype(float) @ [1, 1j]
        errors = np.full(values.shape, max(float(f"1e-{places}"), FLOOR))
        budget = ErrorBudget(method=MANY_DIGITS, work=Counter(digits=places, steps=run.steps))
        initial, final = map(self._doubles.states, self._ends)
        found = Transitions(values, errors, initial, final, budget, decimals=decimals)
        return self._with_zeros(found)

    @cached_property
    def _centred(self) -> ExactPolynomial:
        return self._written.centred()

    @cached_property
    def _doubles(self) -> Doubles:
        return Doubles(self._problem, self._request.settings)

    @cached_property
    def _tree(self) -> PolynomialEnd:
        """That of H about its crossings, which decides for many digits which levels are equal."""
        context = Context(self._request.settings, keep_exact=self._doubles.context.keep_exact)
        with collecting() as messages:
            tree = PolynomialEnd(self._centred.nearest, 1, context)
        self._warn(messages)
        return tree

    @cached_property
    def _ends(self) -> list[End]:
        """The start and the end in doubles, for their states."""
        times = zip((-1, 1), self._problem.H._interval, strict=True)
        return [self._tree if math.isinf(t) else self._doubles.end(side) for side, t in times]

    def _warn(self, messages: list[str]) -> None:
        """Pass on those of doubles. One about a tie then stands for that of many digits too."""
        self._has_warned |= bool(messages)
        for message in messages:
            warn(message)

    def _with_zeros(self, found: Transitions) -> Transitions:
        """Exact zeros between the levels that H never links, however indirectly."""
        links = abs(self._problem.H._polynomial_part().hi).max(axis=0)
        if not (labels := check.linked_groups(links)).any():
            return found
        first, last = found.initial.basis != 0, found.final.basis != 0
        linked = last.T @ (labels[:, None] == labels) @ first
        return replace(found, values=found.values * linked + 0, errors=found.errors * linked)
