"""The phases of the crossings, Φ_j at x → −∞ and χ_j at x → +∞, in terms of the data."""

import itertools
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._arithmetic._angles import reduced_angle, wrap
from ..._arithmetic._precise_context import PRECISE
from ..._core._types import Real
from ..._theory._landau_zener import arg_gamma
from .._data import Incoming, Outgoing
from ._pair_sums import sums_of_logarithms

_LN2 = np.log(2)
#: The connection formulas magnify an error in Φ_j by up to n², so up to this n, where the n² terms
#: are affordable, Φ_j is summed to more digits than a double has.
MOST_PRECISE = 256


class Arithmetic(NamedTuple):
    """What the formula for Φ_j needs of a kind of number: doubles, mpmath's or SymPy's.

    ``log_sums(weights, eps, ratio)`` is Σ_{k≠j} weights[k] ln ratio(|ε_j − ε_k|), for each j.
    """

    pi: Any
    ln2: Any
    arg_gamma: Callable[[Any], Any]
    log_sums: Callable[[Any, Any, Callable[[Any], Any]], Any]

    @classmethod
    def of_objects(
        cls, pi: Any, log: Callable[[Any], Any], arg_gamma: Callable[[Any], Any]
    ) -> "Arithmetic":
        """For arrays of Python objects, from functions of one such object."""

        def log_sums(weights: Any, eps: Any, ratio: Callable[[Any], Any]) -> Any:
            sums = [0] * len(eps)
            for j, k in itertools.combinations(range(len(eps)), 2):
                logarithm = log(ratio(eps[k] - eps[j]))
                sums[j] += weights[k] * logarithm
                sums[k] += weights[j] * logarithm
            return np.array(sums, object)

        return cls(pi, log(2), np.frompyfunc(arg_gamma, 1, 1), log_sums)


def precise_arg_gamma(y: Any, mp: Any = PRECISE) -> Any:
    """arg Γ(iy) in mpmath, continuous for y ≥ 0."""
    return mp.loggamma(mp.mpc(1, y)).imag - mp.pi / 2


def _log_sums_in_doubles(weights: Real, eps: Real, ratio: Callable[[Real], Real]) -> Real:
    return sums_of_logarithms(weights, lambda rows: ratio(abs(eps[rows, None] - eps)))


_IN_DOUBLES = Arithmetic(np.pi, _LN2, arg_gamma, _log_sums_in_doubles)
# Matching asks for the logarithms of the same gaps many times over. This holds those of n = 100.
_remembered_log = lru_cache(maxsize=5000)(PRECISE.log)
_IN_MPMATH = Arithmetic.of_objects(PRECISE.mpf(PRECISE.pi), _remembered_log, precise_arg_gamma)


def incoming_offsets_in(numbers: Arithmetic, eps: Any, alpha: Any) -> Any:
    """Φ_j − φ_j = π/4 + arg Γ(iJ_j) − 3 J_j ln 2 + Σ_{k≠j} J_k ln(|ε_j − ε_k|/4), with J = α²/2.

    `connect`, `wkb` and `derive` all take Φ_j from here.
    """
    J = alpha**2 / 2
    others = numbers.log_sums(J, eps, lambda gap: gap / 4)
    return numbers.arg_gamma(J) + numbers.pi / 4 - 3 * J * numbers.ln2 + others


def incoming_offsets(eps: Real, alpha: Real) -> Real:
    """Φ_j − φ_j as numbers, in [−π, π]."""
    if len(eps) > MOST_PRECISE:
        return wrap(incoming_offsets_in(_IN_DOUBLES, eps, alpha))
    precise = np.frompyfunc(PRECISE.mpf, 1, 1)
    offsets = incoming_offsets_in(_IN_MPMATH, precise(eps), precise(alpha))
    two_pi = 2 * _IN_MPMATH.pi
    return np.array([float(angle - two_pi * PRECISE.nint(angle / two_pi)) for angle in offsets])


def outgoing_offsets(eps: Real, actions: Real) -> Real:
    """χ_j + ϕ_j, which is −3π/4 − 7 I_1 ln 2 + arg Γ(2iI_1) for j = 1, and otherwise

    3π/4 − (2/3) ε_j^(3/2) − I_j ln(4√ε_j) + arg Γ(iI_j)
         + Σ_{k≥2, k≠j} I_k ln(|√ε_k − √ε_j|/(√ε_k + √ε_j)).

    `actions` may have a first axis, of independent draws.
    """
    first = -3 * np.pi / 4 - 7 * actions[..., :1] * _LN2 + arg_gamma(2 * actions[..., :1])
    eps, actions, roots = eps[1:], actions[..., 1:], np.sqrt(eps[1:])
    # The difference of the roots is taken as a difference of the ε, which does not cancel.
    others = sums_of_logarithms(
        actions, lambda rows: abs(eps[rows, None] - eps) / (roots[rows, None] + roots) ** 2
    )
    rest = (
        3 * np.pi / 4 - reduced_angle(lambda e: 2 * e**1.5 / 3, eps) - actions * np.log(4 * roots)
    )
    return wrap(np.append(first, rest + arg_gamma(actions) + others, axis=-1))


def crossing_phases(data: Incoming | Outgoing) -> Real:
    """Φ_j for incoming data, and χ_j for outgoing data."""
    if isinstance(data, Incoming):
        return incoming_offsets(data.eps, data.alpha) + wrap(data.phases)
    return outgoing_offsets(data.eps, data.actions) - wrap(data.phases)


def incoming_from(eps: Real, alpha: Real, Phi: Real) -> Incoming:
    """The data with these Φ_j. A component of zero amplitude has no phase, and gets 0."""
    phases = np.where(alpha > 0, wrap(Phi - incoming_offsets(eps, alpha)), 0)
    return Incoming(eps, alpha=alpha, phases=phases)


def outgoing_from(eps: Real, sigma: int, actions: Real, chi: Real) -> Outgoing:
    """The data with these χ_j. A component of zero action has no phase, and gets 0."""
    phases = np.where(actions > 0, wrap(outgoing_offsets(eps, actions) - chi), 0)
    return Outgoing(eps, sigma=sigma, actions=actions, phases=phases)
