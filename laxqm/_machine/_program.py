"""A program as a list of operations, which says nothing of the machine that will run it.

It is written for one *lane*. A machine runs several lanes side by side, and they never exchange a
number. A `Value` is a double that each lane has for itself. An `Integer` is the same in all lanes,
and counts the turns of a loop or points into memory.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

#: The functions of the C library that a program may apply.
C_FUNCTIONS = (
    *("expm1", "log", "log1p", "cbrt", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "asinh", "acosh", "atanh", "erf", "erfc"),
)


class Operation(NamedTuple):
    """`result` and `operands` are numbers of registers. With a, b, c and d for the operands:

    | add, sub, mul, div, neg, abs, sqrt, floor, and `C_FUNCTIONS` | as their names say |
    | fma        | a b + c |
    | power_of_two | 2 to the whole number a, if that is a normal double |
    | rough_log2 | log₂ a to within 0.1, for a positive a |
    | below      | c if a < b, and otherwise d, also if a or b is NaN |
    | copy       | a, for either kind of register |
    | index      | the integer a + b c |
    | count      | the integer a as a double |
    | load, reload, store | the lane's own memory at the integer a + b, which `store` sets to c |
    | input      | the lane's column of the table, in the row a |
    | read, write | `source` or `target` at the double a. `write` sets it to b, unless a < 0 |
    | call       | the routine a |
    | loop, end  | repeat what lies between them, until it is left by one of the next two |
    | until      | leave if the integer a has reached b |
    | while      | leave unless a > 0 in some lane |
    """

    name: str
    result: int
    operands: tuple[int, ...]


class Integer(NamedTuple):
    """A register of a whole number."""

    register: int


class Value:
    """A register of a double. Arithmetic on it adds to its program."""

    __slots__ = ("program", "register")

    def __init__(self, program: Program, register: int) -> None:
        self.program, self.register = program, register

    def __add__(self, other: Number) -> Value:
        return self.program.apply("add", self, other)

    def __sub__(self, other: Number) -> Value:
        return self.program.apply("sub", self, other)

    def __rsub__(self, other: Number) -> Value:
        return self.program.apply("sub", other, self)

    def __mul__(self, other: Number) -> Value:
        return self.program.apply("mul", self, other)

    def __truediv__(self, other: Number) -> Value:
        return self.program.apply("div", self, other)

    def __rtruediv__(self, other: Number) -> Value:
        return self.program.apply("div", other, self)

    def __neg__(self) -> Value:
        return self.program.apply("neg", self)

    def __abs__(self) -> Value:
        return self.program.apply("abs", self)

    __radd__, __rmul__ = __add__, __mul__

    def sqrt(self) -> Value:
        return self.program.apply("sqrt", self)

    def below(self, bound: Number, then: Number = 1.0, otherwise: Number = 0.0) -> Value:
        return self.program.apply("below", self, bound, then, otherwise)

    def above(self, bound: Number, then: Number = 1.0, otherwise: Number = 0.0) -> Value:
        return self.program.apply("below", bound, self, then, otherwise)

    def at_least(self, bound: Number) -> Value:
        """The larger of the two. A bound that is NaN has no effect."""
        return self.below(bound, bound, self)

    def at_most(self, bound: Number) -> Value:
        return self.above(bound, bound, self)

    def set(self, value: Number) -> None:
        """Give a `Program.variable` a new value."""
        self.program.append("copy", self.register, value)

    def add_product(self, a: Value, b: Value) -> None:
        """Add a b to a `Program.variable`."""
        self.program.append("fma", self.register, a, b, self)


Number = Value | float


class Program:
    """Its first registers are the integer `arguments` of a call."""

    def __init__(self, arguments: int) -> None:
        self.operations: list[Operation] = []
        self.routines: list[list[Operation]] = []
        #: The registers that hold a whole number or a double from the start.
        self.constants: dict[int, int | float] = {}
        self.arguments = [Integer(k) for k in range(arguments)]
        self.registers = arguments
        self._places: dict[str, int] = {}

    def append(self, name: str, result: int, *operands: Number | Integer) -> None:
        registers = tuple(map(self._register, operands))
        self.operations.append(Operation(name, result, registers))

    def apply(self, name: str, *operands: Number | Integer) -> Value:
        """The result of an operation, in a new register."""
        self.append(name, result := self._new(), *operands)
        return Value(self, result)

    def number(self, value: float) -> Value:
        return Value(self, self._register(float(value)))

    def variable(self, value: Number) -> Value:
        """A register whose value may be set again. Only through one can a loop change anything."""
        return self.apply("copy", value)

    def integer(self, value: int) -> Integer:
        return Integer(self._constant(value))

    def index(self, start: Integer | int, count: Integer, stride: Integer | int) -> Integer:
        """start + count × stride."""
        return Integer(self.apply("index", self._whole(start), count, self._whole(stride)).register)

    def load(self, place: int, offset: Integer | int = 0) -> Value:
        return self.apply("load", self._whole(offset), self.integer(place))

    def reload(self, place: int) -> Value:
        """A `load` whose value is not to be kept in a register for later use."""
        return self.apply("reload", self.integer(0), self.integer(place))

    def store(self, place: int, value: Number, offset: Integer | int = 0) -> None:
        self.append("store", -1, self._whole(offset), self.integer(place), value)

    @contextmanager
    def loop(self) -> Iterator[None]:
        """A loop that one `go_on_if` leaves. What follows that is not seen after the loop."""
        self.append("loop", -1)
        yield
        self.append("end", -1)

    @contextmanager
    def routine(self) -> Iterator[int]:
        """Operations for `call`, without loops. They share only the memory with the others."""
        outer, self.operations = self.operations, []
        yield len(self.routines)
        self.routines.append(self.operations)
        self.operations = outer

    def call(self, routine: int) -> None:
        self.append("call", -1, self.integer(routine))

    def go_on_if(self, condition: Value) -> None:
        """Lanes that could leave must be unchanged by a further turn."""
        self.append("while", -1, condition)

    @contextmanager
    def counting(self, stop: Integer | int, stride: int = 1) -> Iterator[Integer]:
        """A loop over ``range(0, stop, stride)``."""
        counter = Integer(self.apply("copy", self.integer(0)).register)
        with self.loop():
            self.append("until", -1, counter, self._whole(stop))
            yield counter
            self.append("index", counter.register, counter, self.integer(1), self.integer(stride))

    def _new(self) -> int:
        self.registers += 1
        return self.registers - 1

    def _whole(self, value: Integer | int) -> Integer:
        return value if isinstance(value, Integer) else self.integer(value)

    def _register(self, operand: Number | Integer) -> int:
        is_register = isinstance(operand, Value | Integer)
        return operand.register if is_register else self._constant(float(operand))  # type: ignore[union-attr, arg-type]

    def _constant(self, value: int | float) -> int:
        if (key := repr(value)) not in self._places:  # which tells 1 from 1.0
            self._places[key] = self._new()
            self.constants[self._places[key]] = value
        return self._places[key]
