"""Two paths, one answer: what the paper's comparison and that of any deformation share."""

import numpy as np

from .._core._budget import SIGNIFICANT
from .._core._report import Table, fixed, table
from .._core._types import Complex
from .._solve._scattering._result import Scattering
from ._pair import LaxPath
from ._transport import Transport

#: A phase this near to −π is printed beside +π. It is above the errors of the states far out.
_NEAR_PI = 1e-7

#: Matrices by name, each with its error.
Routes = dict[str, tuple[Complex, float]]


def rectangle(x_minus: float, x_plus: float, t0: float) -> tuple[LaxPath, LaxPath]:
    """P, which lies at `x_minus`, and P∞, which goes round by `x_plus`."""
    corners = [(-t0, x_minus), (-t0, x_plus), (t0, x_plus), (t0, x_minus)]
    return LaxPath(corners[::3]), LaxPath(corners)


class _TwoPaths:
    """The part of a result that holds U along both paths, and S at both ends."""

    along_p: Transport
    along_p_infinity: Transport
    minus: Scattering
    plus: Scattering

    @property
    def path_difference(self) -> float:
        """The largest entry of U along P minus U along P∞: numerical error alone."""
        return float(abs(self.along_p.matrix - self.along_p_infinity.matrix).max())

    @property
    def scattering_difference(self) -> float:
        """The largest entry of ``minus`` minus ``plus``: numerical error alone."""
        return float(abs(self.minus.matrix - self.plus.matrix).max())

    def _amplitudes(self, ends: tuple[str, str], U: Routes, S: Routes) -> list[Table]:
        """The tables of U and of S, with these predictions of each."""
        p, around = self.along_p, self.along_p_infinity
        paths = {"along P": (p.matrix, p.error), "along P∞": (around.matrix, around.error)}
        limits = {
            f"at {end}": (result.matrix, result.error)
            for end, result in zip(ends, (self.minus, self.plus), strict=True)
        }
        titles = (
            "1. U_j0, the amplitude from level 0 to level j, for t from −t0 to t0",
            "2. S_j0, its limit t0 → ∞ without the phases that grow with t0",
        )
        return [amplitude_table(titles[0], paths | U), amplitude_table(titles[1], limits | S)]

    def _numerical_verdict(self, ends: tuple[str, str], march_error: float, why: str) -> str:
        """Whether the exact equalities hold within the errors. They are exact because of `why`."""
        path_error = self.along_p.error + self.along_p_infinity.error
        limit_error = self.minus.error + self.plus.error + march_error
        sound = (
            max(self.path_difference / path_error, self.scattering_difference / limit_error)
            < SIGNIFICANT
        )
        meaning = (
            f"Both are exactly zero in theory, at any x0 and t0, because {why}. So they show only "
            "how well the computer did."
            if sound
            else "Both are exactly zero in theory, so the error here is larger than was estimated."
        )
        return (
            "- Numerical error. Over the whole matrix, P and P∞ differ by "
            f"{self.path_difference:.1e} (estimated error {path_error:.0e}), and S at {ends[0]} "
            f"and {ends[1]} by {self.scattering_difference:.1e} (estimated error "
            f"{limit_error:.0e}). {meaning}"
        )


def amplitude_table(title: str, routes: Routes) -> Table:
    """Column 0 of each matrix, with its distance from the first."""
    first_name, (first, _) = next(iter(routes.items()))
    rows = []
    for j in range(len(first)):
        for name, (matrix, error) in routes.items():
            value, is_first = matrix[j, 0], name == first_name
            phase_error = error / abs(value) if abs(value) > error else np.nan
            # A real, negative amplitude has the phase π, whichever way an error tips it.
            phase = np.angle(value) + 2 * np.pi * (np.angle(value) < _NEAR_PI - np.pi)
            rows.append(
                [
                    str(j) if is_first else "",
                    name,
                    fixed(abs(value), error),
                    "undefined" if np.isnan(phase_error) else fixed(phase, phase_error),
                    "" if is_first else f"{abs(value - first[j, 0]):.1e}",
                ]
            )
    return table(
        title, ["j", "", "modulus", "phase", f"differs from {first_name.split()[-1]} by"], rows
    )
