"""One test for each private part of QuTiP that laxqm leans on.

If one fails after an upgrade of QuTiP, its message names what to mend in ``laxqm/_qutip``. The
tests use QuTiP alone, so they tell a change of QuTiP's from a fault of ours.
"""

import functools
import gc
import inspect

import numpy as np
import pytest
import qutip

X, Z = qutip.sigmax(), qutip.sigmaz()
GRID = np.array([0.0, 1.0, 2.0, 3.0])


def leaned_on_by(place):
    def decorate(test):
        @functools.wraps(test)
        def explained():
            try:
                test()
            except Exception as error:
                claim = test.__name__.removeprefix("test_").replace("_", " ")
                pytest.fail(
                    f"In QuTiP {qutip.__version__} it no longer holds that {claim} ({error!r}). "
                    f"Mend laxqm/_qutip/{place}."
                )

        return explained

    return decorate


@leaned_on_by("_coefficients.py: Known")
def test_a_subclass_of_function_coefficient_survives_arithmetic():
    from qutip.core.cy.coefficient import Coefficient, FunctionCoefficient

    class Known(FunctionCoefficient):
        def copy(self):
            return self

    known = Known(lambda t: 2 * t, {}, _f_pythonic=True, _f_parameters=set())
    assert isinstance(known, Coefficient)
    assert known(3) == 6
    assert (-1j * qutip.QobjEvo([[X, known]], compress=False)).to_list()[0][1] is known


@leaned_on_by("_coefficients.py: function_coefficient")
def test_a_function_coefficient_takes_args_and_is_not_tried_when_made():
    from qutip.core.cy.coefficient import FunctionCoefficient

    assert FunctionCoefficient(lambda t, w: w / t, {"w": 6, "unused": 1})(2) == 3


@leaned_on_by("_coefficients.py: qobjevo_of")
def test_operators_of_size_1e_6_and_above_are_neither_deleted_nor_merged():
    terms = [1e-6 * Z, [X / 4**9, lambda t: t], [X / 4**10, lambda t: t * t]]
    assert len(qutip.QobjEvo(terms).to_list()) == 3


@leaned_on_by("_workarounds.py: _Unmerged")
def test_a_solver_hands_its_rhs_to_the_integrator():
    chosen = qutip.QobjEvo(-1j * X)

    class Solver(qutip.SESolver):
        rhs = property(lambda self: chosen, lambda self, offered: None)

    final = Solver(Z).run(qutip.basis(2, 0), [0, np.pi / 2]).states[-1]
    assert abs(final.full()[1, 0] + 1j) < 1e-4


@leaned_on_by("_workarounds.py: _repair, and _inspection.py: pieces_of_spline")
def test_a_spline_shows_its_pieces_and_can_be_made_to_search():
    spline = qutip.coefficient(GRID**2, tlist=GRID, order=1)
    assert type(spline).__name__ == "InterCoefficient"
    knots, polynomials, step = spline.__reduce__()[1]
    assert (knots.tolist(), step) == (GRID.tolist(), 1)
    spline._prepare(knots, polynomials, 0.0)
    assert (spline.__reduce__()[1][2], spline(2.5)) == (0, 6.5)


@leaned_on_by("_workarounds.py: with_mended_splines")
def test_a_copy_has_its_own_list_of_terms_and_a_coefficient_its_own_parts():
    spline = qutip.coefficient(GRID, tlist=GRID)
    assert all(part is not spline for part in gc.get_referents(spline.conj().copy()))
    original = qutip.QobjEvo([X, spline])
    copy = qutip.QobjEvo(original, compress=False)
    copy._getstate()["elements"][0] = qutip.QobjEvo([Z, spline])._getstate()["elements"][0]
    assert (original(1), copy(1)) == (X, Z)


@leaned_on_by("_inspection.py: with_dims_of")
def test_a_space_that_is_no_tensor_product_can_be_given_to_a_state():
    space = qutip.enr_destroy([3, 3], 2)[0]._dims[1]
    assert qutip.Qobj(np.ones((6, 1)), dims=[space, qutip.dimensions.Space([1])]).isket


@leaned_on_by("_inspection.py: text_of and is_constant")
def test_a_coefficient_shows_its_text_and_a_constant_its_kind():
    from qutip.core.cy.coefficient import StrFunctionCoefficient

    assert StrFunctionCoefficient("w*t", {"w": 2}).__reduce__()[1] == ("w*t", {"w": 2})
    assert type(qutip.coefficient(2)).__name__ == "ConstantCoefficient"


@leaned_on_by("_inspection.py: parts_of")
def test_the_garbage_collector_sees_the_parts_of_a_coefficient():
    spline, other = qutip.coefficient(GRID, tlist=GRID), qutip.coefficient(lambda t: t)
    for whole in (spline + other, spline * other):
        assert any(type(part) is type(spline) for part in gc.get_referents(whole))
    (term, _), *_ = qutip.QobjEvo(lambda t: X).dag().to_list()
    assert any(type(part).__name__ == "_FuncElement" for part in gc.get_referents(term))


