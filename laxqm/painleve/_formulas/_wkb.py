"""The paper's crossings at either end, multiplied into the whole scattering matrix."""

import numpy as np

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import warn
from ..._core._types import EPS, Complex, Index, Real
from ..._theory._diagram import Diagram, Sketch
from ..._theory._landau_zener import crossing_matrix, crossing_width
from ..._theory._prediction import Prediction
from .._data import Incoming, Outgoing, position, wrong_side
from ._phases import crossing_phases
from ._sensitivity import PROMISED, incoming_rounding, outgoing_rounding

#: Where the crossings are placed unless x is given: the default x0 of `compare`.
_DEFAULT_REACH = 600.0
#: Nearer to 0 than this, the rates at which the levels cross would overflow.
_NEAREST = 1e-100


def wkb(data: Incoming | Outgoing, *, x: float | None = None) -> Prediction:
    r"""The paper's prediction: S of the Lax Hamiltonian, as a product of independent crossings.

    .. math:: S = M_K \cdots M_2 M_1

    At x → −∞ level 0 crosses each level j twice, and stays with the probability exp(−πα_j²). At
    x → +∞ the radial level crosses each level j ≥ 2 twice, with exp(−2πI_j), and level 0 once,
    with exp(−4πI_1).

    This is the exact S of the solution with these data. So its ``error`` is only rounding, and
    without a warning it is below 1e-10.

    Parameters
    ----------
    data : Incoming or Outgoing
        The data of n components. Their side picks the crossings.
    x : float, optional
        A point on that side, by default ∓600. It only places the crossings in time and sets their
        widths. The amplitudes do not depend on it.

    Returns
    -------
    Prediction
        S with the shape (n + 1, n + 1), and its crossings.

    Raises
    ------
    InputError
        If x is on the other side, or n is past the :ref:`Limits`.

    Warns
    -----
    AccuracyWarning
        From actions of about 10,000 on, whose rounding moves the phases by more than that.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025), under "WKB path to connection formulas".

    :ref:`Independent crossings`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 0.75, 1.1], alpha=[0.9, 0.3, 0.7], phases=[1, np.pi / 2, np.pi / 2])
    >>> print(f"{pii.wkb(data).matrix[0, 0]:.10f}")
    0.3501640951-0.7981162722j
    """
    check.instance("data", data, Incoming, Outgoing)
    limits.MATRIX_DIMENSION.check(data.n + 1)
    side = -1 if isinstance(data, Incoming) else 1
    x = _DEFAULT_REACH * side if x is None else position("x", x)
    if x * side < _NEAREST:
        raise wrong_side(data, x)
    phases = crossing_phases(data)
    if isinstance(data, Incoming):
        diagram = incoming_diagram(data.eps, data.alpha**2 / 2, phases, x)
        error = incoming_rounding(data.alpha)
    else:
        diagram = outgoing_diagram(data.eps, data.sigma, data.actions, phases, x)
        if (error := 2 * outgoing_rounding(data).max()) > PROMISED:
            warn(
                f"At such large actions, rounding moves the phases of S by about {error:.0e}. Its "
                "probabilities keep their digits."
            )
    # Uncoupled levels pass each other without a crossing. At +∞ the radial state always meets 0.
    coupled = (diagram.deltas > 0) | ((side > 0) & (diagram.pairs[:, 0] == 0))
    diagram = Diagram._make(values[coupled] for values in diagram)
    size = data.n + 1
    source = f"the Lax Hamiltonian at x = {x:g}"
    matrix, basis = diagram.product(size), np.eye(size, dtype=complex)
    # The rounding of δ changes the amplitude exp(−πδ) as much as that of a phase would.
    errors = diagram.errors(size, error / 2 + EPS * np.pi * diagram.deltas)
    sketch = _sketch(data.n, side, np.flatnonzero(coupled))
    return Prediction(matrix, basis, source, diagram, sketch, errors)


def _sketch(n: int, side: int, kept: Index) -> Sketch:
    """Evenly spaced crossings, with each parallel level j drawn at the height j."""
    heights = np.tile(np.arange(n + 1.0), (3, 1))
    if side < 0:
        heights[:, 0] = n + 1, 0, n + 1
        places = np.append(np.arange(-n, 0), np.arange(1, n + 1))
    else:
        heights[:, :2] = (n + 2.5, 0), (n + 1, n + 1), (n + 2.5, 0)
        places = np.arange(1 - n, n)
    return Sketch(1.0 * places[kept], (n + 1.0) * np.arange(-1, 2), heights, to_scale=False)


def incoming_diagram(eps: Real, deltas: Real, Phi: Real, x: float) -> Diagram:
    """Level 0 falls through the levels n … 1 near t = −√|x|/2, and rises through them again."""
    times = np.sqrt(eps - x) / 2
    pairs = np.array([(0, j) for j in range(1, len(eps) + 1)])
    down = crossing_matrix(deltas, -1j * np.exp(1j * Phi))
    up = crossing_matrix(deltas, 1j * np.exp(-1j * Phi))
    widths = crossing_width(deltas, 16 * times)
    return Diagram(
        times=np.concatenate([-times[::-1], times]),
        pairs=np.concatenate([pairs[::-1], pairs]),
        matrices=np.concatenate([down[::-1], up]),
        deltas=np.concatenate([deltas[::-1], deltas]),
        widths=np.concatenate([widths[::-1], widths]),
    )


def outgoing_diagram(eps: Real, sigma: int, actions: Real, chi: Real, x: float) -> Diagram:
    """The radial level 1 rises through the levels 2 … n, meets level 0 at t = 0, and falls."""
    times = x / (4 * np.sqrt(eps[1:]))
    pairs = np.array([(1, j) for j in range(2, len(eps) + 1)], np.int64).reshape(-1, 2)
    falling = crossing_matrix(actions[1:], -1j * sigma * np.exp(1j * chi[1:]))
    rising = falling.swapaxes(1, 2)
    widths = crossing_width(actions[1:], 16 * eps[1:] ** 1.5 / x)
    # Here the labels follow the adiabatic levels, so to pass straight through is to change label.
    through = sigma * np.exp(-2 * np.pi * actions[0])
    back = np.sqrt(-np.expm1(-4 * np.pi * actions[0])) * np.exp(1j * chi[0])
    middle: Complex = np.array([[back, -through], [through, np.conj(back)]])
    return Diagram(
        times=np.concatenate([-times, [0], times[::-1]]),
        pairs=np.concatenate([pairs, [(0, 1)], pairs[::-1]]),
        matrices=np.concatenate([rising, [middle], falling[::-1]]),
        deltas=np.concatenate([actions[1:], [2 * actions[0]], actions[:0:-1]]),
        widths=np.concatenate(
            [widths, [crossing_width(2 * actions[0], np.sqrt(32 * x))], widths[::-1]]
        ),
    )
