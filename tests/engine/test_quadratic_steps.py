"""The Taylor method for polynomial systems, against its plain twin and against closed forms."""

import numpy as np
import scipy.special

from laxqm._arithmetic._double_double import DoubleDouble
from laxqm._core._types import EPS
from laxqm._engine._quadratic_steps import ORDER, Stepper
from laxqm._engine._quadratic_system import Recorder
from tests.systems import gap


def plain_series(system, values, unit):
    """The twin: [node, order] of one step."""
    nodes = np.zeros((system.size, ORDER + 1), complex)
    nodes[0, 0] = 1
    own, conjugates, slopes, _ = system.unknowns.T
    for k in range(ORDER + 1):
        nodes[own, k] = nodes[slopes, k - 1] * unit / k if k else values
        nodes[conjugates, k] = nodes[own, k].conj()
        for node, first, end in zip(system.sums, system.bounds, system.bounds[1:], strict=False):
            a, b = system.factors[first:end].T
            products = (nodes[a, : k + 1] * nodes[b, k::-1]).sum(axis=1)
            nodes[node, k] = system.weights[first:end] @ products
    return nodes


def started(system, values):
    stepper, values = Stepper(system, 2 * EPS), np.array(values, complex)
    return stepper, stepper.start(DoubleDouble(values), EPS * abs(values))


def finished(stepper, position, x):
    while position.x != x:
        _, position = stepper.march(position, x, 500)
    return position


def kerr(strength):
    """z′ = i strength |z|² z, with the output z² + 3."""
    recorder = Recorder()
    z, conjugate = recorder.unknown(0, real=False)
    return recorder.system([z * conjugate * z * (1j * strength)], [z * z + 3])


def test_one_step_is_that_of_the_twin():
    recorder = Recorder()
    (z, z_), (y, _) = recorder.unknown(0, real=False), recorder.unknown(1, real=True)
    long = z * z + z_ * y * 2j - y + 0.5 + z
    system = recorder.system([long * (z - y) - 1j * z_, z * z_ - y * y * y], [long, 7])
    stepper, start = started(system, [0.3 - 0.2j, 0.7])
    stretch, _ = stepper.march(start, 9, 1)
    twin = plain_series(system, [0.3 - 0.2j, 0.7], stretch.units[0])
    expected = twin[[*system.unknowns[:, 0], *system.outputs], :ORDER]
    assert (
        gap(
            stretch.series[0, :, :ORDER] / (abs(expected) + 1e-3), expected / (abs(expected) + 1e-3)
        )
        < 1e-12
    )
    assert gap(expected[2:, 0], [(0.3 - 0.2j) ** 2 + 1.4j * (0.3 + 0.2j) + 0.1 - 0.2j, 7]) < 1e-15


def test_like_terms_cancel_and_unused_nodes_are_dropped():
    recorder = Recorder()
    (a, _), (b, _) = (recorder.unknown(0, real=True) for _ in range(2))
    (a * a * a * b).node()
    system = recorder.system([(a + b) * (a - b) + b * b, a * b - b * a], [])
    assert system.factors.tolist() == [[1, 1]]


def test_elliptic_functions():
    recorder = Recorder()
    sn, cn, dn = (recorder.unknown(0, real=True)[0] for _ in range(3))
    system = recorder.system([cn * dn, -sn * dn, sn * cn * -0.75], [])
    end = finished(*started(system, [0, 1, 1]), -20.0)
    assert gap(end.state[0, :, 0], scipy.special.ellipj(-20, 0.75)[:3]) < 1e-14


def test_the_shadows_measure_an_error_that_grows():
    true = np.exp(0.125j * 2**16)
    end = finished(*started(kerr(0.125), [1]), 2.0**16)
    distance = abs(end.state[0, 0, 0] - true)
    assert 1e-13 < end.drift[0] < 1e-8
    assert distance < 3 * end.drift[0]


def test_any_unit_of_x_takes_the_same_work():
    for strength in (2.0**-200, 1.0, 2.0**200):
        stepper, start = started(kerr(strength), [1])
        stretch, end = stepper.march(start, 100 / strength, 500)
        assert 30 < len(stretch.units) < 100
        assert abs(end.state[0, 0, 0] - np.exp(100j)) < 3 * end.drift[0] < 1e-11


def test_the_march_stops_at_a_pole():
    recorder = Recorder()
    y, _ = recorder.unknown(0, real=True)
    stepper, start = started(recorder.system([y * y], []), [1])
    stretch, end = stepper.march(start, 2.0, 5000)
    assert len(stretch.units) < 500
    assert abs(end.x - 1) < 1e-14
