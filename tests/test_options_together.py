"""Every product of options gives for a batch what a loop over its members gives."""

import itertools
import json
import math
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm._hamiltonian._refusals import REFUSALS
from tests.systems import LZ, THREE, X, Z, gap

G, RATES = np.array([0.3, 0.7]), np.array([0.05, 0.2])
UPPER, LOWERING = np.diag([1, 0]), np.array([[0, 0], [1, 0]])
#: The coefficients of X, beside g, and of Z.
SWEEPS = {"linear": ("1", "t"), "tanh": ("1", "2*tanh(t)"), "pulse": ("exp(-t**2)", "0.4")}
ENDS = {"whole": {}, "half": {"start": 0.5}, "finite": {"start": -2, "end": 3}}
BATHS = ["closed", "loss", "c_ops", "loss and c_ops"]


def model(sweep, bath, g, rate, stacked=False):
    """H, its c_ops and its args. The numbers are names, or else factors of the operators."""
    args = {}

    def term(name, value, operator, formula):
        if stacked:
            return [np.multiply.outer(value, operator), formula]
        args[name] = value
        return [operator, f"{name}*{formula}"]

    H = [term("g", g, X, SWEEPS[sweep][0]), [Z, SWEEPS[sweep][1]]]
    H += [term("rate", rate, -1j * UPPER, "sech(t)")] if "loss" in bath else []
    c_ops = [term("rate", rate, Z, "sech(t/2)")] if "c_ops" in bath else []
    return H, c_ops, args


def same(batch, alone, *names):
    """Each member has the values of its own run, to the errors of both."""
    assert type(batch) is type(alone[0])
    assert batch.status.tolist() == [one.status for one in alone]
    for k, one in enumerate(alone):
        slack = 10 * (getattr(batch[k], "error", 0) + getattr(one, "error", 0)) + 1e-14
        for name in names:
            wanted = getattr(one, name)
            assert np.shape(getattr(batch, name)[k]) == np.shape(wanted)
            assert gap(getattr(batch, name)[k], wanted) <= min(slack, 1e-9)
            assert gap(getattr(batch[k], name), wanted) <= min(slack, 1e-9)
    again = lq.load(json.loads(json.dumps(batch.to_dict(), allow_nan=False)))
    assert repr(again) == repr(batch)
    assert repr(again[1]) == repr(batch[1])


@pytest.mark.parametrize(("sweep", "ends", "bath"), [*itertools.product(SWEEPS, ENDS, BATHS)])
def test_scatter(sweep, ends, bath):
    def run(g, rate, stacked=False, **options):
        H, c_ops, args = model(sweep, bath, g, rate, stacked)
        hermitian = "loss" not in bath
        return lq.scatter(H, c_ops=c_ops, args=args, hermitian=hermitian, **ENDS[ends], **options)

    for basis in ("diabatic", "adiabatic"):
        alone = [run(*values, basis=basis) for values in zip(G, RATES, strict=True)]
        names = ["probabilities", "initial_basis", "final_basis"] + ["matrix"] * (
            "c_ops" not in bath
        )
        same(run(G, RATES, basis == "adiabatic", basis=basis), alone, *names)
        for rtol, initial in [(1e-6, None), (None, 1), (1e-6, 0)]:
            batch = run(G, RATES, initial == 1, basis=basis, rtol=rtol, initial=initial)
            wanted = np.array([one.probabilities for one in alone])
            assert (
                gap(batch.probabilities, wanted if initial is None else wanted[..., initial]) < 1e-9
            )
            assert batch.status.tolist() == ["ok", "ok"]


STATES = {
    "none": lambda k: {},
    "one ket": lambda k: {"psi0": [0.6, 0.8j]},
    "kets": lambda k: {"psi0": np.array([[[1], [0]], [[0.6], [0.8]]])[k]},
    "Qobjs": lambda k: {"psi0": [qutip.basis(2, 1), qutip.basis(2, 0)][k]},
    "densities": lambda k: {"rho0": np.array([np.diag([0.2, 0.8]), (np.eye(2) + X) / 2])[k]},
}


