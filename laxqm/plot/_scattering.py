"""The figure of one `scatter`: the levels, the probabilities, and a theory beside them."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core._errors import bad
from .._core._intervals import WHOLE_LINE
from .._core._result import check_one_member
from .._core._types import Arguments, Complex, Real
from .._hamiltonian._arguments import as_hamiltonian
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._parameters import check_args, own_args
from .._hamiltonian._terms import TermsLike
from .._qutip._runs import Settings
from .._solve._scattering._parts import state_at
from .._solve._scattering._result import Scattering
from .._solve._scattering._scatter import frame
from .._solve._spectrum._populations import populations
from .._theory._adiabatic_impulse import AdiabaticImpulse
from .._theory._dykhne import Dykhne
from .._theory._prediction import Prediction
from .._theory._turning_points import TurningPoints
from ._crossings import MOST_ARROWS, crossings, interference, matrices
from ._levels import levels
from ._maps import exact_map, probability_scale
from ._stokes import stokes
from ._style import BLUE, VERMILION, AxesArray, AxesGrid, canvas, legend
from ._window import PICTURE_TOL, TIMES_DRAWN, telling_times, window_of_crossings

#: The share of the width that stays where the last level leaves, to show that it does.
_EMPTY_MARGIN = 0.1
_THEORIES = (Prediction, Dykhne, TurningPoints, AdiabaticImpulse)


def scattering(
    H: Hamiltonian | TermsLike,
    exact: Scattering,
    predicted: Prediction | Dykhne | TurningPoints | AdiabaticImpulse | None = None,
    *,
    args: Arguments | None = None,
    fig: Figure | None = None,
    ax: AxesGrid | None = None,
) -> tuple[Figure, AxesArray]:
    """The levels and the probabilities of H; with a prediction, also the picture of its theory.

    The levels are drawn over the part of the sweep that holds its crossings, pulses and jumps. Line
    width shows the occupation of a state that was exactly one of S's states at the start. With
    loss or gain, bands show the widths of the levels instead.

    Parameters
    ----------
    H : Hamiltonian or list
        The model, as `scatter` takes it.
    exact : Scattering
        The result of `scatter` for it, which also gives the ends of the sweep.
    predicted : Prediction, Dykhne, TurningPoints or AdiabaticImpulse, optional
        A theory of the same H. The first adds four panels that compare the two, the next two add
        that of `stokes`, and the last the population of the upper level against time.
    args : dict, optional
        Values for the names in the coefficients, as they were given to `scatter`.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : sequence of matplotlib.axes.Axes, optional
        Axes to draw on instead: one for each panel.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : ndarray of matplotlib.axes.Axes
        The axes, flat, row by row.

    Raises
    ------
    InputError
        If an argument is of another type, ``exact`` has another size than H, or ``ax`` holds
        another number of axes.

    References
    ----------
    :ref:`The scattering matrix`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> fig, ax = lq.plot.scattering(H, lq.scatter(H))
    >>> ax[1].get_title()
    'Exact probabilities'
    """
    check_one_member("exact", exact, Scattering, fix="See also plot.batch and plot.column.")
    check_one_member("predicted", predicted, *_THEORIES, type(None))
    H = as_hamiltonian(H, own_args(H, args)).between(exact.start, exact.end)
    H, values = H._with_loss(exact._c_ops, exact._hermitian), exact.probabilities
    check_args(args, H)
    if len(values) != H.dimension:
        raise bad("The shape of exact", f"be {(H.dimension,) * 2}", values.shape)
    initial, window = 0, None
    if not isinstance(predicted, Prediction):
        panels = 2 if predicted is None else 3
        fig, axes = canvas(fig, ax, (1, panels), (1 + 5 * panels, 4.4))
        exact_map(axes[1], exact, probability_scale(exact))
    else:
        fig, axes = canvas(fig, ax, (2, 3), (14, 8.4))
        final, initial = predicted.telling_entry(exact.matrix)
        first = itertools.islice(predicted.trajectories(final, initial), MOST_ARROWS)
        strongest = max(first, key=lambda path: abs(path.amplitude), default=None)
        crossings(predicted, strongest, ax=axes[1])
        interference(predicted, final, initial, exact=exact, ax=axes[2])
        matrices(exact, predicted, ax=axes[3:])
        sketch = predicted._sketch
        window = sketch.knots if sketch and sketch.to_scale else None
    times = _times_to_draw(H, window)
    # The JSON of release 0.2.0 does not hold the collapse operators.
    occupied = exact._hermitian and (not exact._dephased or bool(exact._c_ops))
    # It was exactly one of S's states at the start, so that the window leaves no ripples.
    settings = Settings("auto", PICTURE_TOL / (1000 if H.c_ops else 1))
    state = state_at(H, times[0], exact.initial_basis[:, initial], settings) if occupied else None
    levels(H, times, initial=state, ax=axes[0])
    _drop_empty_times(axes[0], H, times)
    if isinstance(predicted, AdiabaticImpulse):
        _staircase(axes[2], H, predicted, times)
    elif isinstance(predicted, Dykhne | TurningPoints):
        stokes(H, ax=axes[2])
    if occupied:
        axes[0].set_title(f"Levels and their occupation, from state {initial}")
    return fig, axes


def _times_to_draw(H: Hamiltonian, window: Real | None) -> Real:
    if not H.is_polynomial or (H.start, H.end) != WHOLE_LINE:
        return telling_times(H)
    window = window_of_crossings(H) if window is None else window
    return np.linspace(window[0], window[1], TIMES_DRAWN)


def _drop_empty_times(ax: Axes, H: Hamiltonian, times: Real) -> None:
    """End the picture soon after an exponential has carried every level out of it."""
    low, high = ax.get_ylim()
    energies = np.array([line.get_ydata() for line in ax.lines[-H.dimension :]])
    seen = times[((low <= energies) & (energies <= high)).any(axis=0)]
    if len(seen) > 1:
        margin = _EMPTY_MARGIN * (seen[-1] - seen[0])
        if H.start == -np.inf and times[0] < seen[0] - margin:
            ax.set_xlim(left=seen[0] - margin)
        if H.end == np.inf and times[-1] > seen[-1] + margin:
            ax.set_xlim(right=seen[-1] + margin)


def _staircase(ax: Axes, H: Hamiltonian, predicted: AdiabaticImpulse, times: Real) -> None:
    """The population of the upper level, which the theory has change only at the crossings."""
    times = np.union1d(times, [t for t in (H.start, H.end) if np.isfinite(t)])
    start: int | Complex = 0
    if H.start == -np.inf:
        states = frame(H, times[0], end=H.start, tol=PICTURE_TOL)
        start = states[:, (states.conj() * (H(times[0]) @ states)).sum(axis=0).real.argmin()]
    exact = populations(H, times, start, basis="adiabatic", tol=PICTURE_TOL)[:, 1]
    ax.plot(times, exact, color=BLUE, linewidth=1, label="exact")
    edges = np.clip([times[0], *(c.time for c in predicted.crossings), times[-1]], *times[[0, -1]])
    style: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "linewidth": 1.5, "zorder": 3}
    ax.stairs([0, *predicted.history], edges, baseline=None, label="adiabatic impulse", **style)
    ax.set(xlabel="t", ylabel="population", title="The upper adiabatic level, from the lower one")
    legend(ax)
