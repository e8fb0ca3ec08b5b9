"""What is asked of `scatter`, apart from H: the method, the accuracy, and the states."""

from dataclasses import dataclass
from typing import Any

from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import bad
from ..._qutip._runs import Settings

DIABATIC, ADIABATIC = "diabatic", "adiabatic"
#: `.probabilities` are doubles, whose own rounding is a few times 1e-16.
_TIGHTEST_RTOL, _LOOSEST_RTOL = 1e-15, 0.1


@dataclass(frozen=True)
class Request:
    """The options of `scatter` that all members of a batch share."""

    method: str = "auto"
    tol: float = 1e-10
    rtol: float | None = None
    digits: int | None = None
    initial: int | None = None
    basis: str = DIABATIC

    @classmethod
    def checked(
        cls,
        dimension: int,
        *,
        method: Any = "auto",
        tol: Any = 1e-10,
        rtol: Any = None,
        digits: Any = None,
        initial: Any = None,
        basis: Any = DIABATIC,
    ) -> "Request":
        """From a user's arguments, for an H of this many levels."""
        settings = Settings.checked(method, tol)
        if rtol is not None and not _TIGHTEST_RTOL <= check.positive("rtol", rtol) <= _LOOSEST_RTOL:
            span = f"be from {_TIGHTEST_RTOL:g} to {_LOOSEST_RTOL}"
            raise bad("rtol", span, rtol, "For more than a double holds, give digits.")
        if digits is not None:
            limits.DIGITS.check(digits := check.integer("digits", digits, 1))
        return cls(
            settings.method,
            settings.tol,
            None if rtol is None else check.number("rtol", rtol),
            digits,
            None if initial is None else check.integer("initial", initial, 0, dimension - 1),
            check.choice("basis", basis, [DIABATIC, ADIABATIC]),
        )

    @property
    def is_adiabatic(self) -> bool:
        return self.basis == ADIABATIC

    @property
    def settings(self) -> Settings:
        """Those of the integrator."""
        return Settings(self.method, self.tol)
