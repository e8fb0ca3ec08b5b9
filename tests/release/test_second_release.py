"""What release 0.2.0 wrote opens whole, and the sweeps that it began resume."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import laxqm as lq
from laxqm._stored._sweep_files import matches
from tests.release.documents import holds
from tests.survey.judging import unheard
from tests.systems import X, Z, gap

FOLDER = Path(__file__).parent / "0.2.0"
SCRIPT = runpy.run_path(str(FOLDER / "script.py"), run_name="script")
DOCUMENTS = json.loads((FOLDER / "results.json").read_text("utf-8"))
#: The release did not write all that defines these, and did not load them either.
INCOMPLETE = {"integrability", "flow_comparison", "lax_partner", "many_body_model"}
#: These are computed again from their data.
COMPUTED = {"deformation", "solution", "comparison"}
#: What is worked out again from the stored values, or was added by a command.
NOT_KEPT = {"format", "batch", "noise", "bound", "note", "warnings", "constraints"}
NOT_KEPT |= {"theory", "predicted", "prediction_difference", "solvable", "reason"}


@pytest.mark.parametrize("name", sorted(DOCUMENTS.keys() - INCOMPLETE - COMPUTED))
def test_json_keeps_every_value(name):
    document = DOCUMENTS[name]
    loaded = lq.load(document)
    again = loaded.to_dict()
    derived = {"probabilities"} if "matrix" in document and "stats" in document else set()
    for key in document.keys() - NOT_KEPT - derived:
        assert holds(again[key], document[key]), key
    assert str(loaded)
    assert lq.load(again).to_dict() == again


def test_what_the_release_could_not_load_is_rebuilt_or_says_what_to_do():
    for name in COMPUTED:
        assert str(lq.load(DOCUMENTS[name]))[:60] == str(SCRIPT["RESULTS"][name]())[:60]
    for name in INCOMPLETE:
        with pytest.raises(lq.InputError, match=r"[Rr]epeat|again"):
            lq.load(DOCUMENTS[name])


@pytest.mark.parametrize("name", sorted(SCRIPT["HAMILTONIANS"].keys() & DOCUMENTS.keys()))
def test_a_stored_hamiltonian_is_the_same_function_of_time(name):
    assert gap(lq.load(DOCUMENTS[name])(0.7), SCRIPT["HAMILTONIANS"][name]()(0.7)) == 0


@pytest.mark.parametrize("name", SCRIPT["functions"]())
def test_a_begun_sweep_resumes(name, tmp_path):
    begun = Path(shutil.copy(FOLDER / "sweeps" / f"{name}.jsonl", tmp_path))
    before = begun.read_bytes()
    assert lq.sweep.load(begun).finished.tolist() == [True, True, False, False]
    with unheard():  # A theory that is poor for the script's model now says so.
        function = SCRIPT["functions"]()[name]()
    resumed = SCRIPT["sweep"](function, begun)
    assert begun.read_bytes().startswith(before)
    if name == "returns_a_result":
        exact = np.exp(-np.pi * (np.arange(1, 5) + 0.5) ** 2)
        assert gap(resumed["probabilities"][:, 0, 0], exact) < 1e-12
        assert (
            resumed.results.keys() == lq.sweep.load(FOLDER / "sweeps" / begun.name).results.keys()
        )
        assert not np.isnan(resumed["basis"]).any()
    else:
        assert resumed["g"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("name", [*SCRIPT["HAMILTONIANS"], "model", "far_state", "solution"])
def test_data_are_recognised_without_computing_a_point_again(name):
    with (FOLDER / "sweeps" / f"{name}.jsonl").open() as file:
        assert matches(SCRIPT["functions"]()[name](), json.loads(file.readline())) is True


@pytest.mark.parametrize(("name", "other"), [("pulse", "sum"), ("dephasing", "polynomial")])
def test_a_function_that_holds_another_hamiltonian_does_not_take_over(name, other, tmp_path):
    begun = Path(shutil.copy(FOLDER / "sweeps" / f"{name}.jsonl", tmp_path))
    with pytest.raises(lq.InputError, match="different sweep"):
        SCRIPT["sweep"](SCRIPT["functions"]()[other](), begun)


def test_a_result_that_the_function_holds_must_give_the_stored_points(tmp_path):
    begun = Path(shutil.copy(FOLDER / "sweeps" / "looking_up.jsonl", tmp_path))
    with pytest.raises(lq.InputError, match="different sweep"):
        SCRIPT["sweep"](SCRIPT["looking_up"](lq.scatter(1.001 * SCRIPT["LZ"])), begun)
    same_to_rounding = lq.scatter(SCRIPT["LZ"], tol=1e-11, method="vern9")
    assert SCRIPT["sweep"](SCRIPT["looking_up"](same_to_rounding), begun).finished.all()


def test_a_sweep_with_our_objects_as_parameters_resumes(tmp_path):
    begun = Path(shutil.copy(FOLDER / "sweeps" / "parameters.jsonl", tmp_path))
    for other in SCRIPT["LZ"], SCRIPT["model"]("dephasing").bind(gamma=0.2 + 1e-12):
        with pytest.raises(lq.InputError, match="different sweep"):
            SCRIPT["with_parameters"](begun, other)
    assert gap(SCRIPT["with_parameters"](begun)["value"][3], 2 * X + 4 * Z) == 0


@pytest.mark.parametrize(
    ("name", "level", "exact"),
    [
        ("dephasing.toml", 0, 0.5232550463),
        ("coulomb.toml", 0, 0.466362847046),
        ("decaying_band.toml", 0, np.exp(-2 * np.pi * 0.13)),
        ("rosen_zener.toml", 1, (np.sin(0.65 * np.pi) / np.cosh(0.35 * np.pi)) ** 2),
        ("nikitin.toml", 1, 1 - 0.310423846662),
        ("model.npz", 0, np.exp(-np.pi / 4)),
    ],
)
def test_a_model_file_gives_its_known_probability(name, level, exact):
    S = lq.scatter(lq.load_hamiltonian(FOLDER / "models" / name))
    assert abs(S.probabilities[level, 0] - exact) < 1e-10


def test_a_mat_file_keeps_its_start_and_its_collapse_operator():
    H = lq.load_hamiltonian(FOLDER / "models" / "model.mat")
    assert (H.start, gap(H(2), 0.5 * X + 2 * Z), gap(H.c_ops[0](2), 0.3 * Z)) == (0, 0, 0)
