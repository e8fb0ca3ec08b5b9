"""Scattering with collapse operators: the probabilities between the asymptotic states of H."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.linalg

from ..._arithmetic._landmarks import GOLDEN
from ..._core import _limits as limits
from ..._core._budget import ROUNDING_REASON
from ..._core._types import Complex
from ..._ends._context import Context
from ..._ends._end import DECAYS, End
from ..._ends._expansions import Approach
from ..._ends._generator import Generator
from ..._ends._open._population_end import PopulationEnd, Relaxes
from ..._ends._sweep import Sweep
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._hamiltonian._hermiticity import check_hermitian_terms
from ..._qutip._runs import Settings
from .._liouvillian import liouvillian, liouvillian_of_formulas, rounding_of_rates
from .._scattering._origin import about_its_crossings
from ._doubles import OTHER_MATCHING, STABLE, UNITARY, Doubles, Geometry, check_no_loss
from ._metric import populations_in_metric
from ._problem import Connection, Frames, Problem
from ._reruns import with_one_error
from ._transitions import Transitions

_ENDLESS = (
    "The undefined probabilities have no limit: their state relaxes to a superposition whose phase "
    "turns for ever."
)


class Populations(Geometry):
    """The generator is the Liouvillian 𝓗, and S holds probabilities.

    The density matrices that start as |k⟩⟨k| are evolved forward, and meet the observables that
    end as |j⟩⟨j|. No coherence between asymptotic states is ever followed to an end.
    """

    def sweep(self, problem: Problem, settings: Settings, rerun: int) -> Sweep:
        H, c_ops = centred(problem.H)[1]._with_loss((), problem.H._hermitian), problem.H._c_ops
        formulas = liouvillian_of_formulas(H, c_ops).between(*H._interval)
        generator = Generator.of(formulas, liouvillian(_without_common_phase(H), c_ops))
        later = OTHER_MATCHING if rerun else 1.0
        context = Context(settings, later, expanded=True, hermitian=False, stable_only=True)

        @cache
        def closed(is_split: bool) -> Doubles:
            """H alone, which gives the states. Among degenerate ones the c_ops may choose."""
            own = H + _splitting(c_ops) if is_split else H
            geometry = UNITARY if H._hermitian else STABLE
            run = Doubles(Problem(own, geometry, problem.adiabatic), settings, rerun)
            run.context.keep_exact = False
            return run

        def solve_end(sweep: Sweep, approach: Approach, room: float) -> End:
            own = closed(False).end(approach.side)
            with suppress(Relaxes):
                return PopulationEnd(own, False, sweep, approach, room)
            with suppress(Relaxes):
                return PopulationEnd(closed(True).end(approach.side), False, sweep, approach, room)
            return PopulationEnd(own, True, sweep, approach, room)

        return Sweep(generator, context, solve_end)

    def frames(self, run: Doubles) -> Frames:
        (first, last), (a, b), H = run.ends, run.window, run.problem.H
        final, size = last.frame(b), H.dimension
        if H._hermitian:
            if not H._is_plain:
                check_hermitian_terms(H._terms, a, b)
            if (memory := scipy.linalg.svdvals(final)[1:].sum()) <= run.error:
                # Each observable is a multiple of the trace, so all that came before is forgotten.
                run.budget.add(memory, ROUNDING_REASON)
                first.endless = np.False_
                return Frames(b, np.outer(np.eye(size), np.full(size, 1 / size)), b, final)
        return Frames(a, first.frame(a), b, final)

    def check(self, run: Doubles, found: Connection) -> None:
        """Count the rounding of the rates, and test the trace if H is Hermitian."""
        H, (a, initial, b, final) = run.problem.H, found.frames
        if not H._hermitian:
            run.budget.add(rounding_of_rates(H._c_ops, a, b), ROUNDING_REASON)
            run.magnify_error(np.linalg.norm(final, axis=0).max(initial=1))
            return
        # The rounded rates of a single transition can only leak, which the trace shows. That is far
        # less than their bound if the level is nearly empty.
        mixing = [c for c in H._c_ops if not _is_transition(c)]
        leaks = (found.evolved - initial)[:: H.dimension + 1].sum(axis=0)
        leak = abs(leaks).max() if len(mixing) < len(H._c_ops) else 0.0
        run.budget.add(rounding_of_rates(mixing, a, b) + leak, ROUNDING_REASON)
        check_no_loss(abs(found.matrix.sum(axis=0) - 1).max(), H.dimension * run.error)


POPULATIONS = Populations()


def with_collapse(H: Hamiltonian, settings: Settings, adiabatic: bool) -> Transitions:
    """The limits of the populations, from each initial state."""
    limits.DEPHASED_DIMENSION.check(H.dimension, "For more, use evolve between finite times.")
    run = Doubles(Problem(H, POPULATIONS, adiabatic), settings)
    found, frames = with_one_error(run)
    first, last = run.ends
    # A state that ends up empty has no solution at all, and its probabilities are exactly 0.
    is_lost, is_empty = ~frames.initial.any(axis=0), ~frames.final.any(axis=0)
    values = found.values.real.clip(0, 1 if H._hermitian else math.inf)
    values = np.where(first.endless | np.reshape(last.endless, (-1, 1)), math.nan, values)
    errors = np.where(is_lost | is_empty[:, None], 0, found.errors)
    found = replace(found, values=values, errors=errors, obstacle=_ENDLESS)
    if H._hermitian:
        return found
    found.initial.fates[is_lost & ~first.endless] = DECAYS
    found.final.fates[is_empty & ~last.endless] = DECAYS
    return populations_in_metric(found, run.samples)


def centred(H: Hamiltonian) -> tuple[float, Hamiltonian]:
    """t₀ and H(t₀ + s), for a polynomial that crosses far out and has constant c_ops."""
    if all(c.is_polynomial and not c.degree for c in H._c_ops):
        return about_its_crossings(H)
    return 0.0, H


def _is_transition(c: Hamiltonian) -> bool:
    """Whether it is a multiple of one |j⟩⟨k| of the input's states, with j ≠ k."""
    entries = sum(abs(term.dense) for term in c._terms)
    return np.count_nonzero(entries) == 1 and not np.trace(entries)


def _without_common_phase(H: Hamiltonian) -> Hamiltonian:
    """A Hermitian H less its multiples of 1, which are no part of 𝓗. Its ends miss their poles."""
    if H._is_plain or not H._hermitian:
        return H
    one = np.eye(H.dimension)
    terms = [term for term in H._terms if not np.array_equal(term.dense, term.dense[0, 0] * one)]
    return H._with_terms(terms or [H._terms[0]._replace(operator=0j * one)])


def _splitting(c_ops: tuple[Hamiltonian, ...]) -> Complex:
    """A Hermitian mixture of the constant parts of the c_ops, with no accidental degeneracy."""
    constants = [c._polynomial_part().hi[0] for c in c_ops]
    turns = np.exp(2j * math.pi * GOLDEN * np.arange(1, len(c_ops) + 1))
    total = np.tensordot(turns, [c * abs(c).max() for c in constants], 1)
    return total + total.conj().T
