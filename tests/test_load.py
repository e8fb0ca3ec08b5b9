"""`load` is the inverse of `to_dict()`, also for the JSON of the first release."""

import copy
import dataclasses
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import qutip
import scipy.sparse
import scipy.special
import sympy
from numpy.typing import NDArray

import laxqm as lq
from laxqm import painleve as pii
from laxqm._core._limits import Limit
from laxqm._core._record import Record
from laxqm._core._types import Complex, Mask
from tests.release.documents import holds
from tests.survey.judging import unheard
from tests.systems import LZ, THREE, X, Z, gap

RELEASED = json.loads((Path(__file__).parent / "release/0.1.0/results.json").read_text("utf-8"))
MODELS = Path(__file__).parents[1] / "examples" / "models"
NOT_REBUILT = {"Step": "Derivation", "Sweep": "sweep.load"}
#: These are computed again from their data, so their last bits may differ.
COMPUTED = ["Comparison", "Derivation", "Solution", "Transcendent", "Decaying"]
NUMBERS = [name for name in RELEASED if name not in {*NOT_REBUILT, *COMPUTED}]
#: Φ_1 − φ_1 for α_1 = 0.5.
SEPARATRIX = np.pi / 4 + scipy.special.loggamma(0.125j).imag - 0.375 * np.log(2)
LOWER = np.array([[0, 0], [1, 0]])


def quietly(function, *arguments):
    with unheard():
        return function(*arguments)


def written(document, folder):
    (path := folder / "result.json").write_text(json.dumps(document, allow_nan=False))
    return path


@pytest.mark.parametrize("name", NUMBERS)
def test_what_the_release_wrote_comes_back_to_the_last_bit(name, tmp_path):
    document = RELEASED[name]
    loaded = lq.load(written(document, tmp_path))
    commands = {"scatter": "Scattering", "connect": "Outgoing"}
    words = name.split()
    assert type(loaded).__name__ == (commands[words[1]] if words[0] == "laxqm" else words[0])
    again = loaded.to_dict()
    added_by_a_command = document.keys() - again.keys()
    assert words[0] == "laxqm" or not added_by_a_command
    assert holds(again, {key: document[key] for key in document.keys() - added_by_a_command})
    assert lq.load(again).to_dict() == again
    assert str(loaded)
    assert loaded._repr_html_()


@pytest.mark.parametrize(("name", "advice"), NOT_REBUILT.items())
def test_what_is_not_rebuilt_says_what_to_do(name, advice):
    with pytest.raises(lq.InputError, match=f"cannot be rebuilt.*{advice}"):
        lq.load(RELEASED[name])


def test_the_solutions_and_comparisons_of_the_release_work_again():
    loaded = {name: lq.load(RELEASED[name]) for name in COMPUTED}
    data = loaded["Comparison"].incoming
    assert loaded["Comparison"].path_difference == RELEASED["Comparison"]["path_difference"]
    assert gap(loaded["Transcendent"].u(1), pii.transcendent(data).u(1)) == 0
    assert loaded["Solution"].u(0).tolist() == [0.3, -0.2]
    assert gap(loaded["Decaying"].u(1), pii.decaying([0], [1]).u(1)) == 0
    assert holds(loaded["Derivation"].to_dict(), RELEASED["Derivation"])
    assert isinstance(lq.load(RELEASED["Comparison"]["minus"]), lq.Scattering)


