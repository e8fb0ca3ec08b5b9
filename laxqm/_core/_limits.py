"""The limits past which input is refused. The manual's page on limits lists the same values."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ._errors import InputError

_advice: ContextVar[str] = ContextVar("advice", default="")


@contextmanager
def advising(fix: str) -> Iterator[None]:
    """Give this advice in each refusal inside the block, where its own would not fit."""
    token = _advice.set(fix)
    try:
        yield
    finally:
        _advice.reset(token)


@dataclass(frozen=True)
class Limit:
    """The largest value that a quantity may take."""

    quantity: str
    largest: float

    def check(self, value: float, fix: str = "") -> None:
        """Refuse a value past the limit, and name the limit."""
        if not value <= self.largest:
            raise self.error(f"is {self.figure(value)}", fix)

    def figure(self, value: float) -> str:
        """A value, with enough digits to tell it from the limit."""
        if abs(value) > 1e308:
            return "beyond 1e308"
        figures = (f"{value:.{digits}g}" for digits in (6, 10, 17))
        return next((text for text in figures if float(text) != self.largest), str(value))

    def error(self, finding: str, fix: str = "") -> InputError:
        """The refusal, with `finding` as the verb phrase that says what was met."""
        fix = _advice.get() or fix
        return InputError(f"The {self.quantity} {finding}; the limit is {self}. {fix}".rstrip())

    def __str__(self) -> str:
        return f"{self.largest:,.0f}" if self.largest < 1e7 else f"{self.largest:.0e}"


#: The advice where a whole S is too large.
ONE_COLUMN = "For one column of a linear sweep, give initial= (--initial)."

MATRIX_DIMENSION = Limit("dimension of a whole matrix", 2048)
STATE_DIMENSION = Limit("dimension of a state", 65_536)
SCATTER_DIMENSION = Limit("number of levels to scatter together", 256)
COLUMN_PHASE = Limit("phase of the window of one column, in radians,", 3e6)
COLUMN_WORK = Limit("work of one column, its radians times the entries of H,", 2e10)
PRECISE_DIMENSION = Limit("number of levels to scatter with rtol or digits", 32)
DIGITS = Limit("number of digits", 2000)
PRECISE_WORK = Limit("work of a run in many digits, in products of 100-digit numbers,", 3e9)
ENTRIES = Limit("number of non-zero entries of H", 1_000_000)
DENSITY_DIMENSION = Limit("dimension of a density matrix", 256)
DEPHASED_DIMENSION = Limit("number of levels to scatter with c_ops", 16)
LIOUVILLIAN_ENTRIES = Limit("number of non-zero entries of a Liouvillian", 1_000_000)
STORED_VALUES = Limit("number of values to store", 5e7)
DEGREE = Limit("degree of H", 64)
SCATTER_DEGREE = Limit("degree of an H to scatter", 16)
TERMS = Limit("number of terms of H", 1000)
SCATTER_FORMULAS = Limit("number of characters in the formulas of an H to scatter", 4000)
FORMULA_NUMBERS = Limit("number of values of a parameter that a formula uses whole", 1000)
ENERGY = Limit("largest value in H(t)", 1e300)
PHASE = Limit("total phase in radians", 1e18)
FOLLOWED_PHASE = Limit("total phase in radians for a method that follows every oscillation", 1e7)
STEPS = Limit("number of steps", 1e8)
PIECES = Limit("number of polynomial pieces that H(t) needs", 1_000_000)
OUTPUT_TIMES = Limit("number of output points", 1_000_000)
BATCH_MEMBERS = Limit("number of members of a batch", 1e7)
SWEEP_POINTS = Limit("number of points in a sweep", 2_000_000)
CROSSINGS = Limit("number of crossings", 200_000)
TURNING_POINTS = Limit("number of turning points, N (N − 1)/2 times the degree,", 300)
DRIVE_PIECES = Limit("number of polynomial pieces of a drive in adiabatic_impulse", 20_000)
SUPERADIABATIC_ORDER = Limit("order of superadiabatic states", 100)
SUPERADIABATIC_WORK = Limit("work of superadiabatic states, times × (N × order)³,", 1e11)

FLOW_DIMENSION = Limit("number of levels to deform", 32)
FLOW_SIZE = Limit("size of a flow's equations, N³ (degree + 1) (power + 1),", 300_000)
SYMBOLIC_FLOW_SIZE = Limit("size of a flow in symbols, N² (N × degree)^power,", 10_000)
FLOW_POSITION = Limit("value of |x| in a deformation", 1_000_000)
FLOW_WORK = Limit("work of a flow, its steps times the products in its equations,", 5e8)
FLOW_LEG_WORK = Limit("work of a leg along a flow, its radians times N³,", 2e9)
INTEGRABILITY_DIMENSION = Limit("number of levels to test for integrability", 1024)

TEXT_BYTES = Limit("size of a text file in bytes", 4_000_000)
# A complex number takes up to 60 bytes in JSON, and three times as many if it is indented.
JSON_VALUES = Limit("number of values to write as JSON", 2e7)
RESULT_BYTES = Limit("size of a stored result in bytes", 4e9)
BINARY_BYTES = Limit("size of the arrays in a file, in bytes,", 3e8)
NESTING = Limit("depth of brackets", 50)

COMPONENTS = Limit("number of components n", 20_000)
EVOLVED_COMPONENTS = Limit("number of components n to evolve", 100)
DERIVED_COMPONENTS = Limit("number of components n to derive", 12)
AVERAGED_COMPONENTS = Limit("number of components n to average exactly", 2000)
AVERAGED_AMPLITUDE = Limit("largest α to average exactly", 12)
DECAYING_SPLITTING = Limit("largest ε of a decaying solution", 70)
DECAYING_AMPLITUDE = Limit("largest |k| of a decaying solution", 1e9)
POSITION = Limit("value of |x|", 1e10)
SOLVED_POSITION = Limit("value of |x| in a solution", 1_000_000)
MARCHED_POSITION = Limit("value of |x| to march through", 100_000)
LAX_TIME = Limit("value of t0", 10_000)
SPLITTING = Limit("largest |ε|", 10_000)
AMPLITUDE = Limit("largest α", 100)
ANGLE = Limit("largest |phase| in asymptotic data", 1e8)
ACTION = Limit("largest action", 1_000_000)
VALUE = Limit("largest |u|, less √(x/2) if x > 0,", 10_000)
DERIVATIVE = Limit("largest |u′|", 1e8)
MARCH = Limit("number of steps, times n/4, to solve the equation", 2e8)
LEG_WORK = Limit("work of a vertical leg, x0 (t0 + √x0) (n + 1)²,", 1e9)
