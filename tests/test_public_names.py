"""Users' programs rely on these names, so a change to the lists must be deliberate."""

import importlib
import inspect
import pickle
import pkgutil
import re

import pytest
import qutip

import laxqm as lq
from tests.public import exports, results

NAMES = {
    "laxqm": """AccuracyWarning AdiabaticImpulse ComputationError Crossing Curvature Deformation
        Derivative
        Dykhne Evolution FlowComparison FlowEnd FlowLimit Hamiltonian
        InputError Integrability LaxPair LaxPartner LaxPath Leg Levels Prediction
        Scattering ScatteringColumn Trajectory Transport
        TurningPoints __version__ adiabatic_impulse curvature deform dykhne evolve frame
        independent_crossings integrability lax_partner levels load load_hamiltonian models painleve
        plot populations qutip_options save scatter sweep transport turning_points
        zero_curvature""",
    "laxqm.models": """ColumnModel Constraints Model bcs bow_tie constraints coulomb demkov_kunike
        demkov_kunike_step demkov_osherov demkov_osherov_pair four_state generalised_bow_tie
        half_sweep nikitin parabolic rosen_zener spin tavis_cummings two_level
        ManyBodyModel gamma_magnet ising_ring""",
    "laxqm.painleve": """Comparison Convergence Decaying Derivation FarComparison Incoming Match
        Outgoing Solution State Step Transcendent asymptote compare connect convergence decaying
        derive fit hamiltonian identify invert lax_pair local_hamiltonians match paths solve
        statistics transcendent wkb""",
    "laxqm.painleve.statistics": """Batch Excess Sample connect_batch continuum_first_action excess
        mean_actions mean_inverse_action sample thermal_profile""",
    "laxqm.plot": """comparison connection_test convergence crossings integrability interference
        lax_levels levels matrices paths scattering solution stokes sweep batch column""",
    "laxqm.sweep": "Sweep load run",
}


@pytest.mark.parametrize("name", NAMES)
def test_exports(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(NAMES[name].split())
    assert all(getattr(module, export).__doc__ for export in module.__all__)


def test_every_other_module_is_private():
    found = [module.name for module in pkgutil.walk_packages(lq.__path__, "laxqm.")]
    assert {name for name in found if "._" not in name} == set(NAMES) - {"laxqm"}


def test_qutip_lists_the_package(capsys):
    qutip.about()
    assert f"laxqm: {lq.__version__}" in capsys.readouterr().out


def test_a_class_gives_its_public_module():
    classes = {name: value for name, value in exports().items() if inspect.isclass(value)}
    assert len(classes) > 25
    assert [f"{cls.__module__}.{cls.__qualname__}" for cls in classes.values()] == list(classes)


def test_pickles_come_back_and_name_no_private_module():
    with_machinery = {"Prediction", "Solution", "Transcendent", "Decaying", "Comparison", "Sweep"}
    with_machinery |= {"Hamiltonian", "Model", "ColumnModel", "ManyBodyModel"}  # with their terms
    for name, result in results().items():
        text, stored = str(result), pickle.dumps(result)
        again = pickle.loads(stored)
        assert str(again) == text
        if name not in {*with_machinery, "Step", "Derivation"}:
            assert not re.search(rb"laxqm[a-z.]*\._", stored), name


def test_a_result_is_still_read_only_after_pickling():
    again = pickle.loads(pickle.dumps(lq.evolve([[1]], 0, 1)))
    with pytest.raises(TypeError, match="read-only"):
        again.stats["steps"] = 0
    with pytest.raises(ValueError, match="read-only"):
        again.final_state[0] = 0
