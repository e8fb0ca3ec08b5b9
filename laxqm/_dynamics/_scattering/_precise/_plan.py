"""What a run of many digits will do and cost, foreseen from the tree of blocks in doubles."""

import math
from typing import NamedTuple

import numpy as np

from ...._arithmetic._many_digits import product_work
from ...._core._types import Real
from .._block_tree import Outline

#: The orders that are tried, for each power of t in the phase and each e-fold of accuracy. With 1
#: the series is cut at its least term, and hands over soonest. But its cost is quadratic.
_ORDERS_TRIED = np.array([0.1, 0.13, 0.17, 0.22, 0.28, 0.36, 0.47, 0.6, 0.8])
#: The cheapest Taylor steps of a polynomial take about this many terms for each radian.
_TERMS_PER_RADIAN = 5
#: Those of a long series cover this many radians for each e-fold of accuracy, or this much of ln t,
#: and take this many products for each e-fold squared. All were measured.
_RADIANS_PER_FOLD, _LOG_TIME_PER_STEP, _PRODUCTS_PER_STEP = 0.25, 0.5, 0.3
#: The precision tapers along a series or a step, to about this share on average.
_TAPERED = 0.6


class Plan(NamedTuple):
    """The `orders` of a block's series, and the `work` and the latest `handover` of its subtree."""

    outline: Outline
    orders: int
    handover: float
    work: float
    children: tuple["Plan", ...] = ()


def plan_block(outline: Outline, folds: float, nearest: float = 0.0, given: int = 0) -> Plan:
    """The cheapest plan for an error of exp(−`folds`).

    A child gets `given` orders from its parent, and is evolved inward to `nearest`.
    """
    cost = product_work(outline.size, _TAPERED * folds / math.log(2))
    if outline.size == 1:
        return Plan(outline, 0, nearest, 0.0)
    if not outline.children:
        orders = max(given, math.ceil(_ORDERS_TRIED[0] * folds))
        handover = max(nearest, outline.handover)
        steps = _series_steps(0.0, 2 * handover, nearest or handover, folds)
        return Plan(outline, orders, handover, float(orders**2 / 2 + steps) * cost)
    # Between levels a phase φ apart, the series has the term Γ(n)/φ^n at the order n (r + 1).
    power, n = outline.r + 1, np.maximum(_ORDERS_TRIED * folds, 8)
    phases = n * np.exp(folds / n - 1)
    handovers = np.maximum.reduce(
        [
            outline.unit * (power * phases / outline.gap) ** (1 / power),
            outline.radius * np.exp(folds / n / power),
            np.full(len(n), max(nearest, outline.handover)),
        ]
    )
    radians = outline.norm * (handovers / outline.unit) ** power / power
    if nearest:
        products = (n * power) ** 2 + _series_steps(radians, handovers, nearest, folds)
    else:
        products = (n * power) ** 2 / 2 + polynomial_products(2 * radians, power, folds)
    best = int(products.argmin())
    orders, handover = math.ceil(n[best] * power), float(handovers[best])
    children = tuple(plan_block(child, folds, handover, orders) for child in outline.children)
    return Plan(
        outline,
        orders,
        max(child.handover for child in children),
        float(products[best]) * cost + sum(child.work for child in children),
        children,
    )


def polynomial_products(radians: Real | float, terms: int, folds: float) -> Real | float:
    """The matrix products that cross this phase under a polynomial with this many terms."""
    return (_TERMS_PER_RADIAN * radians + folds * terms) * (terms + 1)


def direct_work(size: int, radians: float, terms: int, folds: float) -> float:
    """The work of that."""
    cost = product_work(size, _TAPERED * folds / math.log(2))
    return float(polynomial_products(radians, terms, folds)) * cost


def _series_steps(radians: Real | float, far: Real | float, near: float, folds: float) -> Real:
    """The matrix products that carry a child inward, on both sides."""
    steps = radians / (_RADIANS_PER_FOLD * folds) + np.log(far / near) / _LOG_TIME_PER_STEP
    return 2 * steps * _PRODUCTS_PER_STEP * folds**2
