"""Scattering with loss or gain: which entries are probabilities, and how each is found.

Those between stable states come from `_stable`, which no width disturbs. The others have only a
continued amplitude, from `_continued`, and are kept where that meets the tolerance.
"""

import math
from dataclasses import replace

import numpy as np

from ..._core._errors import ComputationError, InputError, collecting, warn
from ..._core._types import Complex, Real
from ..._ends._fates import GROWS, STABLE
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import solver_context
from ._continued import ContinuedScatterer
from ._metric import in_input_units, in_its_metric, natural_units
from ._result import Scattering
from ._stable import StableScatterer

#: If the continuation finds every entry to this, the stable ones need no run of their own.
_GOOD_ENOUGH = 1e-12
#: The error of an amplitude of which nothing is known. It is finite, so that 0 times it is 0.
_UNKNOWN = 1e300


class LossyScatterer(StableScatterer):
    """A `Scatterer` for an H that need not be Hermitian."""

    def scattering(self) -> Scattering:
        # Each route meets the same ties.
        with collecting() as messages, solver_context(), np.errstate(all="ignore"):
            result = self._in_natural_units() or self._normalised()
        for message in dict.fromkeys(messages):
            warn(message)
        tol, stable, errors = self._context.settings.tol, result.stable, result._plain_errors
        known = stable | (errors <= tol * np.maximum(abs(result._values), 1))
        return replace(
            result,
            _values=np.where(known, result._values, complex(math.nan, math.nan)),
            _errors=np.where(known, errors, math.nan),
            error=float(np.max(errors, where=stable if stable.any() else known, initial=0)),
            _obstacle="" if known.all() else result._obstacle,
        )

    def _in_natural_units(self) -> Scattering | None:
        """In a conserved norm, the units of the amplitudes change only the work."""
        if (units := natural_units(self._decomposition.magnitudes.sum(axis=0))) is None:
            return None
        terms = [t._replace(operator=t.dense / units[:, None] * units) for t in self._H._terms]
        H = Hamiltonian._of(terms, self._H.dims).between(*self._H._interval)
        other = LossyScatterer(H, self._context.settings, sector=True)
        result = other._normalised()
        if result.metric is None or not result.stable.all():
            return None
        self._context.budget = other._context.budget
        return in_input_units(result, units)

    def _normalised(self) -> Scattering:
        return in_its_metric(self._of_unit_states(), lambda: self._samples)

    def _of_unit_states(self) -> Scattering:
        """S between states of unit length, with all that is known of each entry."""
        fates, settings, budget = self.fates, self._context.settings, self._context.budget
        stable = np.outer(fates[1] == STABLE, fates[0] == STABLE)
        matrix, errors = np.zeros(stable.shape, complex), np.full(stable.shape, _UNKNOWN)
        continued, obstacle = ContinuedScatterer(self._H, settings, sector=True), ""
        # A solution that grows swamps the stable ones on their own route too.
        has_own_route = not self._samples.has_gain if stable.all() else GROWS not in fates
        try:
            if not (stable.all() and has_own_route):
                matrix, errors = self._in_our_order(continued)
                obstacle = f"Some amplitudes of unstable states miss tol: {continued.reason}."
        except (InputError, ComputationError) as refusal:
            if not has_own_route:
                raise
            obstacle = f"The amplitudes of decaying states are unknown. {refusal}"
        if has_own_route and stable.any() and not errors.max() <= min(_GOOD_ENOUGH, settings.tol):
            own = super().scattering()
            matrix[stable], errors[stable] = own.matrix[stable], own.error
        else:
            budget.add(errors.max(), continued.reason)
        if (other := continued._context.budget).work:
            budget.method = other.method
            budget.work.update(other.work)
        result = self._result(matrix, math.nan, budget.stats)
        return replace(result, _hermitian=False, _fates=fates, _errors=errors, _obstacle=obstacle)

    def _in_our_order(self, continued: ContinuedScatterer) -> tuple[Complex, Real]:
        """Its amplitudes and errors. A turned ray may have swapped states that share a home."""
        matrix, errors = continued.amplitudes()
        initial, final = (
            abs(np.linalg.solve(theirs.basis, ours.basis)).argmax(axis=0)
            for theirs, ours in zip(continued._both_ends(), self._both_ends(), strict=True)
        )
        return matrix[np.ix_(final, initial)], errors[np.ix_(final, initial)]