@leaned_on_by("_inspection.py: has_feedback")
def test_only_an_operator_with_feedback_says_so_in_its_repr():
    def system(argument):
        return qutip.QobjEvo([X, lambda t, w: 1], args={"w": argument})

    assert "feedback" not in repr(system(1))
    assert "feedback" in repr(system(qutip.SESolver.StateFeedback()))
    assert "feedback" in repr(system(qutip.SESolver.ExpectFeedback(Z)))


@leaned_on_by("_inspection.py: without_feedback")
def test_a_feedback_argument_keeps_its_first_value_in_default():
    assert qutip.SESolver.ExpectFeedback(Z, default=0.25).default == 0.25
    for fed in (qutip.SESolver.ExpectFeedback(Z), qutip.SESolver.StateFeedback(raw_data=True)):
        assert type(fed).__name__.endswith("Feedback")


@leaned_on_by("_inspection.py: contents")
def test_a_coefficient_pickles_as_its_function_and_arguments():
    def function(t, w):
        return w * t

    def flat(value):
        return [v for part in value for v in flat(part)] if isinstance(value, tuple) else [value]

    coefficient = qutip.coefficient(function, args={"w": 7})
    assert type(coefficient).__name__.endswith("Coefficient")
    assert function in flat(coefficient.__reduce__()[1:])
    assert {"w": 7} in flat(coefficient.__reduce__()[1:])


@leaned_on_by("_inspection.py: as_array")
def test_sparse_data_show_their_entries_however_small():
    for kind in (qutip.data.CSR, qutip.data.Dia):
        assert (Z.to(kind).data * 1e-30).as_scipy().toarray()[1, 1] == -1e-30


@leaned_on_by("_integrator.py: PanelIntegrator")
def test_an_integrator_gets_its_system_and_options_and_is_run_over_all_times():
    from qutip.solver.integrator import Integrator

    calls = []

    class Spy(Integrator):
        integrator_options = {"atol": 1}  # noqa: RUF012
        support_time_dependant, rhs_format = True, "solver"
        options = property(Integrator.options.fget, Integrator.options.fset, doc="Shown to users.")

        def __init__(self, system, options):
            self.system = getattr(system, "rhs", system)
            super().__init__(self.system, options)

        def _prepare(self):
            self.name = "spy"
            calls.append((self.system(0), self._options, self._is_set))

        def set_state(self, t, state):
            self.state, self._is_set = state, True

        def get_state(self):
            return 0, self.state

        def run(self, tlist):
            calls.append(list(tlist))
            return ((t, self.state) for t in tlist[1:])

    class Solver(qutip.SESolver):
        avail_integrators = classmethod(lambda cls: {"spy": Spy})

    Solver(X, options={"method": "spy", "atol": 2}).run(qutip.basis(2, 0), [0, 1, 2])
    assert calls == [(-1j * X, {"atol": 2}, False), [0, 1, 2]]
    assert "hard" in inspect.signature(Integrator.reset).parameters


@leaned_on_by("_integrator.py: _fit_search_for_jumps")
def test_the_search_for_a_jump_reads_the_options_that_the_integrator_is_given():
    solver = qutip.MCSolver(X, [Z])
    assert solver._integrator.options is solver.options
    assert {"norm_t_tol", "norm_tol", "norm_steps"} <= solver.options.keys()
    assert solver.rhs.rhs(0) == -1j * X - 0.5


@leaned_on_by("_general_methods.py")
def test_integrators_declare_their_abilities_and_fail_by_one_exception():
    from qutip.solver.integrator import IntegratorException

    known = qutip.SESolver.avail_integrators()
    for name, able in (("vern9", True), ("diag", False), ("krylov", False)):
        by_format = getattr(known[name], "rhs_format", "") == "callable"
        assert getattr(known[name], "support_time_dependant", by_format) == able
    assert {"atol", "rtol", "nsteps", "max_step"} <= set(known["vern9"].integrator_options)
    try:
        qutip.sesolve(X, qutip.basis(2, 0), [0, 1000], options={"method": "vern9", "nsteps": 1})
    except IntegratorException:
        return
    raise AssertionError("too few steps raised nothing")


@leaned_on_by("_inspection.py: conjugated")
def test_a_conjugate_shows_by_its_class_and_holds_its_coefficient():
    coefficient = qutip.coefficient(lambda t: 1j * t)
    assert type(coefficient.conj()).__name__ == "ConjCoefficient"
    assert any(part is coefficient for part in gc.get_referents(coefficient.conj()))


@leaned_on_by("_inspection.py: stacked_form")
def test_the_matrix_form_keeps_its_operators_by_name():
    if "matrix_form" in qutip.MESolver.solver_options:
        system = qutip.MESolver(X, [Z], options={"matrix_form": True}).rhs
        assert (system.H_nh(0), system.c_ops[0](0)) == (X - 0.5j, Z)
    assert qutip.MESolver(X, [Z]).rhs.issuper


@leaned_on_by("_integrator.py: _registered_name")
def test_every_solver_knows_the_methods_of_their_base_class():
    from qutip.solver.solver_base import Solver

    for solver in (qutip.SESolver, qutip.MESolver, qutip.MCSolver):
        assert Solver.avail_integrators().items() <= solver.avail_integrators().items()