DATA = pii.Incoming([0], alpha=[0.5], phases=[1])
TABLE = {"x": np.arange(100) / 7, "y": np.arange(100) / 9}
GAUSSIANS = "+".join(f"a[{k}]*exp(-(t-c[{k}])**2)" for k in range(30))
PULSES = lq.Hamiltonian.from_terms([0.4 * X, [Z, "tanh(t/T)"]], {"T": np.array([1.0, 2.0])})
STACK = np.array([0 * Z, Z])
BROKEN = lq.Hamiltonian.polynomial([[X, np.nan * X], [2 * X, 3 * X]], Z)
NEWER = {
    "half-line": lambda: lq.scatter(lq.models.half_sweep(0.4).hamiltonian),
    "two bases": lambda: lq.scatter([0.4 * X, [Z, "tanh(t)"]]),
    "loss": lambda: lq.scatter(LZ + 0.2j * Z, hermitian=False),
    "dephasing": lambda: lq.scatter(LZ, c_ops=[0.3 * Z], start=0),
    "noise": lambda: lq.scatter(LZ * 200),
    "rtol": lambda: lq.scatter(LZ * 200, rtol=1e-3),
    "digits": lambda: lq.scatter(LZ, digits=30, start=0),
    "turning points": lambda: lq.turning_points(lq.models.four_state(0.4, 0.5).hamiltonian),
    "no turning point": lambda: lq.turning_points([X, [np.eye(2), "t"]]),
    "Dykhne": lambda: lq.dykhne([25 * X, [Z, "t**3"]]),
    "impulse": lambda: lq.adiabatic_impulse(LZ, -np.inf, 9),
    "no crossing": lambda: lq.adiabatic_impulse([[Z, "t"]], 5, 9),
    "far state": lambda: pii.asymptote(pii.Outgoing([0], sigma=1, actions=[1], phases=[2]), 1e9),
    "density": lambda: lq.evolve(LZ, 0, 1, rho0=[1, 0], c_ops=[LOWER], e_ops=[Z, X]),
    "complex means": lambda: lq.evolve(LZ, 0, 1, psi0=[1, 0], e_ops=[LOWER]),
    "superoperator": lambda: lq.evolve(LZ, 0, 1, c_ops=[LOWER]),
    "columns": lambda: lq.evolve(LZ, 0, 1, psi0=X),
    "complex levels": lambda: lq.levels(LZ + 0.2j * Z, [0, 1], hermitian=False),
    "terms": lambda: lq.load_hamiltonian(MODELS / "coulomb.toml"),
    "c_ops": lambda: lq.load_hamiltonian(MODELS / "dephasing.toml"),
    "lossy H": lambda: lq.load_hamiltonian(MODELS / "decaying_band.toml"),
    "dims": lambda: lq.Hamiltonian.from_terms([[qutip.sigmax() & qutip.qeye(3), "sech(t)"]]),
    "sparse": lambda: lq.Hamiltonian.from_terms([[scipy.sparse.eye_array(300), "t"]]),
    "empty term": lambda: lq.Hamiltonian.from_terms([[scipy.sparse.csr_array((3, 3)), "exp(t)"]]),
    "column model": lambda: lq.models.bcs(0.1, [0, 1, 2.5]),
    "probabilities alone": lambda: lq.models.generalised_bow_tie([1, -2], [0.3, 0.4], 1),
    "prediction": lambda: lq.independent_crossings(LZ.labelled(["up", "down"])),
    "nothing crosses": lambda: lq.independent_crossings(lq.Hamiltonian.polynomial(Z, Z)),
    "solvable": lambda: lq.integrability(lq.models.four_state(0.4, 0.5).hamiltonian),
    "not solvable": lambda: lq.integrability(THREE),
    "lone crossing": lambda: lq.independent_crossings(LZ).crossings[0],
    "limit": lambda: lq.deform(THREE, [0, 1, 0]).limit(-1),
    "limit with no crossing": lambda: lq.deform(lq.Hamiltonian([X, Z @ Z]), [0, 0]).limit(1),
    "no turn": lambda: next(lq.independent_crossings(LZ).trajectories(0, 0)),
    "batch": lambda: lq.Hamiltonian.polynomial([[X], [1j * Z]], [Z, 2 * Z, 3 * Z]),
    "batch of S": lambda: lq.scatter(lq.Hamiltonian.polynomial([[X], [Z]], [Z, X])),
    "batch of U": lambda: lq.evolve(lq.Hamiltonian.polynomial([X, Z]), 0, 1),
    "batch of kets": lambda: lq.evolve(
        lq.Hamiltonian.polynomial([X]), 0, 1, psi0=[1, 0], e_ops=[Z]
    ),
    "batch of H with args": lambda: PULSES,
    "batch of pulses": lambda: lq.scatter(PULSES),
    "batch with loss": lambda: lq.scatter(LZ + STACK * 0.2j, hermitian=False),
    "batch with dephasing": lambda: lq.scatter(LZ, c_ops=[0.3 * STACK], start=0),
    "batch of rtol": lambda: lq.scatter(lq.Hamiltonian.polynomial([0.3 * X, 8 * X], Z), rtol=1e-3),
    "batch of columns": lambda: lq.scatter(LZ + STACK, initial=0),
    "batch of densities": lambda: lq.evolve(
        PULSES, 0, 1, rho0=[1, 0], c_ops=[LOWER], e_ops={("z", 1): Z}
    ),
    "batch of levels": lambda: lq.levels(PULSES, [0, 1]),
    "batch of predictions": lambda: quietly(lq.independent_crossings, BROKEN),
    "batch of turning points": lambda: quietly(lq.turning_points, BROKEN),
    "batch of Dykhne": lambda: quietly(lq.dykhne, BROKEN),
    "batch of impulses": lambda: quietly(lq.adiabatic_impulse, BROKEN, -np.inf, 9),
    "one column": lambda: lq.scatter(LZ.labelled(["up", "down"]), initial=1),
    "labelled polynomial": lambda: LZ.labelled(["up", "down"]),
    "table": lambda: lq.Hamiltonian.from_terms([[X, "np.interp(t, x, y)"]], TABLE),
    "Gaussians": lambda: lq.Hamiltonian.from_terms(
        [[X, GAUSSIANS]], {"a": TABLE["x"][:30], "c": TABLE["y"][:30]}
    ),
    "failed member": lambda: quietly(lq.scatter, lq.Hamiltonian.polynomial([X, np.nan * X], Z)),
    "undefined entries": lambda: lq.scatter(lq.models.ising_ring(9, 0.5).hamiltonian, initial=0),
    "Ising ring": lambda: lq.models.ising_ring(3, 0.5),
    "magnet": lambda: lq.models.gamma_magnet([0.3, 0.2], [1, 2]),
    "deformation": lambda: lq.deform(THREE, [0, 1, 0]),
    "flow comparison": lambda: lq.deform(LZ, [1, 0]).compare(x0=2, t0=2),
    "solution": lambda: pii.solve(pii.asymptote(DATA, -100), -90),
    "transcendent": lambda: pii.transcendent(DATA),
    "decaying": lambda: pii.decaying([0], [1]),
    "comparison": lambda: pii.compare(DATA, x0=100, t0=5),
    "derivation": lambda: pii.derive(1),
    "lowest levels": lambda: lq.levels(THREE, [0, 1], lowest=2),
    "separatrix": lambda: pii.statistics.connect_batch(
        [0], alpha=[0.5], phases=[[1], [-SEPARATRIX]]
    ),
}