@pytest.mark.parametrize(("sweep", "bath", "state"), [*itertools.product(SWEEPS, BATHS, STATES)])
def test_evolve_and_populations(sweep, bath, state):
    times, method = [-2, 0.5, 3], "vern9" if (sweep, state) == ("tanh", "one ket") else "auto"

    def run(k, stacked=False):
        H, c_ops, args = model(sweep, bath, G[k], RATES[k], stacked)
        e_ops = {} if state == "none" else {"z": Z, "x": [X, "t"], "trace": lambda t, s: s.norm()}
        options = {"c_ops": c_ops, "args": args, "method": method} | STATES[state](k)
        return lq.evolve(H, -2, 3, times=times, e_ops=e_ops, **options)

    def populations(k, basis):
        H, c_ops, args = model(sweep, bath, G[k], RATES[k])
        (initial,) = STATES[state](k).values() or [1]
        return lq.populations(H, times, initial, basis=basis, c_ops=c_ops, args=args)

    alone = [run(0), run(1)]
    for stacked in (False, True):
        same(
            run(slice(None), stacked),
            alone,
            "states",
            "final_state",
            *["expect"] * (state != "none"),
        )
    for basis in ["diabatic"] + ["adiabatic", "superadiabatic"] * ("loss" not in bath):
        assert gap(populations(slice(None), basis), [populations(k, basis) for k in (0, 1)]) < 1e-12


@pytest.mark.parametrize(
    ("bath", "options"),
    [
        ("closed", {}),
        ("closed", {"follow": True}),
        ("closed", {"lowest": 1}),
        ("loss", {"hermitian": False, "follow": True}),
    ],
)
@pytest.mark.parametrize("stacked", [False, True])
def test_levels(bath, options, stacked):
    def run(k):
        H, _, args = model("tanh", bath, G[k], RATES[k], stacked)
        return lq.levels(H, [-1, 0, 2], args=args, **options)

    same(run(slice(None)), [run(0), run(1)], "energies", "vectors")


@pytest.mark.parametrize(
    ("theory", "sweep", "names"),
    [
        (lq.independent_crossings, "t", ["matrix", "probabilities", "error", "overlap"]),
        (lq.dykhne, "t**2", ["probability", "times", "shares", "contributions"]),
        (lq.turning_points, "t**3", ["times", "levels", "actions"]),
        (
            lambda H, args: lq.adiabatic_impulse(H, 0, 4 * math.pi, args=args),
            "800*cos(t)",
            ["probabilities", "history", "overlap"],
        ),
    ],
)
def test_theories(theory, sweep, names):
    H, g = [[X, "g"], [Z, sweep]], np.array([9.0, 14.0])
    alone = [theory(H, args={"g": value}) for value in g]
    same(theory(H, args={"g": g}), alone, *names)
    same(theory([np.multiply.outer(g, X), [Z, sweep]], args=None), alone, *names)


def test_all_arguments_broadcast_together():
    stack, w = np.multiply.outer(G, X)[:, None, None], np.array([1.0, 2, 3])[:, None]
    kets = [qutip.basis(2, 0), qutip.basis(2, 1)]

    def run(A, w, psi0, rate):
        args = {"w": w, "rate": rate, "c": [0.5, 2]}
        H = [LZ, [A, "cos(w*t)"], [Z, "c[0] + c[1]*t"]]
        return lq.evolve(H, 0, 2, psi0=psi0, c_ops=[[LOWERING, "sqrt(rate)"]], args=args, tol=1e-13)

    batch = run(stack, w, kets, RATES)
    assert (batch.shape, list(batch.varied)) == ((2, 3, 2), ["w", "rate"])
    for i, j, k in np.ndindex(2, 3, 2):
        alone = run(stack[i, 0, 0], w[j, 0], kets[k], RATES[k])
        assert gap(batch.final_state[i, j, k], alone.final_state) < 1e-14
    with pytest.raises(lq.InputError, match=r"broadcast.*psi0 has \(2,\).*'w'\] has \(3,\)"):
        run(X, w[:, 0], kets, 0.1)


