"""Inputs on which general solvers are silently wrong, each with its right answer."""

import math
import warnings

import numpy as np
import pytest
import qutip
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

import laxqm as lq
from tests import references as ref
from tests.systems import LZ, X, Y, Z, arrow, gap

polynomial = lq.Hamiltonian.polynomial
METHODS = ["auto", "laxqm", "adams", "bdf", "lsoda", "dop853", "vern7", "vern9"]


def forms(A0, A1):
    """A0 + A1 t in each way that a user may write it."""
    B0, B1 = qutip.Qobj(A0).to("csr"), qutip.Qobj(A1).to("csr")
    return [
        polynomial(A0, A1),
        [qutip.Qobj(A0), [qutip.Qobj(A1), lambda t: t]],
        [B0, [B1, "t"]],
        lambda t: A0 + t * A1,
    ]


def honest(call, exact):
    """The result is within its error, and warns exactly if that error misses the default tol."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    assert gap(result.matrix, exact) < 5 * result.error
    assert [w.category for w in caught] == [lq.AccuracyWarning] * (result.error > 1e-10)
    return result


@pytest.mark.parametrize("reach", [100, 300, 1e5, 1e6, 1e8])
def test_long_sweeps_need_no_setting_and_keep_their_phases(reach):
    result = lq.evolve(LZ, -reach, reach)
    assert gap(result.matrix, ref.rounded(ref.landau_zener(1, 0, 0.5, -reach, reach))) < 1e-12
    assert gap(np.linalg.norm(result.matrix, axis=0), 1) < 1e-12
    assert result.stats["panels"] + result.stats["steps"] / 50 < 100


@pytest.mark.parametrize("reach", [300, 1e5, 1e6])
def test_the_rounding_floor_of_a_sampled_sweep_is_reported(reach):
    exact = ref.rounded(ref.landau_zener(1, 0, 0.5, -reach, reach))
    honest(lambda: lq.evolve([0.5 * X, [Z, lambda t: t]], -reach, reach), exact)


@pytest.mark.parametrize("H", forms(0.5 * X + 1e9 * np.eye(2), Z))
def test_a_large_common_energy(H):
    exact = ref.rounded(ref.landau_zener(1, 0, 0.5, -10, 10) * ref.mp.expj(-2e10))
    result = honest(lambda: lq.evolve(H, -10, 10), exact)
    assert callable(H) or result.error < 1e-12


def test_infinity_is_not_a_window():
    S = lq.scatter(polynomial(0.3 * X, 0.25 * Z))
    assert abs(S.probabilities[0, 0] - math.exp(-0.36 * math.pi)) < 1e-13


@pytest.mark.parametrize("H", forms(0.5 * X, Z))
def test_the_start_is_t_start(H):
    state = lq.evolve(H, -10, 10, psi0=[1, 0], times=[0, 10]).final_state
    assert abs(state[0]) ** 2 == pytest.approx(0.482758, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_sign_of_i_and_backward_time(method):
    options = {"psi0": [1, 0], "method": method, "tol": 1e-6}
    assert (
        gap(lq.evolve(X, 0, np.pi / 4, **options).final_state, [0.5**0.5, -(0.5**0.5) * 1j]) < 1e-6
    )
    for H in forms(0 * X, X)[:2]:
        result = lq.evolve(H, 2, 0, times=[2, 1, 0], **options)
        angles = np.array([0, 1.5, 2])
        assert gap(result.states, np.array([np.cos(angles), 1j * np.sin(angles)]).T) < 1e-6


@pytest.mark.parametrize("s", [1e-9, 1e-6, 1, 1e6, 1e9])
@pytest.mark.parametrize("method", ["auto", "vern9"])
def test_any_unit_of_time(s, method):
    exact = ref.rounded(ref.landau_zener(1, 0, 0.5, -20, 20))
    assert abs(exact[0, 0]) ** 2 == pytest.approx(0.478526, abs=1e-6)
    written = forms(0.5 * s * X, s**2 * Z)
    written[2] = [0.5 * s * qutip.sigmax(), [s**2 * qutip.sigmaz(), "t"]]
    for H in written if method == "auto" else written[:3]:
        assert gap(lq.evolve(H, -20 / s, 20 / s, method=method, tol=1e-8).matrix, exact) < 1e-8


def test_tiny_terms_survive_qutips_own_solver():
    H = polynomial(0.5e-15 * X, 1e-30 * Z).qobjevo()
    result = qutip.sesolve(H, qutip.basis(2, 0), [-2e16, 2e16], options=lq.qutip_options())
    assert abs(result.states[-1].full()[0, 0]) ** 2 == pytest.approx(0.478526, abs=1e-6)


def pulse(width, centre=60):
    return lambda t: math.sqrt(math.pi) / (2 * width) * math.exp(-(((t - centre) / width) ** 2))


@pytest.mark.parametrize("width", [0.1, 0.01])
@pytest.mark.parametrize("method", ["auto", "vern9"])
def test_a_pulse_after_a_quiet_stretch(width, method):
    for centre in (60, 3.21, 50, 87.654):
        result = lq.evolve([[X, pulse(width, centre)]], 0, 100, method=method, tol=1e-9)
        assert gap(result.matrix, -1j * X) < 1e-9


@pytest.mark.parametrize("hint", [{"breaks": [60]}, {"resolution": 5e-4}])
def test_a_pulse_below_the_resolution_is_found_with_a_hint(hint):
    assert gap(lq.evolve([[X, pulse(1e-4)]], 0, 100, tol=1e-8, **hint).matrix, -1j * X) < 1e-8


@pytest.mark.parametrize(
    "options", [{}, {"breaks": [1.3]}, {"breaks": [1.3], "method": "vern9", "tol": 1e-9}]
)
def test_a_step_in_a_coefficient(options):
    exact = expm(-1.7j * Z) @ expm(-1.3j * X)
    for H in ([[X, lambda t: t < 1.3], [Z, "t >= 1.3"]], lambda t: X if t < 1.3 else Z):
        assert gap(lq.evolve(H, 0, 3, **options).matrix, exact) < options.get("tol", 1e-13)


@pytest.mark.parametrize(("splitting", "strength"), [(1, 0.1), (25, 0.001)])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_a_thousand_periods_of_an_aliased_or_resonant_drive(splitting, strength, tol):
    H = [splitting * Z, [strength * X, lambda t: math.cos(50 * t)]]
    period = 2 * math.pi / 50
    options = {"method": "vern9", "atol": 1e-15, "rtol": 1e-15}
    system = qutip.QobjEvo([qutip.Qobj(H[0]), [qutip.Qobj(H[1][0]), H[1][1]]])
    once = qutip.sesolve(system, qutip.qeye(2), [0, period], options=options).states[-1].full()
    assert (
        gap(lq.evolve(H, 0, 1000 * period, tol=tol).matrix, np.linalg.matrix_power(once, 1000))
        < tol
    )


@pytest.mark.parametrize("detuning", [0, 3e4])
def test_a_weak_fast_crossing(detuning):
    H = polynomial(1e-7 * X + detuning * Z, 500 * Z)
    for U in (lq.scatter(H).matrix, lq.evolve(H, -1e3, 1.3e3).matrix):
        assert abs(U[1, 0]) == pytest.approx(7.9267e-9, rel=1e-3)


@pytest.mark.parametrize(("base", "splitting"), [(0, 1e-12), (1, 1e-12), (0, 1e-15), (1, 1e-14)])
def test_nearly_degenerate_parallel_levels(base, splitting):
    energies, couplings = [base, base + splitting], [0.4, 0.3]
    H = polynomial(arrow([0, *energies], couplings), np.diag([1, 0, 0]))
    S = lq.scatter(H)
    assert gap(S.matrix, ref.rounded(ref.demkov_osherov(1, energies, couplings))) < 1e-11


@pytest.mark.parametrize("method", ["auto", "vern9"])
def test_decay_is_not_rescaled(method):
    result = lq.evolve(np.diag([-0.5j, 0]), 0, 2, psi0=[1, 0], method=method)
    assert abs(result.final_state[0]) ** 2 == pytest.approx(math.exp(-2), abs=1e-10)


def test_gain_after_loss_magnifies_rounding_and_the_error_says_so():
    # Level 0 decays by e^-30 in a rotated basis, and grows back.
    H = polynomial(0 * X, 30j * (np.eye(2) + 0.6 * X + 0.8 * Z))
    honest(lambda: lq.evolve(H, -1, 1), np.eye(2))


def test_a_state_that_overflows():
    with pytest.raises(lq.ComputationError, match="overflowed"):
        lq.evolve(1j * Z, 0, 1000)


def test_one_triangle_typed():
    with pytest.raises(lq.InputError, match=r"A0 must be Hermitian.*entry \(1, 0\).*triangle"):
        lq.scatter(polynomial([[0, 0.5], [0, 0]], Z))


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"H": np.array([[0, np.nan], [1, 0]])}, r"H\[0, 1\] must be finite"),
        ({"H": qutip.Qobj([[0, np.inf], [1, 0]])}, r"H.* must be finite"),
        ({"t_end": np.inf}, "t_end must be finite"),
        ({"t_start": np.nan}, "t_start must be finite"),
        ({"times": [0, np.nan]}, r"times\[1\] must be finite"),
        ({"tol": np.nan}, "tol must be finite"),
        ({"psi0": [np.nan, 0]}, r"psi0\[0\] must be finite"),
        ({"H": [[Y, lambda t: np.nan if t > 1.5 else 1]]}, r"finite.*NaN.*t = 1\.5"),
        ({"H": lambda t: Y * (np.nan if t > 1.5 else 1)}, r"t = 1\.[5-9].*finite"),
        ({"H": [[Y, "sqrt(1.5 - t)"]]}, r"finite.*NaN.*t = 1\.5"),
    ],
)
def test_what_is_not_a_number_is_named(arguments, message, method):
    with pytest.raises(lq.InputError, match=message):
        lq.evolve(**{"H": X, "t_start": 0, "t_end": 3, "method": method} | arguments)


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize("storage", ["dense", "csr", "dia"])
@pytest.mark.parametrize("unit", [1e-13, 1e-16, 1e-30])
def test_tiny_operators_are_neither_merged_nor_tidied_away(unit, storage, method):
    with qutip.CoreOptions(auto_tidyup=False):
        z, x = (qutip.Qobj(unit * matrix).to(storage) for matrix in (Z, X))
    for H in (
        [[z, lambda t: 1], [x, lambda t: 2]],
        [z, x, [x, lambda t: 1]],
        [lambda t: z, [x, lambda t: 2]],
        lambda t: z + 2 * x,
    ):
        assert gap(lq.evolve(H, 0, 1 / unit, method=method).matrix, expm(-1j * (Z + 2 * X))) < 1e-12
        assert gap(lq.levels(H, [0]).energies / unit, [-(5**0.5), 5**0.5]) < 1e-14
    assert qutip.settings.core["auto_tidyup"]


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize(("first", "second"), [(1e-9, 2e-9), (1, 1 + 3e-6)])
def test_array_coefficients_that_are_close_stay_apart(first, second, method):
    times = np.linspace(0, 2, 9)
    H = [[Z / first, first * times], [X / first, second * times]]
    result = lq.evolve(H, 0, 2, times=times, method=method)
    assert gap(result.matrix, expm(-2j * (Z + second / first * X))) < 1e-12


@pytest.mark.parametrize("method", ["auto", "vern9"])
@pytest.mark.parametrize("power", [0.5, 2])
def test_an_uneven_grid_in_nanoseconds(power, method):
    grid = 5 * np.linspace(0, 1, 41) ** power
    values, times, z = np.cos(3 * grid), 1e-9 * grid, qutip.Qobj(1e9 * Z)
    spline = CubicSpline(grid, values)

    def coefficient():
        return qutip.coefficient(values, tlist=times)

    for H in (
        [[z, values]],
        [[z, coefficient()]],
        qutip.QobjEvo([[z, coefficient()]]),
        [[z, coefficient() + qutip.coefficient(lambda t: 0)]],
        [lambda t: 0 * z, [z, values]],
    ):
        result = lq.evolve(H, 0, times[-1], times=times, method=method)
        assert gap(result.matrix, expm(-1j * spline.integrate(0, 5) * Z)) < 1e-10
        assert gap(lq.levels(H, times).energies[:, 1] / 1e9, abs(values)) < 1e-13


@pytest.mark.parametrize("other", [qutip.operator_to_vector(qutip.sigmaz()), qutip.basis(2, 0)])
def test_a_qobjevo_that_is_no_operator(other):
    with pytest.raises(lq.InputError, match="H must be a square operator"):
        lq.evolve(qutip.QobjEvo(other), 0, 1)
