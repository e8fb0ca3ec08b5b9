"""The independent-crossing approximation for any Hamiltonian that is linear in t."""

from __future__ import annotations

import numpy as np

from .._arithmetic._double_double import DoubleDouble
from .._core import _limits as limits
from .._core._budget import SIGNIFICANT
from .._core._errors import InputError, warn
from .._core._types import EPS, Arguments, Index, Real
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._members import for_each_member
from .._hamiltonian._terms import TermsLike
from ._diagram import Diagram, Sketch
from ._landau_zener import arg_gamma, crossing_matrix, crossing_width, warn_of_rounded_phase
from ._linear_model import LinearModel, coupling_noise, linear_model
from ._prediction import Prediction
from ._scope import POOR_ERROR, poorness, range_text
from ._solvability import structure_of
from ._spectators import theory_errors


def independent_crossings(
    H: Hamiltonian | TermsLike, *, args: Arguments | None = None
) -> Prediction:
    r"""S as the product, in time order, of one Landau–Zener matrix for each pair of coupled levels.

    For H = A + diag(b) t, levels i and j with β = b_i − b_j > 0 and δ = |A_ij|²/β cross at t_ij.
    Each stays with the amplitude exp(−πδ), and i turns into j with the amplitude

    .. math::

        a &= -\frac{A_{ji}}{|A_{ji}|} \sqrt{1 - e^{-2\pi\delta}} \, \exp i \Big[ -\frac\pi4
            - \arg\Gamma(i\delta) + \delta\ln\beta + \Theta_j(t_{ij}) - \Theta_i(t_{ij}) \Big], \\
        \Theta_i(t) &= A_{ii} t + \tfrac12 b_i t^2
            + \sum_{k \ne i, j} \frac{|A_{ik}|^2}{b_i - b_k} \ln|t - t_{ik}|.

    It is exact for the Demkov–Osherov model and some others. In general its error falls as the
    crossings move apart. It is estimated for each amplitude, from what the other levels do to each
    crossing.

    Parameters
    ----------
    H : Hamiltonian or list
        A Hermitian polynomial of degree 1 on N levels, in any basis.
    args : dict, optional
        Values for the names in the coefficients. Arrays make a batch, as for `scatter`.

    Returns
    -------
    Prediction
        S with the shape (N, N), in the conventions of `scatter`, with its crossings and its errors.

    Raises
    ------
    InputError
        If H is not Hermitian and linear in t on the whole line, has ``c_ops``, or three coupled
        levels meet in one point.

    Warns
    -----
    AccuracyWarning
        If the error of an amplitude is above 0.05, or above a quarter of a modulus that is not 0.
        Also if S depends on whether levels that differ only by rounding are meant to be equal, or
        if a phase is so large that its rounding exceeds 1e-10.

    References
    ----------
    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> model = lq.models.demkov_osherov([0.4, 0.3], [-0.5, 0.7], 1.5)
    >>> predicted = lq.independent_crossings(model.hamiltonian)
    >>> [path.levels for path in predicted.trajectories(2, 1)]
    [(1, 0, 2)]
    """
    return for_each_member("Multiplying the crossings of", H, args, _of_one)


def _of_one(H: Hamiltonian) -> Prediction:
    model = linear_model(H)
    energies, slopes, couplings, basis = model
    i, j = np.nonzero((couplings != 0) & (slopes[:, None] > slopes))
    limits.CROSSINGS.check(len(i))
    beta = slopes[i] - slopes[j]
    with np.errstate(over="ignore"):
        times, deltas = model.crossing_times(i, j), abs(couplings[i, j]) ** 2 / beta
        limits.PHASE.check(np.max(deltas + beta * times**2 / 2, initial=0))

    offset, steepness = DoubleDouble(energies[j]) - energies[i], DoubleDouble(slopes[i]) - slopes[j]
    # The distance between two close crossings keeps its digits only if their times have more.
    precise_times = offset / steepness
    logarithms = _logarithms(model, i, j, precise_times)
    phases = (
        -np.pi / 4 - arg_gamma(deltas) + deltas * np.log(beta) + logarithms[j, i] - logarithms[i, j]
    )
    warn_of_rounded_phase(
        float(
            np.max(
                abs(logarithms[j, i])
                + abs(logarithms[i, j])
                + deltas * (np.log1p(deltas) + abs(np.log(beta))),
                initial=0,
            )
        )
    )
    # The polynomial parts of Θ give (A_jj − A_ii)²/2β, which is huge for a far crossing.
    sweep = (-offset * precise_times).map(lambda part: part / 2).phase_factor()
    directions = -np.exp(1j * (np.angle(couplings[j, i]) + phases)) * sweep

    unsorted = (
        times,
        np.array([i, j]).T,
        crossing_matrix(deltas, directions),
        deltas,
        crossing_width(deltas, beta),
    )
    order = np.argsort(times, kind="stable")
    diagram = Diagram._make(values[order] for values in unsorted)
    matrix, sketch = diagram.product(len(basis)), _straight_lines(energies, slopes, diagram)
    errors = _errors(H, model, diagram, abs(matrix))
    source, labels = "the diabatic levels", H._labels_in(basis)
    return Prediction(matrix, basis, source, diagram, sketch, errors, labels)