@pytest.mark.parametrize("name", NEWER)
def test_newer_results_come_back_too(name, tmp_path):
    result = NEWER[name]()
    for file in (tmp_path / "result.json", tmp_path / "result.npz"):
        lq.save(result, file)
        loaded = lq.load(file)
        assert type(loaded) is type(result)
        assert loaded.to_dict() == result.to_dict()
        assert str(loaded) == str(result)


def test_a_class_always_has_the_same_keys():
    names = "half-line", "loss", "dephasing", "noise", "digits", "batch of S", "terms", "batch"
    keys = {}
    for name in (*names, "labelled polynomial", "density", "columns", "batch of kets"):
        document = NEWER[name]().to_dict()
        assert keys.setdefault(document["type"], document.keys()) == document.keys(), name
    assert keys.keys() == {"Scattering", "Hamiltonian", "Evolution"}


class Part(NamedTuple):
    span: tuple[float, float]
    chosen: Mask


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Novel(Record):
    __module__ = "laxqm"

    values: Complex
    words: NDArray[np.str_]
    _part: Part | None
    by_name: dict[str, tuple[complex, ...]]
    paths: tuple[lq.LaxPath, ...] = ()
    _cache: object = dataclasses.field(default=None, compare=False)

    def _report(self):
        return []


@pytest.mark.parametrize("ending", ["json", "npz"])
def test_a_new_class_needs_only_its_annotations(ending, tmp_path, monkeypatch):
    monkeypatch.setattr(lq, "__all__", [*lq.__all__, "Novel"])
    monkeypatch.setattr(lq, "Novel", Novel, raising=False)
    values = np.array([[1j, np.inf], [complex(2, np.nan), -np.inf]])
    part, by_name = Part((-np.inf, np.inf), np.array([True, False])), {"a": (1j, 2)}
    path = lq.LaxPath([(0, 0), (1, 2)])
    novel = Novel(values, np.array(["x", "yz"]), part, by_name, (path,), object())
    lq.save(novel, file := tmp_path / f"novel.{ending}")
    again = lq.load(file)
    assert again.values.tobytes() == values.tobytes()
    assert (again._part.span, again._part.chosen.tolist()) == (part.span, [True, False])
    assert (again.words.tolist(), again.by_name, again._cache) == (["x", "yz"], by_name, None)
    assert again.paths[0].points.tolist() == [[0, 0], [1, 2]]


