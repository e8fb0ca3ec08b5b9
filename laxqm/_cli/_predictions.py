"""``laxqm scatter --predict``: the theory that applies to a model, and how well it does."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, cast

import numpy as np

import laxqm as lq

from .._core._budget import SIGNIFICANT
from .._core._errors import InputError, collecting, warn
from .._core._intervals import WHOLE_LINE, interval_text
from .._core._report import Report, Table, amplitude

Theory: TypeAlias = "lq.Prediction | lq.Dykhne | lq.AdiabaticImpulse | lq.TurningPoints"
#: `scatter` of the model, with the options of the flags.
Solve: TypeAlias = partial[Any]

#: The trajectories that are listed. The rest are summed in one row.
_MOST_TRAJECTORIES = 8
#: An exponentially small probability is found to this relative error, if the flags ask for none.
_TO_COMPARE = 1e-6

_NAMES = {
    "Prediction": "independent crossings",
    "Dykhne": "Dykhne's formula",
    "AdiabaticImpulse": "adiabatic impulse",
    "TurningPoints": "turning points",
}
_ONLY_EXPONENTS = (
    "For more than two levels they give only exponents: a transition through one turning point "
    "has a probability of about exp(−2 Im D), and one through several the product."
)


def is_linear(H: "lq.Hamiltonian") -> bool:
    """Whether H is a Hermitian A0 + A1 t on the whole line."""
    closed = H._hermitian and not H.c_ops and H._interval == WHOLE_LINE
    return closed and H.is_polynomial and H.degree == 1


def theory_of(H: "lq.Hamiltonian") -> Theory:
    """The result of the first theory that applies, or else of the first that only warns."""
    if is_linear(H):
        return lq.independent_crossings(H)
    warned, refusals = [], []
    for theory in _candidates(H):
        with collecting() as messages:
            try:
                warned.append((theory(), messages))
            except InputError as refusal:
                refusals.append(refusal)
                continue
        if not messages:
            return warned[-1][0]
    if not warned:
        raise InputError(f"--predict has no theory for this model. {refusals[-1]}")
    for message in warned[0][1]:
        warn(message)
    return warned[0][0]


def _candidates(H: "lq.Hamiltonian") -> list[Callable[[], Theory]]:
    on_whole_line = H.is_polynomial and H._interval == WHOLE_LINE
    if H.c_ops or not H._hermitian:
        finding = "also has c_ops" if H.c_ops else "need not be Hermitian"
    elif H.dimension != 2:
        if on_whole_line:
            return [lambda: lq.turning_points(H)]
        kind = f"runs {interval_text(*H._interval)}" if H.is_polynomial else "is no polynomial in t"
        finding = f"has {H.dimension} levels and {kind}"
    elif on_whole_line:
        return [lambda: lq.dykhne(H), lambda: lq.adiabatic_impulse(H, H.start, H.end)]
    elif H.is_polynomial or math.isfinite(H.end - H.start):
        return [lambda: lq.adiabatic_impulse(H, H.start, H.end)]
    else:
        finding = "is no polynomial in t, and has an infinite end"
    raise InputError(
        "--predict needs a Hermitian polynomial on the whole line of time, or two levels between "
        f"finite ends, but this model {finding}. Leave it out to get the exact S alone."
    )


def resolved(solve: Solve, exact: Any) -> tuple[Solve, Any]:
    """The same two, with enough digits in the least probability to judge a theory, if possible."""
    if (2 * SIGNIFICANT * np.nanmax(exact.error) / _TO_COMPARE) ** 2 <= exact.probabilities.min():
        return solve, exact
    try:
        return (finer := partial(solve, rtol=_TO_COMPARE)), finer()
    except InputError as refusal:
        warn(f"The exact probability is not resolved, since that needs --rtol. {refusal}")
        return solve, exact


def whole(solve: Solve, exact: Any, basis: str) -> "lq.Scattering":
    """All of S in this basis. `exact` is what `solve` gives unchanged."""
    if (solve.keywords["initial"], solve.keywords["basis"]) == (None, basis):
        return exact
    with collecting():
        return solve(initial=None, basis=basis)


def judge(
    H: "lq.Hamiltonian", exact: Any, predicted: Theory, solve: Solve
) -> tuple[Report, dict[str, Any]]:
    """What to print of a theory and of its difference from the exact S, and the same for JSON."""
    name, is_diabatic = _NAMES[type(predicted).__name__], solve.keywords["basis"] == "diabatic"
    if isinstance(predicted, lq.Prediction) and hasattr(exact, "initial") and is_diabatic:
        column = predicted.probabilities[..., exact.initial]
        largest = float(abs(column - exact.probabilities).max())
        text = f"The probabilities of independent crossings differ by at most {largest:.1e}."
        return [text], {"predicted": column, "prediction_difference": largest}
    if isinstance(predicted, lq.TurningPoints):
        report, findings = cast(Report, [_ONLY_EXPONENTS]), dict[str, Any]()
    elif isinstance(predicted, lq.Prediction):
        report, findings = _of_amplitudes(H, whole(solve, exact, "diabatic"), predicted)
    else:
        report, findings = _of_the_transition(whole(solve, exact, "adiabatic"), predicted)
    extras = {"theory": name, "predicted": predicted}
    return [f"Theory: {name}.", *predicted._report(), *report], extras | findings


def _of_amplitudes(
    H: "lq.Hamiltonian", exact: "lq.Scattering", predicted: "lq.Prediction"
) -> tuple[Report, dict[str, Any]]:
    difference = abs(np.asarray(exact.matrix) - predicted.matrix).max(axis=(-2, -1))
    findings = {"prediction_difference": difference}
    if H.shape:
        return [f"Its amplitudes are off by at most {np.nanmax(difference):.1e}."], findings
    structure = lq.integrability(H)
    findings |= {"solvable": structure.solvable, "reason": structure.reason}
    return _verdict(structure, exact, predicted, float(difference)), findings


def _of_the_transition(
    exact: "lq.Scattering", predicted: "lq.Dykhne | lq.AdiabaticImpulse"
) -> tuple[Report, dict[str, Any]]:
    """From the lower adiabatic level to the upper one."""
    true = np.asarray(exact.probabilities)[..., 1, 0]
    is_slow = isinstance(predicted, lq.Dykhne)
    P = predicted.probability if is_slow else predicted.probabilities[..., 1, 0]  # type: ignore[union-attr]
    if not (known := (true > exact.bound) & ~np.isnan(P)).any():
        bound = np.nanmax(exact.bound)
        return [f"The exact probability is below {bound:.0e}, so the two cannot be compared."], {}
    miss = abs(np.asarray(P)[known] / true[known] - 1)
    if exact.shape:
        text = (
            "the ratio of the predicted to the exact probability differs from 1 by "
            f"{np.median(miss):.1e} in the median, and by {miss.max():.1e} at most."
        )
    else:
        text = (
            f"the exact probability is {true:.6e}, and the predicted one {P:.6e}. Their ratio "
            f"differs from 1 by {miss.max():.1e}."
        )
    findings = {"exact_probability": true[()], "prediction_difference": abs(P - true)}
    return [f"From the lower adiabatic level to the upper one, {text}"], findings


def _verdict(
    structure: "lq.Integrability",
    exact: "lq.Scattering",
    predicted: "lq.Prediction",
    difference: float,
) -> Report:
    """Whether the two agree and why, with the trajectories of the entry that shows it best."""
    final, initial = predicted.telling_entry(exact.matrix)
    listed = list(itertools.islice(predicted.trajectories(final, initial), _MOST_TRAJECTORIES))
    rows = [[" → ".join(map(str, one.levels)), amplitude(one.amplitude)] for one in listed]
    if predicted.count_trajectories(final, initial) > len(listed):
        rest = predicted.matrix[final, initial] - sum(one.amplitude for one in listed)
        rows.append(["all others", amplitude(rest)])
    rows.append(["their sum", amplitude(predicted.matrix[final, initial])])
    rows.append(["exact", amplitude(exact.matrix[final, initial], exact.error)])
    numerical = exact.error + predicted._rounding()
    if difference <= SIGNIFICANT * numerical:
        text = f"The prediction agrees with the exact S to {difference:.1e}, "
        text += "which is numerical error."
        if not structure.solvable:
            text += (
                " That does not show independent crossings to be exact for this model: their error "
                "can also be this small where couplings are very weak or strong, or crossings far "
                "apart."
            )
    else:
        cause = "overlap" if predicted.overlap > 1 else "are only a finite distance apart"
        text = (
            f"The prediction disagrees with the exact S by up to {difference:.3g} in an amplitude, "
            f"and {abs(exact.probabilities - predicted.probabilities).max():.3g} in a probability. "
            f"The numerical error is only {numerical:.0e}, so this is the theory's: the "
            f"crossings {cause}, and a third level disturbs each one. The gap closes as they "
            "move apart."
        )
    title = f"Trajectories from {initial} to {final}"
    return [Table(title, ["levels", "amplitude"], rows), text, structure._verdict]