@pytest.mark.parametrize(
    "function",
    [
        lambda t, w, c: np.cos(w * t) * np.polyval(c, t),
        lambda t, w, c: math.cos(w * t) * (c[0] * t + c[1]),
        lambda t, args: np.cos(args["w"] * t) * (args["c"][0] * t + args["c"][1]),
    ],
)
@pytest.mark.filterwarnings("ignore:The signature f:FutureWarning")
def test_a_python_function_takes_whole_what_it_can(function):
    args = {"w": np.array([1.0, 2.0]), "c": np.array([0.3, 1.0])}
    batch = lq.evolve([Z, [X, function]], 0, 2, args=args)
    as_text = lq.evolve([Z, [X, "cos(w*t)*(c[0]*t + c[1])"]], 0, 2, args=args)
    assert batch.shape == as_text.shape == (2,)
    assert gap(batch.matrix, as_text.matrix) < 1e-10 < gap(*batch.matrix)


def test_a_member_that_fails_costs_the_others_nothing():
    H, widths = [0.3 * Z, [X, "sech(t/T)"]], np.array([[1, np.nan], [0, 2]])
    calls = {
        "probabilities": lambda T: lq.scatter(H, args={"T": T}, c_ops=[0.1 * Z]),
        "states": lambda T: lq.evolve([0.3 * Z, [X, "1/T"]], 0, 1, args={"T": T}),
        "energies": lambda T: lq.levels([0.3 * Z, [X, "1/T"]], [0, 1], args={"T": T}),
    }
    for name, call in calls.items():
        with pytest.warns(lq.AccuracyWarning, match="Of 4 members, 2 failed") as caught:
            batch = call(widths)
        assert len(caught) == 1
        assert batch.status.tolist() == [["ok", "failed"], ["failed", "ok"]]
        assert np.isnan(np.asarray(getattr(batch, name))[0, 1]).all()
        assert gap(getattr(batch, name)[1, 1], getattr(call([2]), name)[0]) < 1e-15
        assert batch[1].messages == (batch.messages[1].replace("[1, 0]", "[0]"),)
        with pytest.raises(lq.InputError, match="That member failed"):
            batch[0, 1]
        with pytest.raises(lq.InputError, match="No member"):
            call([np.nan, np.nan])
    with pytest.warns(lq.AccuracyWarning, match="2 failed"):
        found = lq.populations([0.3 * Z, [X, "1/T"]], [0, 1], args={"T": widths})
    assert found.sum() == pytest.approx(4)


def test_one_member_has_a_status_too():
    assert (lq.scatter(LZ).status, lq.scatter(LZ).shape) == ("ok", ())
    with pytest.warns(lq.AccuracyWarning, match="above tol") as caught:
        run = lq.evolve(X, 0, 100, tol=1e-17)
    assert (run.status, run.messages) == ("warned", (str(caught[0].message),))


def test_what_only_some_members_have():
    H = [[np.array([[0, 1], [0, 0]]), "0.3"], [LOWERING, "b"], [Z, "t"]]
    batch = lq.scatter(H, args={"b": [0.3j, -0.3, 0.3j]}, hermitian=False)
    assert (batch[0].metric, batch[2].metric) == (None, None)
    assert gap(batch[1].metric, Z) < 1e-14
    assert "Pair numbers" in repr(batch[1])
    many = lq.scatter([[X, "g"], [Z, "t"]], args={"g": [0.4, 12]}, rtol=1e-8)
    assert many.probabilities[:, 0, 0] == pytest.approx(
        np.exp(-np.pi * np.array([0.16, 144])), 1e-8, 0
    )
    assert abs(many.precise[1][0, 0]) ** 2 == pytest.approx(math.exp(-144 * math.pi), 1e-8, 0)


def test_functions_among_the_e_ops_may_give_arrays():
    for H in ([[X, "g"], [Z, "t"]], [[X, "g"], [Z, "tanh(t)"]]):
        e_ops = [Z, lambda t, state: state.proj()]
        run = lq.evolve(H, 0, 1, psi0=[1, 0], e_ops=e_ops, args={"g": G})
        assert [means.shape for means in run.expect] == [(2, 2), (2, 2, 2, 2)]
        assert (
            gap(run[1].expect[1][-1], np.outer(run.final_state[1], run.final_state[1].conj()))
            < 1e-15
        )


