"""How the coefficients of one equation depend on some variables: smoothly, and by moving jumps."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic._landmarks import Landmarks, uneven_grid
from .._core._errors import InputError
from .._core._types import Arguments, Complex, Real
from ._expression import REMEMBERED
from ._formula import Formula
from ._gradient import Differentiator, guide_to, switches_of
from ._lost_digits import is_positive
from ._parts import Part
from ._program import Program, formula_of, is_delicate

#: The two sides of a jump are read this many doubles from it, past the rounding of its place.
#: Jumps that are nearer to each other, as those at 0.1 + 0.2 and at 0.3, count as simultaneous.
_BESIDE = 32
#: They are read again this many times further out, which tells a steep change from a jump.
_FURTHER = 64
#: Simultaneous jumps whose speeds differ by less than this share stay together.
_SAME_SPEED = 1e-12
#: A level that is at its threshold at this many times is taken to stay there.
_PROBES = 16


class Kick(NamedTuple):
    """∂f/∂p holds `weights`[f, p] × δ(t − `time`), where a jump of f moves with p.

    The `errors` of the weights are large if the two sides of p disagree.
    """

    time: float
    weights: Complex
    errors: Real


class Coefficients:
    """The distinct `parts` among some functions f(t), and their derivatives in the `variables`.

    Derivative r, of those that are not 0, is that of the part `of`[r] in the variable `by`[r].
    """

    def __init__(self, functions: Sequence[Part], variables: Sequence[str]) -> None:
        self.parts, self.variables = list(dict.fromkeys(functions)), variables
        self.places = [self.parts.index(f) for f in functions]
        gradients = list(map(Differentiator(variables), self.parts))
        pairs = [(m, p) for m, gradient in enumerate(gradients) for p in gradient]
        self.of, self.by = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        self.derivatives = [gradients[m][p] for m, p in pairs]
        self._delicate = is_delicate(self.parts)
        self._program = Program([*self.parts, *self.derivatives], variables, self._delicate)
        switches = switches_of(self.parts)
        self._switches = [switch for switch in switches if switch.level.varies]
        self._moving = [s for s in switches_of(self.parts, kinks=False) if self._moves(s.level)]
        self._guide = guide_to(self.parts, self._switches)
        self.may_kick = any(self._moves(switch.level) for switch in self._switches)

    def _moves(self, part: Part) -> bool:
        return not part.entries.isdisjoint(self.variables)

    @cached_property
    def jumps_move(self) -> bool:
        """Whether a variable may move more than kinks, and poles that no real time can reach."""
        return any(not (u.varies and is_positive(u)) for u, _ in self._moving)

    def check_continuous(self, args: Arguments, low: float, high: float) -> None:
        """Refuse values at which a part jumps with a variable at all times, as sign(g t) at 0."""
        if not self.jumps_move:
            return
        times = uneven_grid(low, high, _PROBES)
        levels = self._moving_levels(times, args)[0].real
        for (level, stepped), values in zip(self._moving, levels, strict=True):
            if (values % 1 if stepped else values).any():
                continue
            places, slopes = _slopes(level, tuple(self.variables))
            if (moving := slopes(times, args)[0].any(axis=1)).any():
                name = self.variables[places[moving.argmax()]]
                raise InputError(
                    f"A coefficient jumps at this value of {name}, so it has no derivative."
                )

    def gathered(self, operators: Sequence[Any]) -> list[Any]:
        """The operator of each part, from one for each of the functions."""
        found: list[list[Any]] = [[] for _ in self.parts]
        for place, operator in zip(self.places, operators, strict=True):
            found[place].append(operator)
        return [reduce(add, own) for own in found]

    def values(self, times: Real, args: Arguments) -> Complex:
        """[row, time]: the parts, and after them the derivatives."""
        found, is_finite = self._program(times, args)
        if not is_finite:  # A time may have hit a removable singularity, as in sin(t)/t.
            lost = ~np.isfinite(found).all(axis=0)
            found[:, lost], is_finite = self._program(np.nextafter(times[lost], np.inf), args)
        if not is_finite:
            row, column = np.argwhere(~np.isfinite(found))[0]
            what = "A coefficient"
            if (r := row - len(self.parts)) >= 0:
                what = f"The derivative of a coefficient in {self.variables[self.by[r]]}"
            raise InputError(f"{what} is NaN or infinite at t = {times[column]:.9g}.")
        return found

    def mean_moduli(self, times: Real, args: Arguments, varied: Arguments) -> Real:
        """[member, derivative], roughly, for members that differ in the `varied` values."""
        count = max(map(len, varied.values()))
        spread = {name: np.repeat(values, len(times)) for name, values in varied.items()}
        found = self._program.roughly(np.tile(times, count), args, spread)[len(self.parts) :]
        return abs(found).reshape(len(found), count, len(times)).mean(axis=2).T

    def landmarks(self, args: Arguments, low: float, high: float) -> Landmarks:
        """Those of the parts and of their derivatives, even of a pulse whose amplitude is 0."""
        if self._guide is None:
            return Landmarks(complete=True)
        return _landmarks(formula_of(self._guide, args), low, high)

    def kicks(self, args: Arguments, jumps: Real, low: float, high: float) -> Iterator[Kick]:
        """Those at the `jumps` and at both ends, by rising time."""
        gap = _BESIDE * np.spacing(max(-low, high))
        times = np.unique(np.concatenate([[low], jumps, [high]]))
        for t in times[np.diff(times, prepend=-np.inf) > gap].tolist():
            try:
                kick = self._kick(args, t, gap)
            except InputError:
                if low < t < high - gap:
                    raise
                continue  # A formula need have no value beyond the ends.
            if kick is not None:
                yield kick

    def _kick(self, args: Arguments, t: float, gap: float) -> Kick | None:
        """A jump that comes later by dτ leaves the earlier value in force: (f₋ − f₊) dτ/dp."""
        times = t + gap * np.array([-_FURTHER, -1, 1, _FURTHER])
        levels = self._levels(times, args)[0].real
        stepped = np.array([[switch.stepped] for switch in self._switches])
        branches = np.where(stepped, np.floor(levels), np.sign(levels))
        # A level that jumps itself only follows another one.
        with np.errstate(invalid="ignore"):
            near, far = abs(levels[:, 2] - levels[:, 1]), abs(levels[:, 3] - levels[:, 0])
        passing = np.flatnonzero((branches[:, 1] != branches[:, 2]) & (2 * near < far))
        if not len(passing):
            return None
        values = self.values(times, args)[: len(self.parts)]
        change, beside = values[:, 1] - values[:, 2], abs(np.diff(values)[:, ::2]).sum(axis=1)
        jumps = abs(change) > beside
        change, drift = change * jumps, 2 * beside * jumps / _FURTHER
        if len(passing) == 1 and not jumps.any():
            return None  # It is a kink.
        speeds = np.array([self._speeds(self._switches[k].level, t, args) for k in passing])
        weights, errors = np.outer(change, speeds[0]), np.outer(drift, abs(speeds).max(axis=0))
        are_parting = np.ptp(speeds, axis=0) > _SAME_SPEED * abs(speeds).max(axis=0)
        for p in np.flatnonzero(are_parting).tolist():
            above, below = (self._parted(args, p, speeds[:, p], t, side * gap) for side in (1, -1))
            weights[:, p] = (above + below) / 2
            errors[:, p] = abs(above - below) / 2 + beside * abs(speeds[:, p]).max()
        return Kick(t, weights, errors) if weights.any() or errors.any() else None

    def _speeds(self, level: Part, t: float, args: Arguments) -> Real:
        """dτ/dp = −(∂w/∂p)/(∂w/∂t), for the time τ at which the level w passes its threshold."""
        found = np.zeros(len(self.variables) + 1)
        if not self._moves(level):
            return found[:-1]
        places, program = _slopes(level, (*self.variables, "t"))
        found[places] = program(np.array([t]), args)[0][:, 0].real
        with np.errstate(all="ignore"):
            speeds = np.where(found[:-1] == 0, 0, -found[:-1] / found[-1])
        if not np.isfinite(speeds).all():
            name = self.variables[int(np.isfinite(speeds).argmin())]
            raise InputError(f"The time of the jump at t = {t:.9g} has no derivative in {name}.")
        return speeds

    def _parted(self, args: Arguments, p: int, speeds: Real, t: float, gap: float) -> Complex:
        """The weights of simultaneous jumps, whose order shows when a variable moves a little."""
        speeds = np.unique(speeds)
        speeds = speeds[np.diff(speeds, prepend=-np.inf) > _SAME_SPEED * abs(speeds).max()]
        name, step = self.variables[p].partition("[")[0], 4 * gap / np.diff(speeds).min()
        own = [k for k, entry in enumerate(self.variables) if entry.partition("[")[0] == name]
        moved = np.array(args[name], float)
        moved.flat[own.index(p)] += step
        times = t + step * speeds[:, None] + abs(gap) * np.array([-1, 1])
        values = self.values(times.ravel(), {**args, name: moved})[: len(self.parts)]
        return (values[:, ::2] - values[:, 1::2]) @ speeds

    @cached_property
    def _levels(self) -> Program:
        return Program([switch.level for switch in self._switches], self.variables, self._delicate)

    @cached_property
    def _moving_levels(self) -> Program:
        return Program([switch.level for switch in self._moving], self.variables, self._delicate)


@lru_cache(REMEMBERED)
def _landmarks(guide: Formula, low: float, high: float) -> Landmarks:
    return guide.landmarks(low, high)


@lru_cache(REMEMBERED)
def _slopes(level: Part, variables: tuple[str, ...]) -> tuple[list[int], Program]:
    """The variables that move a level, and the program of its derivatives in them."""
    gradient = Differentiator(variables)(level)
    return list(gradient), Program(list(gradient.values()), variables)
