"""The program that takes one member from its start to its end, written out for one model.

A step expands the formulas and the state, and guesses its length from the last terms. It is then
shortened until no formula can hide a pulse in it, and until it holds no jump or kink. At its end
the series is put into the equation, with the formulas computed anew. What is left over, the
*defect*, gives the error of the step, or else a reason to shorten it again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

from ..._core._types import EPS
from ..._machine._kernel import Kernel
from ..._machine._program import Program, Value
from ._graph import BRANCHES, Guard
from ._recurrences import Layout, Recurrences

#: The inputs of a lane that follow those of the model. Its state comes last. Times are multiplied
#: by the direction, ±1, so that they rise. `stop` is the place of its first output time in the
#: source, and `record` and `report` those of its states and of its `REPORTS` in the target.
SETTINGS = ("start", "end", "direction", "tol", "most_steps", "rate", "stop", "record", "report")
#: What a lane reports: the error of truncation and of jumps, which is infinite if
#: the lane gave up; the square of the formulas' noise; the logarithm of the most that an error can
#: have grown; and the steps.
REPORTS = ("error", "noise", "gain", "steps")

#: The first unit, as a share of the interval. It is no simple fraction, so that a step does not end
#: where a formula happens to vanish.
_FIRST_UNIT = 0.0577
#: A step is at most this many units, and the next unit is that step.
_GROWTH = 3.0
#: A step aims at this share of `tol`, spread once over the interval, and once over its first
#: `_USUAL_STEPS` steps and ever fewer of the later ones. So the aims add up to twice that.
_SHARE, _USUAL_STEPS = 0.125, 32
#: A step is kept if it errs by at most this many times its aim. Otherwise it is shortened so.
_SLACK, _SHORTER = 3.0, 0.7
#: The last term of a series is about this many times the error that it leaves, and at least this
#: share of the term before. With these, few steps are shortened.
_LAST_TERM, _TERM_BEFORE = 3.0, 0.35
#: The error of a step is this times its defect, integrated as the first power that is left out.
_SAFETY = 1.2
#: The defect may vanish by chance. So this share of the last term counts too.
_TAIL = 0.05
#: If a step must be shorter than this many units, its series is of no use, and is found again.
_SHORTEST = 1e-5
#: The branches of a step are those this far ahead of its start, as a share of the time, or at the
#: time 0 of the interval. So a step that ends at a jump, within rounding, leaves it behind.
_AHEAD, _AHEAD_OF_ZERO = 4 * EPS, 1e-30
#: A formula may take longer than that to leave a jump. Each step that stays there looks farther.
_FARTHER = 8.0
_TINY = 1e-300
#: An exponent may rise to this in one step, from any depth.
_NEGLIGIBLE = -40.0
#: After this many steps, a lane gives up as soon as it would need too many at its present pace.
_PATIENCE = 1000
#: The vector registers of AVX2 that a loop may fill with sums. The other four hold its factors.
_REGISTERS = 12
#: The lanes in such a register. A very small model takes two, to keep the processor busy.
_WIDTH, _FEW_COMPONENTS, _FEW_SERIES = 4, 4, 50


@lru_cache(maxsize=64)
def kernel_of(layout: Layout) -> Kernel:
    """Its arguments are the groups of lanes in the table, and the order of the series."""
    is_small = layout.size <= _FEW_COMPONENTS and len(layout.structure.series) <= _FEW_SERIES
    width = _WIDTH * (1 + is_small)
    writer = _Writer(layout, _REGISTERS * _WIDTH // width)
    return Kernel(writer.program, writer.series.memory, width)


class _Boundary(NamedTuple):
    """A `branch` holds as long as side × (series − level) is not negative."""

    branch: int
    series: int
    side: Value
    level: Value | float


class _Writer:
    """Each method adds its part of the program. `x` is the length of the step, in units."""

    def __init__(self, layout: Layout, registers: int) -> None:
        self.layout, self.program = layout, (p := Program(arguments=2))
        groups, order = p.arguments
        self._initial = layout.inputs + len(SETTINGS)
        rows = self._initial + layout.size
        self.series = Recurrences(p, layout, rows, registers)
        self.last, self.order = p.index(0, order, self.series.stride), p.apply("count", order)
        # A function of t alone is known from the end of the step before.
        self._smooth = dict.fromkeys(self.series.needed, True)
        # Comparisons are made of signs, and of the table's small numbers, which do not round.
        self._exact = set[int]()
        for k in self.series.needed:
            kind, operands, _ = self.series.series[k]
            self._smooth[k] = kind not in BRANCHES and all(self._smooth[u] for u in operands)
            is_arithmetic = kind not in ("t", "input", "function") and self._exact >= {*operands}
            self._exact |= {k} if kind in BRANCHES or is_arithmetic else set()
        with p.counting(groups) as group:
            with p.counting(rows) as row:
                p.store(0, p.apply("input", p.index(group, row, groups)), row)
            self._member()

    def setting(self, name: str) -> Value:
        return self.program.load(self.layout.inputs + SETTINGS.index(name))

    def _member(self) -> None:
        p, series = self.program, self.series
        with p.counting(self.layout.size) as k:
            p.store(series.slots[series.state[0]], p.load(self._initial, k), k)
        self.t, self.record = p.variable(self.setting("start")), p.variable(self.setting("record"))
        self.stop = p.variable(self.setting("stop"))
        self.next_stop = p.variable(p.apply("read", self.stop))
        self.span = self.setting("end") - self.t
        self.unit = p.variable((self.span * _FIRST_UNIT).at_least(_TINY))
        self.going, self.rate = p.variable(1.0), p.variable(0.0)
        self.ahead = p.variable(self._grain(self.t))
        self.reports = {name: p.variable(0.0) for name in REPORTS}
        self._keep_functions(self._values_at(self.t, lambda k: None))
        with p.loop():
            p.go_on_if(self.going)
            self._step()
        self._write(series.slots[series.state[0]], self.record)
        for n, value in enumerate(self.reports.values()):
            p.append("write", -1, self.setting("report") + n, value)

    def _step(self) -> None:
        p, series, steps = self.program, self.series, self.reports["steps"]
        self._expand()
        later = steps + _USUAL_STEPS
        share = (self.unit / self.span).at_most(1).at_least(_USUAL_STEPS / (later * later))
        aim = (_SHARE * self.setting("tol") * share).at_least(EPS)
        natural = p.variable(self._guess(aim, last := self._last_terms()))
        x = p.variable(self.going * self._without_pulses(natural))
        boundaries = list(self._boundaries())
        for boundary in boundaries:
            self._before(boundary, x)
        error = self._at_jumps(boundaries) if boundaries else p.number(0)
        with p.loop():
            end = p.apply("fma", x, self.unit, self.t).at_most(self.setting("end"))
            h = end - self.t
            value = self._values_at(end, self._branch)
            state, miss = self._defect(value, taken := h / self.unit)
            wrong = reduce(
                lambda so_far, boundary: self._passed(boundary, value, end, so_far),
                boundaries,
                miss.below(_SLACK * aim, 0.0, 1.0),
            )
            p.go_on_if(again := h.above(0, wrong))
            shorter = miss.below(10 * _SLACK * aim, 1 - 2.5 / self.order, _SHORTER)
            natural.set(again.above(0, shorter * natural, natural))
            x.set(again.above(0, natural.above(_SHORTEST, shorter * taken), x))
        self._count(value, h, error + _SAFETY * miss + self._tail(last, taken))
        self._outputs(h.above(0, end, self.span.above(0, -math.inf, end)))
        for k, component in zip(series.state, state, strict=True):
            series.put(k, h.above(0, component, series.at(k)))
        self._keep_functions(value)
        self.t.set(end)
        if boundaries:
            self.ahead.set(h.below(2 * self.ahead, _FARTHER * h).at_least(self._grain(end)))
        self.unit.set((self.unit * natural).at_most(self.span))
        steps.set(steps + self.going)
        self.going.set(end.below(self.setting("end"), self.going))
        foreseen = steps.above(_PATIENCE, steps + (self.setting("end") - end) / self.unit, steps)
        is_sound = self.unit.above(self._grain(end), foreseen.below(self.setting("most_steps")))
        failed = self.going * (1 - is_sound)
        self.reports["error"].set(failed.above(0, math.inf, self.reports["error"]))
        self.going.set(self.going - failed)

    # The series

    def _values_at(self, t: Value, known: Callable[[int], Value | None]) -> Callable[[int], Value]:
        return self.series.values_at(t * self.setting("direction"), known)

    def _branch(self, k: int) -> Value | None:
        return self.series.at(k) if k in self.series.branches else None

    def _keep_functions(self, value: Callable[[int], Value]) -> None:
        for k in filter(self._smooth.get, self.series.functions):
            self.series.put(k, value(k))

    def _grain(self, t: Value) -> Value:
        return self.program.apply("fma", abs(t), _AHEAD, _AHEAD_OF_ZERO * self.span)

    def _expand(self) -> None:
        series = self.series
        ahead = self._values_at(self.t + self.ahead, lambda k: None)
        for k in series.branches:
            series.put(k, ahead(k))
        kept = {*series.branches, *filter(self._smooth.get, series.functions)}
        values = self._values_at(self.t, lambda k: series.at(k) if k in kept else None)
        series.expand(values, self.unit * self.setting("direction"), self.last)

    # The length of a step

    def _last_terms(self) -> Value:
        """The square of the last term at x = 1. It may vanish by symmetry, so two count."""
        series = self.series
        last, before = (
            series.dot((a := series.at(k, order, self.last), a) for k in series.state)
            for order in (0, -1)
        )
        return self.program.apply("fma", before, _TERM_BEFORE**2, last)

    def _guess(self, aim: Value, last: Value) -> Value:
        """The x at which the error is the aim."""
        p, goal = self.program, _LAST_TERM * aim
        bits = p.apply("rough_log2", goal * goal) - p.apply("rough_log2", last)
        z = (bits * (math.log(2) / 2 / self.order)).at_most(1.9)
        return z.above(-1.8, (2 + z) / (2 - z), 0.05).at_most(_GROWTH)  # which is about exp(z)

    def _without_pulses(self, x: Value) -> Value:
        """Shorten x until each `Guard` holds, or give 0. A series moves by at most Σ |a_k| x^k."""
        p, guards = self.program, self.series.guards
        if not guards:
            return x
        rooms = [1 / self._room(guard) for guard in guards]
        both_ways = {guard.series for guard in guards if guard.danger != "positive"}

        def size(k: int, a: Value) -> Value:
            return abs(a) if k in both_ways else a.at_least(0)

        with p.loop():
            sums, _ = self.series.sums([guard.series for guard in guards], x, self.last, term=size)
            moves = (move * room for move, room in zip(sums, rooms, strict=True))
            excess = x * reduce(Value.at_least, moves, p.number(0))
            p.go_on_if(again := excess.above(1, x.above(_SHORTEST)))
            x.set(again.above(0, x * (0.9 / excess.sqrt()).at_least(0.1), x))
        return excess.above(1, 0.0, x)

    def _room(self, guard: Guard) -> Value:
        u = self.series.at(guard.series)
        if guard.danger == "positive":
            return (guard.share * (-u).at_least(0) + guard.slack).at_least(_NEGLIGIBLE - u)
        return guard.share * (abs(u) if guard.danger == "zero" else abs(1 - abs(u))) + guard.slack

    def _boundaries(self) -> Iterator[_Boundary]:
        p, series = self.program, self.series
        for k in series.branches:
            kind, (u,), _ = series.series[k]
            if series.degrees[u] and kind == "floor":
                yield _Boundary(k, u, p.number(1), series.at(k))
                yield _Boundary(k, u, p.number(-1), series.at(k) + 1)
            elif series.degrees[u]:
                yield _Boundary(k, u, series.at(k), 0.0)

    def _before(self, boundary: _Boundary, x: Value) -> None:
        """Shorten x so that it stays before a boundary, by Newton's method on a convex bound.

        The bound keeps the first term, and of the others those that lead toward the boundary. It is
        exact for a line, and a few steps bring it to any other simple zero.
        """
        p, series, (_, u, side, level) = self.program, self.series, boundary
        distance = (side * (series.at(u) - level)).at_least(0)
        away, is_tie = (side * series.at(u, 1)).at_least(0), 1 - side * side
        least = self.ahead / self.unit

        def toward(_: int, a: Value) -> Value:
            return (is_tie * abs(a)).at_least(-side * a)

        with p.loop():
            (rate,), (bend,) = series.sums([u], x, self.last, slopes=True, term=toward)
            room = p.apply("fma", away, x, distance)
            p.go_on_if(again := (x * rate).above(room, x.above(least)))
            closer = x - (x * rate - room) / (rate + x * bend - away)
            x.set(again.above(0, (closer * (1 - 2 * EPS)).at_least(least), x))

    def _passed(
        self, boundary: _Boundary, value: Callable[[int], Value], t: Value, otherwise: Value
    ) -> Value:
        """1 if the step ends beyond a boundary by more than rounding, or if that is not known."""
        _, u, side, level = boundary
        return (side * (value(u) - level) + self._blur(u, value, t)).above(-_TINY, otherwise, 1.0)

    def _blur(self, u: int, value: Callable[[int], Value], t: Value) -> Value:
        """How near to a boundary the series u may be taken to lie on it."""
        blur = (self.ahead + self._grain(t)) * abs(self.series.at(u, 1)) / self.unit
        rounding = self._rounding(value)(u)
        return blur if rounding is None else blur + 4 * rounding

    # Its error

    def _defect(self, value: Callable[[int], Value], x: Value) -> tuple[list[Value], Value]:
        """The state at x, mended by the integral of the defect, and the norm of that integral."""
        series, unit = self.series, self.unit * self.setting("direction")
        state, slopes = series.sums(series.state, x, self.last, slopes=True)
        columns = series.with_differences(state)
        rates = series.generator(lambda f, k: value(f) * columns[k])
        defect, share = [rate * unit - slopes[k] for k, rate in rates], x / (self.order + 1)
        mended = [series.dot([(a, share)], y) for a, y in zip(defect, state, strict=True)]
        return mended, series.dot((a, a) for a in defect).sqrt() * share

    def _tail(self, last: Value, x: Value) -> Value:
        tail = self.program.variable(_TAIL * last.sqrt())
        with self.program.counting(self.last, self.series.stride):
            tail.set(tail * x)
        return tail

    def _rounding(self, value: Callable[[int], Value]) -> Callable[[int], Value | None]:
        """That of each series."""

        def own(k: int, handed: Value | None) -> Value | None:
            kind = self.series.series[k].kind
            if kind in ("neg", "choice"):
                return handed
            if kind in ("t", "input") or k in self._exact:
                return None
            half = abs(value(k)) * (EPS / 2)
            return half if handed is None else half + handed

        return self.series.uncertainties(value, own)

    def _in_norm(self, bound: Callable[[int], Value | None]) -> Value:
        """How far the generator may be off, if each of its functions may by so much."""
        parts = ((bound(f), place) for f, place in self.layout.norms)
        return self.series.dot((a, self.program.load(place)) for a, place in parts if a is not None)

    def _at_jumps(self, boundaries: list[_Boundary]) -> Value:
        """The error of not knowing just when a jump at the start of the step takes place.

        Each branch that is near its boundary counts as unknown for that time. So a pulse that fits
        between neighbouring doubles is not lost unseen.
        """
        series, delay, near = self.series, self.program.number(0), dict[int, Value]()
        rounding = self._rounding(series.at)
        for branch, u, _, level in boundaries:
            distance, noise = abs(series.at(u) - level), rounding(u)
            is_near = distance.below(self._blur(u, series.at, self.t))
            near[branch] = is_near + near.get(branch, 0.0)
            distance = distance if noise is None else distance + noise
            delay = delay.at_least(is_near * (distance / abs(series.at(u, 1))).at_most(1))

        def own(k: int, handed: Value | None) -> Value | None:
            if k not in series.branches:
                return self.ahead if series.series[k].kind == "t" else handed
            kind, (u,), _ = series.series[k]
            if handed is not None:
                reach = 0.0 if kind == "floor" else abs(series.at(u)) / 2
                handed = handed.above(reach, handed + 1 if kind == "floor" else 2.0)
                return handed + 2 * near.get(k, 0.0)
            return 2 * near[k] if k in near else None

        return delay.above(
            0, delay * self.unit * self._in_norm(series.uncertainties(series.at, own))
        )

    def _count(self, value: Callable[[int], Value], h: Value, error: Value) -> None:
        """Add a step to the reports. The rate of gain is bounded by Gershgorin's circles."""
        series, sums = self.series, dict[tuple[int, int], Value]()
        for row, f, column, place, negated in self.layout.gains:
            entry = self.program.load(place) * (-1 if negated else 1)
            sums[column, row] = series.dot([(entry, value(f))], sums.get((column, row)))
        own = (
            total * self.setting("direction") for (column, _), total in sums.items() if not column
        )
        rate = reduce(Value.at_least, own, self.program.number(0)) + self.setting("rate")
        rate = sum((abs(total) for (column, _), total in sums.items() if column), rate)
        noise = h * self._in_norm(self._rounding(value))
        parts = {"error": error, "noise": noise * noise, "gain": h * rate.at_least(self.rate)}
        for name, part in parts.items():
            self.reports[name].set(self.reports[name] + h.above(0, part))
        self.rate.set(rate.at_least(0))

    # Its outputs

    def _outputs(self, reached: Value) -> None:
        """Write the state at each output time up to `reached`, from the series of the step."""
        p, series = self.program, self.series
        with p.loop():
            p.go_on_if(is_due := reached.below(self.next_stop, 0.0, self.going))
            state, _ = series.sums(series.state, (self.next_stop - self.t) / self.unit, self.last)
            for k, component in enumerate(state):
                p.store(self._initial + k, component)
            self._write(self._initial, is_due.above(0, self.record, -1.0 - len(state)))
            self.record.set(self.record + is_due * len(state))
            self.stop.set(self.stop + is_due)
            self.next_stop.set(p.apply("read", self.stop))

    def _write(self, place: int, record: Value) -> None:
        p = self.program
        with p.counting(self.layout.size) as k:
            p.append("write", -1, record + p.apply("count", k), p.load(place, k))