def _errors(H: Hamiltonian, model: LinearModel, diagram: Diagram, moduli: Real) -> Real:
    """[final, initial]: the error of each amplitude, with a warning if one is poor."""
    # A change of basis rounds the energies, whose phases grow until the levels cross.
    noise = coupling_noise(H, model).diagonal()[diagram.pairs].sum(axis=1) / SIGNIFICANT
    rounding = diagram.rounding() + noise * (abs(diagram.times) + diagram.widths)
    with np.errstate(all="ignore"):
        structure = structure_of(H, model)
        if not structure.defect:
            return diagram.errors(len(moduli), rounding)
        errors = theory_errors(model, diagram, moduli, structure.defect, rounding)
    errors[np.isnan(errors)] = np.inf
    # A 0, where no trajectory leads or where those of a solvable model cancel, claims no digits.
    poor = poorness(np.where((moduli == 0) | bool(structure.solvable), 1, moduli), errors)
    final, initial = divmod(int(poor.argmax()), len(poor))
    if np.isinf(errors).any():
        warn("Independent crossings may not apply: H is too large or uneven to tell their error.")
    elif poor.max() > 1:
        entry = range_text(moduli[final, initial], errors[final, initial])
        finding = (
            f"An amplitude can be off by {errors.max():.1g}"
            if errors.max() > POOR_ERROR
            else f"The probability from {initial} to {final} {entry}"
        )
        warn(
            "Independent crossings do not apply here: other levels disturb the crossings. "
            f"{finding}. See .errors, or use scatter."
        )
    return errors


def _logarithms(model: LinearModel, i: Index, j: Index, times: DoubleDouble) -> Real:
    """[level, partner]: the logarithmic part of that level's Θ when it crosses that partner."""
    energies, slopes, couplings, _ = model
    sums = np.zeros(couplings.shape)
    when, rest = np.zeros((2, *couplings.shape))
    when[i, j] = when[j, i] = times.hi.real
    rest[i, j] = rest[j, i] = times.lo.real
    for level, row in enumerate(couplings):
        partners = np.flatnonzero(row)
        t, gaps = when[level, partners], slopes[level] - slopes[partners]
        apart = abs((t[:, None] - t) + (rest[level, partners, None] - rest[level, partners]))
        np.fill_diagonal(apart, np.inf)
        # Two crossings coincide if their times differ by less than their rounding.
        sizes = abs(energies[level]) + abs(energies[partners])
        rounding = (
            8 * EPS * (sizes + abs(t) * (abs(slopes[level]) + abs(slopes[partners]))) / abs(gaps)
        )
        if (together := np.argwhere(apart <= rounding[:, None] + rounding)).size:
            trio = sorted([level, *partners[together[0]].tolist()])
            raise InputError(
                f"Levels {trio[0]}, {trio[1]} and {trio[2]} are coupled and meet in one point, at "
                f"t = {t[together[0, 0]]:z.6g}. Their crossings have no order in time, so they "
                "cannot be taken as independent. Use scatter alone, without a prediction."
            )
        np.fill_diagonal(apart, 1)
        sums[level, partners] = np.log(apart) @ (abs(row[partners]) ** 2 / gaps)
    return sums


def _straight_lines(energies: Real, slopes: Real, diagram: Diagram) -> Sketch:
    times = diagram.times if len(diagram.times) else np.zeros(1)
    margin = max(np.ptp(times) / 4, float(np.median(diagram.widths)) if len(diagram.times) else 1)
    ends = np.array([times[0] - margin, times[-1] + margin])
    return Sketch(diagram.times, ends, energies + ends[:, None] * slopes, to_scale=True)
