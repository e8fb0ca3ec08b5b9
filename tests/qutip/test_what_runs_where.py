"""Which calls are runs of a QuTiP solver, and which go to the engine without one."""

import numpy as np
import pytest
import qutip
from qutip.solver.solver_base import Solver

import laxqm as lq
from laxqm import painleve as pii
from tests.systems import gap

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
CROSSING = lq.Hamiltonian.polynomial(0.5 * X, Z)
TERMS = [[X, "g*sech(t)"], [Z, "t + tanh(t)"]]


@pytest.fixture
def solver_runs(monkeypatch):
    """The method of each run of a QuTiP solver."""
    methods, run = [], Solver.run

    def counted(self, *given, **named):
        methods.append(self.options["method"])
        return run(self, *given, **named)

    monkeypatch.setattr(Solver, "run", counted)
    return methods


def test_each_leg_of_a_path_is_a_solver_run(solver_runs):
    pair = lq.LaxPair(lambda t, x: x * X, lambda t, x: t * X)
    result = lq.transport(pair, lq.LaxPath([(0, 1), (1, 1), (1, 2)]))
    assert solver_runs == ["laxqm"] * 2
    assert abs(result.matrix[0, 0] - np.cos(2)) < 1e-13


def test_both_paths_of_compare_are_solver_runs(solver_runs):
    data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    result = pii.compare(data, x0=100, t0=5)
    runs = result.along_p.stats["runs"] + result.along_p_infinity.stats["runs"]
    assert solver_runs == ["laxqm"] * runs != []


def test_the_options_put_the_integrator_into_a_solver(solver_runs):
    result = qutip.sesolve(CROSSING.qobjevo(), UP, [-3, 3], options=lq.qutip_options())
    assert gap(result.final_state.full(), lq.evolve(CROSSING, -3, 3).matrix[:, :1]) < 1e-14
    assert solver_runs == ["laxqm"]


@pytest.mark.parametrize("options", [{}, {"c_ops": [0.3 * Z]}])
def test_a_method_of_qutips_is_a_solver_run(solver_runs, options):
    theirs = lq.evolve(CROSSING, 0, 1, method="vern9", **options)
    assert solver_runs == ["vern9"] * theirs.stats["runs"] != []
    assert gap(theirs.matrix, lq.evolve(CROSSING, 0, 1, **options).matrix) < 1e-10


@pytest.mark.parametrize("options", [{}, {"c_ops": [0.3 * Z]}])
def test_the_own_method_needs_no_solver(solver_runs, options):
    H = lq.Hamiltonian.from_terms(TERMS, {"g": 0.4})
    for result in (lq.evolve(H, 0, 1, **options), lq.scatter(H, **options)):
        assert result.stats["runs"] > len(solver_runs) == 0


def test_a_list_with_text_takes_the_way_of_a_hamiltonian():
    """So its polynomial part keeps its exact phase too."""
    listed = lq.evolve(TERMS, -300, 300, args={"g": 0.4})
    model = lq.evolve(lq.Hamiltonian.from_terms(TERMS, {"g": 0.4}), -300, 300)
    assert (gap(listed.matrix, model.matrix), listed.stats) == (0, model.stats)


@pytest.mark.parametrize("form", [list, lq.Hamiltonian.from_terms])
@pytest.mark.parametrize(("centre", "power"), [(1e3, 10), (1e4, 6), (1e6, 4), (1e6, 2), (1e3, 3)])
@pytest.mark.parametrize("options", [{}, {"c_ops": [0.3 * X]}])
def test_a_polynomial_whose_powers_cancel_keeps_its_digits(form, centre, power, options):
    far = lq.evolve(form([X, [Z, f"(t - {centre})**{power}"]]), centre - 1, centre + 1, **options)
    near = lq.evolve([X, [Z, f"t**{power}"]], -1, 1, **options)
    assert gap(far.matrix, near.matrix) < 1e-14
