"""``laxqm scatter --predict``: the theory that applies to a model, and how well it does."""

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

import laxqm as lq

from .._core._budget import SIGNIFICANT
from .._core._errors import InputError, collecting, warn
from .._core._intervals import WHOLE_LINE, interval_text
from .._core._report import Report, Table, amplitude
from .._core._types import Complex

Theory: TypeAlias = "lq.Prediction | lq.Dykhne | lq.AdiabaticImpulse | lq.TurningPoints"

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


def is_linear(H: "lq.Hamiltonian") -> bool:
    """Whether H is a Hermitian A0 + A1 t on the whole line."""
    closed = H._hermitian and not H.c_ops and H._interval == WHOLE_LINE
    return closed and H.is_polynomial and H.degree == 1


def theory_of(H: "lq.Hamiltonian") -> Theory:
    """The result of the first theory that applies, or else of the first that only warns."""
    if is_linear(H):
        return lq.independent_crossings(H)
    doubted, refusals = [], []
    for theory in _candidates(H):
        with collecting() as messages:
            try:
                doubted.append((theory(), messages))
            except InputError as refusal:
                refusals.append(refusal)
                continue
        if not messages:
            return doubted[-1][0]
    if not doubted:
        raise InputError(f"--predict has no theory for this model. {refusals[-1]}")
    for message in doubted[0][1]:
        warn(message)
    return doubted[0][0]


def _candidates(H: "lq.Hamiltonian") -> list[Callable[[], Theory]]:
    whole = H.is_polynomial and H._interval == WHOLE_LINE
    if H.c_ops or not H._hermitian:
        finding = "also has c_ops" if H.c_ops else "need not be Hermitian"
    elif H.dimension != 2:
        if whole:
            return [lambda: lq.turning_points(H)]
        kind = f"runs {interval_text(*H._interval)}" if H.is_polynomial else "is no polynomial in t"
        finding = f"has {H.dimension} levels and {kind}"
    elif whole:
        return [lambda: lq.dykhne(H), lambda: lq.adiabatic_impulse(H, H.start, H.end)]
    elif H.is_polynomial or math.isfinite(H.end - H.start):
        return [lambda: lq.adiabatic_impulse(H, H.start, H.end)]
    else:
        finding = "is no polynomial in t, and has an infinite end"
    raise InputError(
        "--predict needs a Hermitian polynomial on the whole line of time, or two levels between "
        f"finite ends, but this model {finding}. Leave it out to get the exact S alone."
    )


def resolved(exact: "lq.Scattering", solve: Callable[..., "lq.Scattering"]) -> "lq.Scattering":
    """An S whose least probability has enough digits to judge a theory by, if one can be had."""
    if 2 * SIGNIFICANT * exact.error <= _TO_COMPARE * abs(exact.matrix).min():
        return exact
    try:
        return solve(rtol=_TO_COMPARE)
    except InputError as refusal:
        warn(f"The exact probability is not resolved, since that needs --rtol. {refusal}")
        return exact


def judge(
    H: "lq.Hamiltonian", exact: "lq.Scattering", predicted: Theory
) -> tuple[Report, dict[str, object]]:
    """What to print of a theory and of its difference from the exact S, and the same for JSON."""
    name = _NAMES[type(predicted).__name__]
    report: Report = [f"Theory: {name}.", *predicted._report()]
    extras: dict[str, object] = {"theory": name, "predicted": predicted}
    if isinstance(predicted, lq.TurningPoints):
        text = (
            "For more than two levels they give only exponents: a transition through one turning "
            "point has a probability of about exp(−2 Im D), and one through several the product."
        )
        return [*report, text], extras
    if isinstance(predicted, lq.Prediction):
        difference = float(abs(exact.matrix - predicted.matrix).max())
        structure = lq.integrability(H)
        report += _verdict(structure, exact, predicted, difference)
        verdict = {"solvable": structure.solvable, "reason": structure.reason}
        return report, extras | {"prediction_difference": difference} | verdict
    P = predicted.probability if isinstance(predicted, lq.Dykhne) else predicted.probabilities[1, 0]
    first = _adiabatic(H, exact.initial_basis, H.start)
    last = _adiabatic(H, exact.final_basis, H.end)
    true = float(abs(last[:, 1].conj() @ exact.matrix @ first[:, 0]) ** 2)
    if true <= exact.bound:
        text = f"The exact probability is below {exact.bound:.0e}, so the two cannot be compared."
        return [*report, text], extras
    text = (
        f"From the lower adiabatic level to the upper one, the exact probability is {true:.6e}, "
        f"and the predicted one {P:.6e}. Their ratio differs from 1 by {abs(P / true - 1):.1e}."
    )
    return [*report, text], extras | {
        "exact_probability": true,
        "prediction_difference": abs(P - true),
    }


def _adiabatic(H: "lq.Hamiltonian", basis: Complex, t: float) -> Complex:
    """The two adiabatic states at an end, lowest first, in the states that S has there."""
    if math.isfinite(t):
        return basis.conj().T @ np.linalg.eigh(H(t))[1]
    # They are those states themselves, which must not be mixed by rounding.
    a = H.coefficients - H.coefficients[:, :1, :1] * np.eye(2)
    top = int(max(np.flatnonzero(a.any(axis=(1, 2))), default=0))
    energies = (basis.conj() * (a[top] @ basis)).sum(axis=0).real * np.sign(t) ** top
    return np.eye(2, dtype=complex)[:, energies.argsort()]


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


def judge_column(
    column: "lq.ScatteringColumn", theory: "lq.Prediction | None"
) -> tuple[Report, dict[str, Any]]:
    """The printout of one column, with independent crossings beside it if there are any."""
    if theory is None:
        return column._report(), {}
    predicted = theory.probabilities[:, column.initial]
    differences = abs(predicted - column.probabilities)
    largest = float(differences[~np.isnan(differences)].max())
    verdict = f"The probabilities of independent crossings differ by at most {largest:.1e}."
    return [*column._report(), verdict], {"predicted": predicted, "prediction_difference": largest}