CARRIED = {
    "c_ops": LZ._with_loss((lq.Hamiltonian.polynomial(Z),), True),
    "loss or gain": (LZ - 0.1j * UPPER)._with_loss((), False),
    "a finite end": LZ.between(0, math.inf),
    "an H that is no polynomial in t": lq.Hamiltonian.from_terms([X, [Z, "tanh(t)"]]),
    "an H that is not linear in t": lq.Hamiltonian.polynomial(X, 0, Z),
    "other than two levels": THREE,
    "a Python function": [X, [Z, lambda t: t]],
}
CALLS = {
    "models.constraints": lambda H: lq.models.constraints(H, lq.scatter(LZ)),
    "plot.stokes": lambda H: lq.plot.stokes(H),
    "adiabatic_impulse": lambda H: lq.adiabatic_impulse(H, -9, 9),
    "adiabatic_impulse with an infinite end": lambda H: lq.adiabatic_impulse(H, 0, math.inf),
    "plot.levels with initial": lambda H, **options: lq.plot.levels(H, [0], initial=0, **options),
    "deform": lambda H: lq.deform(H, [0, 1]),
    "frame": lambda H: lq.frame(H, 1),
    "levels with lowest": lambda H, **options: lq.levels(H, [0], lowest=1, **options),
} | {
    f"populations in the {basis} basis": lambda H, basis=basis, **options: lq.populations(
        H, [0, 1], basis=basis, **options
    )
    for basis in ("diabatic", "adiabatic", "superadiabatic")
}
KEYWORDS = {
    "follow": {"follow": True},
    "hermitian=False": {"hermitian": False},
    "order": {"order": 1},
}


@pytest.mark.parametrize("subject", sorted({s for r in REFUSALS for s in r.subjects} - {"scatter"}))
def test_a_call_refuses_what_the_table_says_and_takes_all_else(subject):
    call = CALLS.get(subject) or getattr(lq, subject)
    listed = {r.option: r.reason for r in REFUSALS if subject in r.subjects}
    for option, reason in listed.items():
        with pytest.raises(lq.InputError) as caught:
            call(CARRIED.get(option, LZ), **KEYWORDS.get(option, {}))
        assert reason in str(caught.value)
    of_the_call = {r.option for r in REFUSALS if subject.split()[0] in r.subjects}
    others = CARRIED.keys() - listed.keys() - of_the_call - {"a Python function"}
    if "an H that is not linear in t" in listed:
        others.remove("an H that is no polynomial in t")
    if "hermitian=False" in listed:
        others.remove("loss or gain")
    if subject in ("deform", "models.constraints"):
        others.remove("other than two levels")
    with warnings.catch_warnings(action="ignore", category=lq.AccuracyWarning):
        for option in others:
            assert call(CARRIED[option]) is not None


def test_values_and_stacks_as_users_give_them():
    H, thirds = [[X, "g"], [Z, "t"]], [Fraction(1, 3), Fraction(2, 3)]
    exact = lq.load(lq.scatter(H, args={"g": thirds}, digits=30).to_dict())
    with mpmath.workdps(40):
        assert abs(exact.precise[0][0, 0] - mpmath.exp(-mpmath.pi / 18)) < 1e-30
    assert "0.333333" in repr(exact)
    model = lq.Hamiltonian.from_terms(H, {"g": [1, 2]})
    own = qutip.QobjEvo([[qutip.sigmax(), lambda t, g: g], [qutip.sigmaz(), lambda t: t]], {"g": 0})
    assert (
        gap(lq.evolve(own, 0, 1, args={"g": [1, 2]}).matrix, lq.evolve(model, 0, 1).matrix) < 1e-13
    )
    assert gap(lq.levels(model, [0]).energies[:, 0], [[-1, 1], [-2, 2]]) < 1e-15
    grid = [[qutip.basis(2, 0), qutip.basis(2, 1)]] * 3
    assert gap(lq.evolve(LZ, 0, 1, psi0=grid).final_state[2], lq.evolve(LZ, 0, 1).matrix.T) < 1e-14
    with pytest.raises(lq.InputError, match="shapes in the stack psi0"):
        lq.evolve(LZ, 0, 1, psi0=[qutip.basis(2, 0), qutip.qeye(2)])
