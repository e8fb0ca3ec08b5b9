"""The adiabatic levels against time, with their occupation or their widths."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._core._errors import InputError
from .._core._result import check_one_member
from .._core._types import Arguments, Complex, Real, StateLike
from .._hamiltonian._arguments import as_hamiltonian, is_meant_hermitian
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._parameters import own_args
from .._hamiltonian._refusals import refused
from .._qutip._to_qobjevo import HamiltonianLike
from .._solve._spectrum._levels import levels as find_levels
from .._solve._spectrum._populations import projected_run
from ._energy_axis import energy_limits
from ._style import BLUE, GREY, VERMILION, canvas, legend
from ._window import PICTURE_TOL

#: A level whose width is below this share of the energies has none but rounding.
_LEAST_WIDTH = 1e-9


def levels(
    H: HamiltonianLike,
    times: ArrayLike,
    *,
    initial: int | StateLike | None = None,
    hermitian: bool | None = None,
    args: Arguments | None = None,
    lowest: int | None = None,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """The adiabatic levels against time, and how they are occupied.

    A level that a pole, an exponential or a spike in a formula carries far beyond the others leaves
    the picture. ``ax.autoscale()`` shows all of it.

    Parameters
    ----------
    H : Hamiltonian, matrix, function of t, list or qutip.QobjEvo
        An operator on N levels, in any form that `evolve` takes.
    times : array_like, shape (T,)
        The times to draw.
    initial : int, or array_like of shape (N,), optional
        An adiabatic level or a state at the first time. With it, line width shows occupation.
    hermitian : bool, optional
        False allows loss or gain, as for `laxqm.levels`. Each level is then a band from
        Re E − Im E to Re E + Im E, in one colour if it decays and in another if it grows.
    args : dict, optional
        Parameters for the functions and the text in H.
    lowest : int, optional
        Draw only this many levels, from the lowest up, as a large H needs.
    fig : matplotlib.figure.Figure, optional
        The figure in which to make the axes. By default it is a new one.
    ax : matplotlib.axes.Axes, optional
        Axes to draw on instead.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    ax : matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If H is not Hermitian and should be, or ``initial`` does not fit it or comes with
        ``hermitian=False``.

    References
    ----------
    :ref:`Following levels`, in the manual.

    Examples
    --------
    >>> H = lq.models.four_state(0.4, 0.5).hamiltonian
    >>> fig, ax = lq.plot.levels(H, np.linspace(-4, 4, 100), initial=0)
    >>> len(ax.lines)
    4
    """
    lossy = not is_meant_hermitian(H, hermitian)
    if lossy and initial is not None:
        raise refused("plot.levels with initial", "hermitian=False")
    # The occupation may need names of the c_ops too, and checks them all.
    own = args if initial is None else own_args(H, args)
    found = find_levels(H, times, follow=lossy, hermitian=not lossy, args=own, lowest=lowest)
    check_one_member("levels(H, times)", found)
    fig, ax = canvas(fig, ax)
    ax.plot(found.times, found.energies.real, color=GREY, linewidth=0.7)
    if lossy:
        _widths(ax, found.times, found.energies)
    if initial is not None:
        occupied = projected_run(
            found.vectors, H, found.times, initial, tol=PICTURE_TOL, args=args
        ).expect
        for energies, weights in zip(found.energies.real.T, occupied, strict=True):
            points = np.column_stack([found.times, energies])
            segments, widths = list(itertools.pairwise(points)), 4.5 * (weights[1:] + weights[:-1])
            ax.add_collection(
                LineCollection(segments, linewidths=widths, color=BLUE, capstyle="round")
            )
    # Under strong loss the energies may be mere rounding beside the widths.
    is_visible = np.ptp(found.energies.real) > _LEAST_WIDTH * abs(found.energies).max()
    known = _from_formulas(H, own) if lowest is None and is_visible else None
    if known is not None and (span := energy_limits(known, found.times, found.energies.real)):
        ax.set_ylim(span)
    title = "Levels" if initial is None else "Levels; line width shows occupation"
    ax.set(xlabel="t", ylabel="energy", title="Levels and their widths" if lossy else title)
    return fig, ax


def _widths(ax: Axes, times: Real, energies: Real | Complex) -> None:
    """Bands of the half-width |Im E| round the levels."""
    for sign, tone, name in ((-1, BLUE, "decays"), (1, VERMILION, "grows")):
        widths = (sign * energies.imag).clip(min=0)
        seen = np.flatnonzero(widths.max(axis=0) > _LEAST_WIDTH * abs(energies).max())
        for j in seen:
            band = energies[:, j].real - widths[:, j], energies[:, j].real + widths[:, j]
            ax.fill_between(
                times, *band, color=tone, alpha=0.3, linewidth=0, label=name * int(j == seen[0])
            )
    legend(ax)


def _from_formulas(H: Any, args: Arguments | None) -> Hamiltonian | None:
    """H as a `Hamiltonian`, unless it holds functions or data."""
    try:
        return as_hamiltonian(H, args)
    except InputError:
        return None
