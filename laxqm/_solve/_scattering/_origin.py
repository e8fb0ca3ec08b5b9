"""A polynomial about the time of its crossings, for results that no phase enters."""

import numpy as np

from ..._arithmetic._double_double import DoubleDouble
from ..._arithmetic._time_scale import takeover_time
from ..._core._intervals import WHOLE_LINE
from ..._hamiltonian._hamiltonian import Hamiltonian
from .._compiled._origins import shifted

#: The origin is moved if that makes the way to the ends this many times shorter.
_WORTH_MOVING = 10


def about_its_crossings(H: Hamiltonian) -> tuple[float, Hamiltonian]:
    """t₀, and H(t₀ + s) less its mean level. That is 0 and H itself, unless it crosses far out.

    With the degree r, t₀ makes the term A_{r−1} + r t₀ A_r least.
    """
    if not H.is_polynomial or H._interval != WHOLE_LINE or not H.degree:
        return 0.0, H
    a = _traceless(H._polynomial_part()[: H.degree + 1])
    with np.errstate(all="ignore"):
        top = a.hi[-1] / abs(a.hi[-1]).max()
        origin = -float((np.vdot(top, a.hi[-2]) / np.vdot(top, a.hi[-1])).real) / H.degree
        moved = shifted(a[None], np.array([origin]))[0]
        before, after = (takeover_time(abs(b.hi).max(axis=(1, 2))) for b in (a, moved))
    if not (np.isfinite(moved.hi).all() and _WORTH_MOVING * after < before):
        return 0.0, H
    return origin, Hamiltonian(moved.hi, H.dims, moved.lo)._carrying(H)


def _traceless(a: DoubleDouble) -> DoubleDouble:
    means = a.hi.diagonal(0, 1, 2).real.mean(axis=1)
    return a - means[:, None, None] * np.eye(a.hi.shape[1])
