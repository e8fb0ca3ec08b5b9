"""Each operation of a program, interpreted and compiled, against NumPy."""

import numpy as np
import pytest
import scipy.special

from laxqm._machine._elementary import OWN_FUNCTIONS, functions
from laxqm._machine._kernel import Kernel
from laxqm._machine._program import C_FUNCTIONS, Program

EPS = np.finfo(float).eps
X = np.append(
    np.random.default_rng(0).uniform(-1, 1, 995) * np.logspace(-9, 3, 995),
    [0, 1, np.nan, 800, -800],
)


def applied(function, x, width=4):
    """The function of each number, which both ways of running a program must agree on."""
    p = Program(arguments=1)
    (groups,) = p.arguments
    with p.counting(groups) as group:
        value, place = (p.apply("input", p.index(group, groups, row)) for row in range(2))
        p.append("write", -1, place, function(value))
    found, table = np.zeros((2, len(x))), np.array([x, np.arange(len(x))])
    kernel = Kernel(p, 1, width)
    kernel._is_stored = False
    kernel(table, table, found[0], [len(x) // width])
    assert "_function" not in vars(kernel)
    kernel.expect(np.inf)
    kernel(table, table, found[1], [len(x) // width])
    np.testing.assert_array_equal(*found)
    return found[0]


@pytest.mark.parametrize("name", [*OWN_FUNCTIONS, *C_FUNCTIONS])
def test_functions(name):
    with np.errstate(all="ignore"):
        exact = (
            1 / np.cosh(X)
            if name == "sech"
            else (getattr(np, name, None) or getattr(scipy.special, name))(X)
        )
    found = applied(lambda x: functions()(name, x), X)
    absolute = 2 * EPS if name in ("sin", "cos", "erfc") else 1e-307
    np.testing.assert_allclose(found, exact, rtol=4 * EPS, atol=absolute)


def test_bits_of_doubles():
    n, x = np.arange(-1020.0, 1020), np.logspace(-300, 300, 1000)
    assert (applied(lambda n: n.program.apply("power_of_two", n), n) == 2**n).all()
    assert (
        0.05 < abs(applied(lambda x: x.program.apply("rough_log2", x), x) - np.log2(x)).max() < 0.1
    )


@pytest.mark.parametrize("width", [4, 8])
def test_each_lane_has_its_own_number_of_turns(width):
    def halvings(x):
        p = x.program
        x, count = p.variable(x), p.variable(0.0)
        with p.routine() as routine:
            p.store(0, p.reload(0) + 1)
        p.store(0, 0.0)
        with p.loop():
            p.go_on_if(again := x.above(1))
            x.set(again.above(0, x / 2, x))
            count.set(count + again)
        with p.counting(3):
            p.call(routine)
        return count + p.load(0)

    x = np.arange(1.0, 65)
    assert (applied(halvings, x, width) == np.ceil(np.log2(x)) + 3).all()
