"""The keys ``hermitian`` and ``c_ops`` of a model file, and an H that carries them."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

import laxqm as lq
from tests.systems import X, Z, gap

TOP = "A0 = [[0, 0.5], [0.5, 0]]\nA1 = { diag = [1, -1] }\n"
LOSSY = 'A0 = [[0, 0.5], [0.5, "-0.3i"]]\nA1 = { diag = [1, -1] }\n'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text):
    Path("model.toml").write_text(text, "utf-8")
    return lq.load_hamiltonian("model.toml")


@pytest.mark.parametrize(
    "text",
    [
        "c_ops = [{ diag = [0.3, -0.3] }]",
        "C_OPS = { diag = [0.3, -0.3] }",
        "c_ops = [[0.3, 0], [0, -0.3]]",
        "c_ops = [[[0.3, 0], [0, -0.3]]]",
        "c_ops = ['[0.3 0; 0 -0.3]']",
        "[[c_ops]]\ndiag = [0.3, -0.3]",
        "[[c_ops]]\nmatrix = { diag = [0.3, -0.3] }",
        '[[c_ops]]\nmatrix = { diag = [1, -1] }\nf = "sqrt(rate)"\n[args]\nrate = 0.09',
    ],
)
def test_each_spelling_gives_the_same_collapse_operator(text):
    (c,) = load(TOP + text).c_ops
    assert gap(c(1.0), 0.3 * Z) < 1e-16


def test_every_computation_follows_the_file_unless_it_is_told_otherwise():
    H, plain = load(TOP + "c_ops = [{ diag = [0.3, -0.3] }]"), load(TOP + "c_ops = []")
    dephased = lq.scatter(plain, c_ops=[0.3 * Z]).probabilities
    for carrier in (H, H.between(-np.inf, np.inf), 2 * H / 2, H + 0 * X, plain - plain + H):
        assert gap(lq.scatter(carrier).probabilities, dephased) == 0
    assert gap(lq.scatter(H, c_ops=()).matrix, lq.scatter(plain).matrix) == 0
    assert lq.evolve(H, 0, 1, psi0=[1, 0]).final_state.shape == (2, 2)
    assert lq.evolve(H, 0, 1, psi0=[1, 0], c_ops=[]).final_state.shape == (2,)
    assert gap(lq.populations(H, [0, 1]), lq.populations(plain, [0, 1], c_ops=[0.3 * Z])) == 0
    assert "Collapse operator 0" in str(H)


def test_loss_must_be_declared():
    with pytest.raises(
        lq.InputError, match=r"A0 must be Hermitian.*set the key hermitian to false"
    ):
        load(LOSSY)
    H = load("hermitian = false\n" + LOSSY)
    assert abs(lq.scatter(H).probabilities[0, 0] - np.exp(-np.pi / 4)) < 1e-13
    assert lq.levels(H, [0]).energies.imag.sum() == pytest.approx(-0.3)
    with pytest.raises(lq.InputError, match="must be Hermitian"):
        lq.scatter(H, hermitian=True)


@pytest.mark.parametrize("name", ["model.npz", "model.mat"])
def test_binary_files_hold_both_keys(name):
    def loaded(**more):
        values = {"A0": X, "A1": Z, **more}
        np.savez(name, **values) if name.endswith("npz") else scipy.io.savemat(name, values)
        return lq.load_hamiltonian(name)

    assert loaded(hermitian=False).to_dict()["hermitian"] is False
    assert len(loaded(c_ops=Z).c_ops) == 1
    stack = np.arange(12.0).reshape(3, 2, 2)
    for given in (stack, np.moveaxis(stack, 0, 2)):
        assert gap([c(0.0) for c in loaded(c_ops=given).c_ops], stack) == 0
    if name.endswith("mat"):
        with pytest.raises(lq.InputError, match="last index"):
            loaded(c_ops=stack[:2])
    else:
        assert gap([c(0.0) for c in loaded(c_ops=stack[:2]).c_ops], stack[:2]) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 1\nhermitian = false", "Write format = 2"),
        ("format = 1\nc_ops = []", "Write format = 2"),
        ("hermitian = False", "small letters"),
        ('hermitian = "maybe"', "true or false"),
        ("c_ops = [{ diag = [1, 2, 3] }]", "the matrix of c_ops is 3 × 3"),
        ("c_ops = [0.3, -0.3]", "c_ops 1 of 2"),
        ('c_ops = [{ f = "t" }]', "no matrix"),
        ("[[c_ops]]\ndiag = [1, -1]\nfrom = 0", "top of the file"),
        ("[args]\nhermitian = false", "top of the file"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(lq.InputError, match=message):
        load(TOP + text)
