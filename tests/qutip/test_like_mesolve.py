"""`qutip_options` in QuTiP's solvers for open systems."""

import numpy as np
import pytest
import qutip

import laxqm as lq
from tests.systems import gap

X, Z, LOWER, UP = qutip.sigmax(), qutip.sigmaz(), qutip.sigmam(), qutip.basis(2, 0)
CROSSING = lq.Hamiltonian.polynomial(0.5 * X, Z)


@pytest.mark.parametrize("matrix_form", [False, True])
def test_mesolve_keeps_the_exact_phases_of_a_polynomial(matrix_form):
    if matrix_form and "matrix_form" not in qutip.MESolver.solver_options:
        pytest.skip("this version of QuTiP has no matrix form")
    tallies = []
    options = lq.qutip_options() | {"on_finish": tallies.append}
    options |= {"matrix_form": True} if matrix_form else {}
    result = qutip.mesolve(CROSSING.qobjevo(), UP, [-300, 300], [0.2**0.5 * Z], options=options)
    assert abs(result.final_state[0, 0] - 0.523270490175) < 1e-12
    assert tallies[0].sampling == 0 < tallies[0].panels


@pytest.mark.parametrize("c_ops", [[], [0.3 * LOWER]])
def test_propagator(c_ops):
    H = [0.5 * X, [Z, lambda t: np.sin(t)]]
    ours = qutip.propagator(H, 5, c_ops, options=lq.qutip_options())
    theirs = qutip.propagator(
        H, 5, c_ops, options={"method": "vern9", "atol": 1e-13, "rtol": 1e-13}
    )
    assert 0 < gap(ours.full(), theirs.full()) < 1e-11
    assert gap(ours.full(), lq.evolve(H, 0, 5, c_ops=c_ops).matrix) < 1e-13


@pytest.mark.parametrize("rate", [0.05, 300])
def test_mcsolve_finds_the_jumps_that_its_own_method_finds(rate):
    def jumps(options):
        options = options | {"progress_bar": "", "norm_tol": 1e-8, "norm_t_tol": 1e-10}
        c_ops = [rate**0.5 * LOWER]
        result = qutip.mcsolve(
            CROSSING.qobjevo(), UP, [-20, 20], c_ops, ntraj=4, seeds=1, options=options
        )
        return np.concatenate(result.col_times)

    ours, theirs = jumps(lq.qutip_options()), jumps({"atol": 1e-12, "rtol": 1e-12, "nsteps": 10**6})
    assert len(ours) == len(theirs) >= 2
    assert gap(ours, theirs) < 1e-4
