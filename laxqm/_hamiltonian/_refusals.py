"""What does not go together, and why. The manual's table is made from `REFUSALS`.

Every other combination of a call, its options and a model works, for one member or a batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._core import _checks as check
from .._core._errors import InputError
from .._core._intervals import WHOLE_LINE
from ._arguments import model_in
from ._hamiltonian import Hamiltonian
from ._terms import Term

C_OPS, LOSS, FINITE_END = "c_ops", "loss or gain", "a finite end"
NO_POLYNOMIAL, NOT_LINEAR = "an H that is no polynomial in t", "an H that is not linear in t"
NOT_TWO_LEVELS = "other than two levels"

#: How to tell each of those from H.
_FEATURES: dict[str, Callable[[Hamiltonian], bool]] = {
    C_OPS: lambda H: bool(H._c_ops),
    LOSS: lambda H: not (H._hermitian or all(map(_is_hermitian, H._terms))),
    FINITE_END: lambda H: H._interval != WHOLE_LINE,
    NO_POLYNOMIAL: lambda H: not H.is_polynomial,
    NOT_LINEAR: lambda H: not H.is_polynomial or H.degree != 1,
    NOT_TWO_LEVELS: lambda H: H.dimension != 2,
}


def _is_hermitian(term: Term) -> bool:
    defect = abs(term.operator - term.operator.conj().T).max()
    return bool(defect <= check.HERMITIAN_ROUNDING * term.size)


class Refusal(NamedTuple):
    """None of the `subjects` goes with the `option`. `fix` says what to do instead."""

    subjects: tuple[str, ...]
    option: str
    reason: str
    fix: str = "Use scatter."


_LINEAR = ("independent_crossings", "integrability", "models.constraints")
_COMPLEX_TIME = ("turning_points", "plot.stokes", "dykhne")
_THEORIES = (*_LINEAR, *_COMPLEX_TIME, "adiabatic_impulse", "deform")
_DIABATIC, _ADIABATIC, _SUPERADIABATIC = (
    f"populations in the {basis} basis" for basis in ("diabatic", "adiabatic", "superadiabatic")
)
_SKEW = "the eigenvectors are not orthogonal, so their weights are no populations"

REFUSALS = (
    Refusal(
        (*_THEORIES, "frame"),
        C_OPS,
        "it works with amplitudes, which only a closed system has",
        "evolve and scatter take them. To do without them, give Hamiltonian.from_terms(H.terms).",
    ),
    Refusal(_THEORIES, LOSS, "it rests on the real levels and the unitary S of a Hermitian H"),
    Refusal(_LINEAR, NOT_LINEAR, "the levels must be straight lines, each with one slope"),
    Refusal(
        (*_LINEAR, *_COMPLEX_TIME, "deform"),
        FINITE_END,
        "it is for the whole line of time, and an end makes transitions of its own",
        "Use scatter, or H.between(-inf, inf).",
    ),
    Refusal(
        _COMPLEX_TIME,
        NO_POLYNOMIAL,
        "it finds every turning point as a zero of the discriminant, which must be a polynomial",
    ),
    Refusal(("deform",), NO_POLYNOMIAL, "only a polynomial has a polynomial Lax partner"),
    Refusal(("dykhne", "adiabatic_impulse"), NOT_TWO_LEVELS, "its formula is for two levels"),
    Refusal(
        ("adiabatic_impulse with an infinite end",),
        NO_POLYNOMIAL,
        "only a polynomial has a known time past which it crosses no more",
        "Give finite times, or use scatter.",
    ),
    Refusal(
        ("levels with lowest",),
        "follow",
        "a level can be followed only through crossings with levels that are known",
        "Leave out one of them.",
    ),
    Refusal(
        ("levels with lowest",),
        "hermitian=False",
        "complex energies obey no variational principle, which finds the lowest ones",
        "Leave out lowest.",
    ),
    Refusal((_ADIABATIC, _SUPERADIABATIC), LOSS, _SKEW, 'Use basis="diabatic".'),
    Refusal(("plot.levels with initial",), "hermitian=False", _SKEW, "Leave out initial."),
    Refusal(
        (_SUPERADIABATIC,),
        "a Python function",
        "the states are made of the derivatives of H, which samples do not give",
        'Give H as a Hamiltonian, or as a list with formulas such as "tanh(t)".',
    ),
    Refusal(
        (_DIABATIC, _ADIABATIC),
        "order",
        "only superadiabatic states have orders",
        'Say basis="superadiabatic".',
    ),
)


def check_model(subject: str, H: Any) -> None:
    """Refuse an H, or a list that holds some, with a feature that the `subject` cannot take."""
    if (model := model_in(H)) is not None:
        for refusal in REFUSALS:
            has = _FEATURES.get(refusal.option)
            if subject in refusal.subjects and has and has(model):
                raise refused(subject, refusal.option)


def refused(subject: str, option: str) -> InputError:
    """The error for one entry of the table."""
    (found,) = (r for r in REFUSALS if subject in r.subjects and option == r.option)
    return InputError(f"{subject} does not go with {option}: {found.reason}. {found.fix}")
