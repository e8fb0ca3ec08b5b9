"""The adiabatic basis: the eigenstates of H at a finite end, and the order of energy at any end.

The order at ±∞ or at a pole is that of the eigenvalues of H far out. There the leading term hides
a small splitting in its rounding. So H is read at several distances, from the outside in, and two
states are ordered at the first that resolves them.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._arithmetic._eigenlevels import eigenlevels
from .._core._errors import InputError
from .._core._types import EPS, Complex, Index, Real
from .._formula._monomials import log_size, reach
from .._hamiltonian._asymptotic_basis import ROUNDING
from ._context import Context
from ._eigenblocks import diagonalised
from ._end import End
from ._expansions import MARGINAL, Approach
from ._generator import Generator
from ._scales._mixed_end import terms_by_scale

#: H is read where one of its terms has these shares of the next larger one. The first leaves only
#: the larger term, and at the last the states are still near their limits.
_SHARES = (1e-17, 1e-14, 1e-11, 1e-8, 1e-5, 1e-2)
#: No term is made smaller than this beside the next larger one, so that it does not underflow.
_LEAST_SHARE = 1e-40
#: The furthest x, which leaves room below the largest double.
_FURTHEST = 1e299
#: A gap is resolved if it is this many times the rounding of its levels.
_RESOLVED = 256

_CLOSE_LEVELS = "H has nearly equal levels at a finite end, whose states its rounding turns"


class _Levels(NamedTuple):
    """Eigenvalues in rising order, their vectors, the inverse of those, and each one's rounding."""

    values: Complex | Real
    vectors: Complex
    inverse: Complex
    rounding: Real


def use_eigenstates(end: End, generator: Generator, approach: Approach, context: Context) -> None:
    """Give a finite end the eigenstates of H as its basis, unless a pole has chosen one."""
    if not approach.is_finite or len(end.spaces) > 1:
        return
    if (limit := generator.limit(approach)) is None:
        raise InputError(
            f"H is infinite {approach}, so it has no eigenstates there. Move that end a little, "
            'or leave out basis="adiabatic".'
        )
    values, vectors, inverse, rounding = _levels(*limit, context.hermitian)
    gaps = abs(values[:, None] - values)
    apart = gaps > ROUNDING / EPS * np.maximum(rounding[:, None], rounding)
    end.split(np.split(vectors, np.flatnonzero(apart.diagonal(1)) + 1, axis=1))
    # First-order perturbation theory, for the rounding of each entry of H.
    couplings = EPS * abs(inverse) @ limit[1] @ abs(vectors)
    context.budget.add(2 * (couplings[apart] / gaps[apart]).max(initial=0), _CLOSE_LEVELS)


def energy_order(generator: Generator, side: int, basis: Complex, hermitian: bool) -> Index:
    """The order of the states of an end by energy. Those of equal energy keep the one they have.

    Complex energies are ordered by their real parts, and then by their imaginary parts.
    """
    matrices = list(_matrices_far_out(generator, side))

    @cache
    def energies(k: int) -> tuple[Complex | Real, Real]:
        values, _, inverse, rounding = _levels(*matrices[k], hermitian)
        nearest = abs(inverse @ basis).round(6).argmax(axis=0)  # so that no rounding breaks a tie
        return values[nearest], rounding[nearest]

    rank = np.zeros(len(basis), int)
    for part, k in itertools.product((np.real, np.imag), range(len(matrices))):
        values, rounding = energies(k)
        order = np.lexsort([part(values), rank])
        least = _RESOLVED * np.maximum(rounding[order][1:], rounding[order][:-1])
        is_above = (np.diff(rank[order]) > 0) | (np.diff(part(values)[order]) > least)
        rank[order] = np.cumsum([0, *is_above])
        if is_above.all():
            break
    return np.argsort(rank, kind="stable")


def _matrices_far_out(generator: Generator, side: int) -> Iterator[tuple[Complex, Real]]:
    """Positive multiples of H near an end, the nearest first, with the sizes that round them."""
    approach = generator.approach(generator.interval[side > 0], side)
    if approach.is_finite and (limit := generator.limit(approach)) is not None:
        yield limit
        return
    found, (_, operators, magnitudes) = generator.expansions(approach), generator.decomposition
    one = np.eye(generator.size)
    terms = {
        m: term
        for m, term in terms_by_scale(found, operators.hi, magnitudes).items()
        if abs(term.values - term.values[0, 0] * one).max() > ROUNDING * term.magnitudes.max()
    }
    logs = {m: log_size(term.factor) for m, term in terms.items()}
    distances = {
        reach([(small.over(large), logs[small] - logs[large] - math.log(share))], 0)
        for large, small in itertools.pairwise(terms)
        for share in _SHARES * (large >= MARGINAL)
    }
    values, sizes = [T.values for T in terms.values()], [T.magnitudes for T in terms.values()]
    for x in sorted(distances or {1.0}, reverse=True) * bool(terms):
        x = min(max(x, found.reach, 1 / _FURTHEST), _FURTHEST)
        # A term of a faster decay need not be the smaller one yet.
        logarithms = np.array([logs[m] + m.log_at(x) for m in terms])
        order, weights = np.argsort(-logarithms, kind="stable"), np.empty(len(terms))
        steps = np.diff(logarithms[order]).astype(float).clip(min=math.log(_LEAST_SHARE))
        weights[order] = np.exp(np.cumsum([0, *steps]))
        yield np.tensordot(weights, values, 1), np.tensordot(weights, sizes, 1)


def _levels(H: Complex, sizes: Real, hermitian: bool) -> _Levels:
    if hermitian:
        values, vectors, scales = eigenlevels(H / 2 + H.conj().T / 2, sizes)
        return _Levels(values, vectors, vectors.conj().T, EPS * scales)
    found = diagonalised(H, sizes)
    return _Levels(found.values, found.vectors, found.inverse, found.rounding * found.conditions)
