"""The table that sets evolved amplitudes beside predicted ones."""

import numpy as np

from ..._core._report import Table, fixed, table
from ..._core._types import Complex

#: A phase this near to −π is printed beside +π. It is above the errors of the states far out.
_NEAR_PI = 1e-7


def amplitude_table(
    title: str, evolved: dict[str, tuple[Complex, float]], predicted: tuple[Complex, float]
) -> Table:
    """Column 0 of each matrix, with its distance from the first."""
    first_name, (first, _) = next(iter(evolved.items()))
    rows = []
    for j in range(len(first)):
        for name, (matrix, error) in {**evolved, "predicted": predicted}.items():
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