def test_numpy_reads_a_large_result(tmp_path):
    result = NEWER["failed member"]()
    lq.save(result, file := tmp_path / "S.npz")
    with np.load(file) as arrays:
        np.testing.assert_array_equal(arrays["matrix"], result.matrix)
        assert arrays["status"].tolist() == result.status.tolist()
    lq.save(NEWER["c_ops"](), file, force=True)
    assert lq.load_hamiltonian(file).args == {"gamma": 0.2}


def test_what_json_could_not_load_is_not_written_as_json(tmp_path, monkeypatch):
    monkeypatch.setattr("laxqm._core._record.JSON_VALUES", Limit("number of values", 20))
    result = NEWER["batch of S"]()
    with pytest.raises(lq.InputError, match=r"limit is 20.*\.npz"):
        lq.save(result, tmp_path / "S.json")
    lq.save(result, tmp_path / "S.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["S.npz"]


def test_save_loses_nothing(tmp_path):
    (old := tmp_path / "old.json").write_text("mine")
    t, x = sympy.symbols("t x")
    for result, file, message in [
        (LZ, old, "exists"),
        (LZ, tmp_path / "H.txt", "ending of file"),
        (X, tmp_path / "X.npz", "result of laxqm"),
        (lq.lax_partner(sympy.Matrix([[t + x]]), t, x, [1]), tmp_path / "p.npz", "Repeat lax_p"),
    ]:
        with pytest.raises(lq.InputError, match=message):
            lq.save(result, file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_npz_file_of_another_kind_is_refused(tmp_path):
    np.savez(file := tmp_path / "S.npz", A0=X, A1=Z)
    with pytest.raises(lq.InputError, match="load_hamiltonian"):
        lq.load(file)
    lq.save(lq.scatter(LZ), file, force=True)
    with np.load(file) as stored:
        members = dict(stored)
    for changed, message in [
        ({name: a for name, a in members.items() if name != "basis"}, "'basis' is missing"),
        (members | {"matrix": members["matrix"] * np.nan}, "finite"),
    ]:
        np.savez(file, **changed)
        with pytest.raises(lq.InputError, match=message):
            lq.load(file)


def test_a_loaded_result_is_whole():
    S = lq.load(NEWER["two bases"]().to_dict())
    assert (S.start, S.end) == (-math.inf, math.inf)
    assert not S.matrix.flags.writeable
    with pytest.raises(lq.InputError, match="initial_basis"):
        _ = S.basis
    assert not hasattr(lq.load(NEWER["dephasing"]().to_dict()), "matrix")


@pytest.mark.parametrize("name", ["terms", "c_ops", "lossy H"])
def test_load_hamiltonian_reads_the_json_of_one(name, tmp_path):
    H = NEWER[name]()
    again = lq.load_hamiltonian(written(H.to_dict(), tmp_path))
    assert gap(lq.scatter(again).probabilities, lq.scatter(H).probabilities) == 0
    with pytest.raises(lq.InputError, match="read by load"):
        lq.load_hamiltonian(written(RELEASED["Scattering"], tmp_path))


def test_whole_numbers_and_other_encodings_make_no_difference(tmp_path):
    text = json.dumps(LZ.to_dict(), indent=1).replace(".0,", ",").replace(".0\n", "\r\n")
    (path := tmp_path / "h.JSON").write_text(text, "utf-16")
    assert gap(lq.load(path).coefficients, LZ.coefficients) == 0
    assert gap(lq.load_hamiltonian(path).coefficients, LZ.coefficients) == 0


def test_a_model_in_toml_may_still_be_named_json(tmp_path):
    (path := tmp_path / "h.json").write_text("A1 = { diag = [1, -1] }")
    assert lq.load_hamiltonian(path).degree == 1


def test_the_warnings_of_a_command_are_issued_again():
    with pytest.warns(lq.AccuracyWarning, match="When it was computed: Mind this"):
        lq.load(RELEASED["Scattering"] | {"warnings": ["Mind this."]})


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("Scattering", {"format": 3}, "newer release"),
        ("Scattering", {"matrix": [[1, 0], [0, 1]]}, "shape of initial_basis"),
        ("Scattering", {"error": -1}, "negative"),
        ("Scattering", {"probabilities": np.eye(3).tolist()}, "does not follow"),
        ("Scattering", {"type": "scatter"}, "type must name data or a result"),
        ("Outgoing", {"rho": 7}, "rho does not follow"),
        ("Incoming", {"alpha": ["0.4", 1]}, "finite numbers"),
        ("Incoming", {"eps": [1, 0]}, "eps"),
        ("Hamiltonian", {"dims": [7]}, "dims"),
        ("Hamiltonian", {"hermitean": False}, "'hermitean' is not a key"),
        ("Model", {"hamiltonian": RELEASED["Hamiltonian"]}, "shape of probabilities"),
    ],
)
def test_a_change_that_cannot_be_meant_is_refused(name, change, message):
    with pytest.raises(lq.InputError, match=message):
        lq.load(RELEASED[name] | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not one JSON document"),
        ('{"format": 1}\n{"index": 0}\n', "sweep.load"),
        ("[1]", "one JSON object"),
        ('{"a": 1}', r"has the keys \['a'\]"),
        ('{"eps": [0], "eps": [1]}', "twice"),
        ("[" * 100_000, "depth of brackets"),
        ('{"points": [[0, NaN], [1, 1]]}', "finite"),
        ('{"dims": [1], "terms": [{"matrix": [[1]], "f": "__import__(\'os\')"}]}', "__import__"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_refused_by_name(text, message, tmp_path):
    (path := tmp_path / "result.json").write_text(text)
    with pytest.raises(lq.InputError, match=f"result.json: .*{message}"):
        lq.load(path)


def places(value):
    """Each container, with the key of its first items."""
    keys = value if isinstance(value, dict) else range(min(len(value), 1))
    for key in list(keys):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@pytest.mark.parametrize(
    "name",
    [
        *(*NUMBERS[:-2], "c_ops", "sparse", "density", "two bases", "prediction", "solvable"),
        *("digits", "one column", "batch of kets", "batch of Dykhne"),
    ],
)
def test_any_spoilt_value_is_refused_or_prints(name):
    document = copy.deepcopy(RELEASED[name]) if name in RELEASED else NEWER[name]().to_dict()
    refusals = 0
    for container, key in places(document):
        good = container[key]
        for container[key] in (
            None,
            "x",
            True,
            -1,
            1e308,
            10**400,
            [],
            [[]],
            {},
            {"re": 1, "im": 1},
        ):
            try:
                with np.errstate(all="ignore"):
                    str(lq.load(document))
            except lq.InputError:
                refusals += 1
        container[key] = good
    assert refusals >= 10
