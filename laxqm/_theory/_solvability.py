"""When independent crossings are exact for H = diag(e) + C + diag(b) t.

Stretch the energies to τe. The crossings move apart, and are independent as τ → ∞. The flow that
keeps S fixed on the way leaves the couplings C as they are, but for a phase of each level, exactly
if

    h_τ = diag(e) t + V + τ diag(w) + (K + diag(u))/τ,        V_jk = C_jk (e_j − e_k)/(b_j − b_k),

commutes with H for some real w and u. K_jk = Σ_l C_jl C_lk/(b_j − b_l) links parallel levels.
Order by order in C, that takes three things:

1. w_j − w_k = (e_j − e_k)²/(b_j − b_k) for coupled levels: each loop has zero area.
2. [C, V] = 0 between levels that cross: they have no coupling of second order there.
3. [C, K + diag(u)] = 0: parallel levels mediate no coupling of third order.

The first two are those of Sinitsyn and Chernyak, "The quest for solvable multistate Landau-Zener
models" (2017). Each is homogeneous in C, so the verdict does not depend on its size.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._core import _limits as limits
from .._core._budget import SIGNIFICANT
from .._core._types import Complex, Index, Mask, Real
from .._hamiltonian._asymptotic_basis import ROUNDING
from .._hamiltonian._hamiltonian import Hamiltonian
from ._linear_model import LinearModel, coupling_noise

#: A sum that cancels to this share of its terms, but not to rounding, may be a solvable model with
#: too few digits. And rounding above this share could hide a real defect.
_DOUBT = 1e-9
#: A number with so many significant digits may have been rounded as it was typed. One with fewer is
#: taken as meant, and one with more has been computed.
_TYPED_DIGITS = range(4, 14)
#: Typed digits decide nothing if they leave a sum open to more than this share of its terms.
_TYPED_DOUBT = 1e-2
#: A sum that cancels to this share of its terms hardly does so by chance.
_NEARLY = 1e-5

_SOLVABLE = (
    "Every loop has zero area, and no coupling arises where uncoupled levels cross. So a commuting "
    "partner pulls the crossings apart without changing a coupling."
)
_ROUNDED = "This may be a solvable model whose entries were rounded: give them to all 16 digits."


class Sums(NamedTuple):
    """Sums that a solvable model has zero, with the size of their terms and with their rounding."""

    values: Any
    sizes: Real
    noise: Real

    @property
    def vanish(self) -> Mask:
        return (abs(self.values) <= self.noise) & (self.noise <= _DOUBT * self.sizes)

    @property
    def remain(self) -> Mask:
        return abs(self.values) > np.maximum(SIGNIFICANT * self.noise, _DOUBT * self.sizes)

    def shares(self) -> Real:
        return abs(self.values) / np.where(self.sizes > 0, self.sizes, 1)


def structure_of(H: Hamiltonian, model: LinearModel) -> "Structure":
    """The conditions for H, whose `model` is given, judged to the digits that H was typed with."""
    noise = coupling_noise(H, model)
    found = Structure(model, noise)
    if found.solvable or found.defect > _TYPED_DOUBT or not (halves := _typed(H)).any():
        return found
    constant, slopes = abs(model.basis).T @ halves @ abs(model.basis)
    if Structure(model, noise, constant, slopes.diagonal()).holds_within(_TYPED_DOUBT):
        found.solvable, found.reason = (
            True,
            f"That holds to the digits given: its conditions cancel to {found.defect:.0e} of their "
            f"terms, which rounding H to those digits explains. {_SOLVABLE}",
        )
    return found


def _typed(H: Hamiltonian) -> Real:
    """[power, j, k]: by how much typing may have rounded each entry.

    The couplings may also have been typed as multiples of the least, as in g × 1.4142136.
    """
    halves, couplings = _half_units(H.coefficients), H.coefficients[0] * (1 - np.eye(H.dimension))
    if couplings.any():
        g = abs(couplings[couplings != 0]).min()
        halves[0] = np.maximum(halves[0], g * _half_units(couplings / g))
    return halves


def _half_units(entries: Complex) -> Real:
    """Half a unit in the last place, if the entries were rounded to so many decimals or digits."""
    parts = np.array([entries.real, entries.imag])
    values, places = np.unique(parts, return_inverse=True)
    # The 15 digits that every double holds undo the rounding of a product, as in 3 × 0.1.
    numbers = [Decimal(f"{value:.15g}").normalize() for value in values.tolist()]
    digits, first = np.array([(len(n.as_tuple().digits), n.adjusted()) for n in numbers]).T
    if digits.max() > _TYPED_DIGITS[-1]:
        is_single = not (np.frexp(values)[0] * 2**24 % 1).any()
        return abs(entries) * 2**-24 * is_single
    last = np.maximum(first - digits.max(), (first - digits).min()) + 1
    halves = np.where(digits >= _TYPED_DIGITS[0], 10.0**last / 2, 0)
    return np.hypot(*halves[places].reshape(parts.shape))


class Structure:
    """The three conditions for one model, whose constant term is known to within `noise` [j, k].

    Too few digits add `typed` [j, k] to that, and `typed_slopes` [j] to the slopes.

    `defect` is the largest share of its terms that a condition leaves, from 0 to 1.
    `solvable` is the verdict or None, and `reason` says why. `exact` and `avoided` [j, k] mark the
    crossings of uncoupled levels at which no coupling of these orders arises, and those where one
    does.
    """

    def __init__(
        self, model: LinearModel, noise: Real, typed: Any = 0.0, typed_slopes: Any = 0.0
    ) -> None:
        self.model = model
        e, b, C, _ = model
        self._coupled, self._unit = C != 0, float(abs(C).max()) or 1.0
        limits.CROSSINGS.check(int(self._coupled.sum()) // 2)
        self._C, self._e, self._b = C / self._unit, e[:, None] - e, b[:, None] - b
        # The rounding of a difference of energies or slopes, which may be sums of larger terms.
        de, db = np.diagonal(typed + 0 * noise), typed_slopes + 0 * b
        self._e_noise = 2 * (ROUNDING * abs(e).max() + noise.diagonal().max()) + de[:, None] + de
        self._b_noise = 2 * ROUNDING * abs(b).max() + db[:, None] + db
        moduli = np.where(self._coupled, abs(C), np.inf)
        self._C_share = ROUNDING + (noise / moduli).max() + typed / moduli
        self._parallel = abs(self._b) <= self._b_noise
        self._over_b = self._coupled / np.where(self._coupled, self._b, 1)
        self._b_share = (self._b_noise * abs(self._over_b)).max()
        self._parents, self._visited, self.loops = _spanning_tree(self._coupled)

        areas = self._e**2 * self._over_b / 2
        rounding = abs(self._over_b) * (self._e_noise * abs(self._e) + self._b_noise * abs(areas))
        self.areas = self._round_loops(Sums(areas, abs(areas), rounding))
        self._unordered: tuple[int, ...] | None = None
        second, (third, self._ratios, self._K) = self._second_order(), self._third_order()
        free = np.triu(~self._coupled & ~self._parallel)
        self.exact, self.avoided = (
            free & second.vanish & third.vanish,
            free & (second.remain | third.remain),
        )
        self._conditions = self.areas, second, third, self._round_loops(self._ratios)
        self.solvable, self.reason = self._verdict()
        # An area is a phase, and so counts in radians too, however large the terms that make it.
        shares = [sums.shares() * (abs(sums.values) > sums.noise) for sums in self._conditions]
        radians = abs(self.areas.values) * (shares[0] > 0)
        self.defect = min(1.0, float(max(part.max(initial=0) for part in (*shares, radians))))

    def holds_within(self, doubt: float) -> bool:
        """Whether each sum vanishes within its noise, which is below this share of its terms."""
        return self._unordered is None and all(
            ((abs(values) <= noise) & (noise <= doubt * sizes)).all()
            for values, sizes, noise in self._conditions
        )

    def partner(self) -> tuple[Complex, Real, Complex]:
        """V, w and K + diag(u), for a solvable model."""
        V = self.model.couplings * self._e * self._over_b
        w, u = map(self._potential, (self._e**2 * self._over_b, self._ratios.values))
        return V, w, (self._K + np.diag(u)) * self._unit**2

    def _second_order(self) -> Sums:
        """[j, k]: Σ_l C_jl C_lk/(E_j − E_l) where j and k cross, over b_j − b_k.

        Each denominator is then a determinant, which is 0 where the three levels meet in one point.
        """
        values, (sizes, noise) = np.zeros_like(self._C), np.zeros((2, *self._C.shape))
        unit = abs(self._b).max() or 1.0
        for level, row in enumerate(self._C):
            near = np.flatnonzero(row)
            e, b, block = self._e[near, level], self._b[near, level] / unit, np.ix_(near, near)
            determinants = np.outer(b, e) - np.outer(e, b)
            np.fill_diagonal(determinants, np.inf)
            rounding = np.outer(self._e_noise[near, level], abs(b))
            rounding += np.outer(self._b_noise[near, level] / unit, abs(e))
            rounding, share = rounding + rounding.T, self._C_share[level, near]
            if (together := abs(determinants) <= rounding).any():
                trio = level, *near[np.argwhere(together)[0]].tolist()
                self._unordered = self._unordered or tuple(sorted(trio))
                determinants[together], sizes[block] = np.inf, sizes[block] + together
                noise[block] += together
            terms = np.outer(row[near].conj(), row[near]) / determinants * ~self._parallel[block]
            values[block] += terms
            sizes[block] += abs(terms)
            noise[block] += abs(terms) * (share[:, None] + share + rounding / abs(determinants))
        return Sums(values, sizes, noise)

    def _third_order(self) -> tuple[Sums, Sums, Complex]:
        """What of [C, K] no real u can cancel; the u_j − u_k that cancel the rest; and K."""
        C, apart = self._C, self._parallel & ~np.eye(len(self._C), dtype=bool)
        K, K_sizes = (C * self._over_b) @ C * apart, abs(C * self._over_b) @ abs(C) * apart
        R, sizes = C @ K - K @ C, abs(C) @ K_sizes + K_sizes @ abs(C)
        share = 4 * self._C_share.max() + self._b_share
        divisors = np.where(self._coupled, C, 1)
        ratios, ratio_sizes = (R / divisors).real * self._coupled, sizes / abs(divisors)
        return (
            Sums(R - ratios * C, sizes, share * sizes),
            Sums(ratios, ratio_sizes, share * ratio_sizes),
            K,
        )

    def _verdict(self) -> tuple[bool | None, str]:
        _, second, third, ratios = self._conditions
        if self._unordered is not None:
            return None, (
                "Levels {}, {} and {} are coupled and meet in one point, so their crossings have "
                "no order, and independent crossings predict nothing. Such a model can be solvable "
                "in another way, as the bow-tie is."
            ).format(*self._unordered)
        linked = self._coupled | (abs(self._C) @ abs(self._C) > 0)
        if (tied := np.argwhere(linked & self._parallel & (self._b != 0))).size:
            return None, (
                "The slopes of levels {} and {} differ only by rounding. Make them exactly equal "
                "if they are meant to be."
            ).format(*tied[0])

        def loop(k: int) -> str:
            return loop_text(self.loops[k])

        tests: list[tuple[Sums, Callable[..., str]]] = [
            (self.areas, lambda k: f"The loop {loop(k)} has the area {self.areas.values[k]:.3g}"),
            (second, "Levels {} and {} have a coupling of second order where they cross".format),
            (third, "Parallel levels give levels {} and {} a coupling of third order".format),
            (ratios, lambda k: f"Parallel levels give the loop {loop(k)} a phase of second order"),
        ]
        for sums, finding in tests:
            if sums.remain.any():
                share = max(other.shares().max(initial=0) for other in self._conditions)
                hint = f" But the conditions do cancel to {share:.0e} of their terms. {_ROUNDED}"
                return False, (
                    f"{finding(*_largest(sums.shares() * sums.remain))}. So the couplings must "
                    "change as the crossings are pulled apart, and their product is not exact."
                    + hint
                    * int(share < _NEARLY)
                )
        for sums, finding in tests:
            if not sums.vanish.all():
                at = _largest(~sums.vanish * (1 + sums.shares()))
                if (share := sums.noise[at] / sums.sizes[at]) > _DOUBT:
                    return None, (
                        f"Rounding leaves a condition open to {share:.0e} of its terms. Give H in "
                        "the basis where its slopes are diagonal, without a part that all levels "
                        "share."
                    )
                return None, (
                    f"{finding(*at)}, but that is only {sums.shares()[at]:.0e} of the terms that "
                    f"cancel in it. {_ROUNDED}"
                )
        return True, _SOLVABLE

    def _round_loops(self, steps: Sums) -> Sums:
        """The sum of steps [j, k] along each loop."""
        starts = np.cumsum([0, *map(len, self.loops)])[:-1]
        here = [level for loop in self.loops for level in loop]
        there = [level for loop in self.loops for level in (*loop[1:], loop[0])]
        return Sums(*(np.add.reduceat(part[here, there], starts) for part in steps))

    def _potential(self, steps: Real) -> Real:
        """f with f_j − f_k = steps [j, k] along the tree."""
        found = np.zeros(len(steps))
        for level in self._visited:
            found[level] = found[self._parents[level]] + steps[level, self._parents[level]]
        return found


def loop_text(loop: tuple[int, ...]) -> str:
    """The levels round a loop, and back to the first."""
    return " → ".join(map(str, (*loop, loop[0])))


def _largest(values: Real) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))


def _spanning_tree(coupled: Mask) -> tuple[Index, list[int], tuple[tuple[int, ...], ...]]:
    """Each level's parent, an order with parents first, and a loop for each other coupling."""
    from scipy.sparse.csgraph import breadth_first_order  # which is slow to load

    parents, visited = np.full(len(coupled), -1), list[int]()
    while len(left := np.flatnonzero(parents < 0)):
        order, before = breadth_first_order(coupled, root := left[0], directed=False)
        parents[order], parents[root] = before[order], root
        visited += order.tolist()
    lines: dict[int, tuple[int, ...]] = {}
    for level in visited:
        lines[level] = (*lines.get(parents[level], ()), level)
    loops = []
    for j, k in np.argwhere(np.triu(coupled)).tolist():
        if parents[j] != k and parents[k] != j:
            shared = len({*lines[j]} & {*lines[k]})
            loops.append((*lines[j][shared - 1 :], *lines[k][: shared - 1 : -1]))
    return parents, visited, tuple(loops)
