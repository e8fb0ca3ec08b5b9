"""The sparse models, the names of their levels, and their lowest levels."""

import dataclasses
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

import laxqm as lq
from laxqm import models
from tests.flow_references import gamma_magnet
from tests.systems import LZ, X, Z, gap


@pytest.mark.parametrize("spins", [2, 3, 4, 5])
def test_the_ising_ring_against_its_whole_s(spins):
    model = models.ising_ring(spins, 0.4)
    column = lq.scatter(model.hamiltonian, initial=0)
    assert 0 < gap(column.slope_probabilities, model.slope_probabilities(0)) < 1e-13
    assert np.nanmax(abs(column.probabilities - model.column(0))[[0, -1]]) < 1e-13


def test_the_survival_of_the_ground_state():
    assert abs(models.ising_ring(4, 0.5).column(0)[-1] - 0.627454765562) < 1e-12


@pytest.mark.parametrize("epsilon", [0.7, -1.3])
def test_the_magnet_against_its_whole_s(epsilon):
    model = models.gamma_magnet([0.3, -0.5, 0.4, 0.2], [1.1, 0.4, 1.9, 0.7], epsilon)
    assert 0 < gap(lq.scatter(model.hamiltonian).probabilities, model.probabilities) < 1e-12
    assert (model.column(5) == model.probabilities[:, 5]).all()
    assert (pickle.loads(pickle.dumps(model)).column(5) == model.column(5)).all()


def test_tavis_cummings_is_sparse_above_2048_levels():
    model = models.tavis_cummings(0.2, np.linspace(-1.5, 1.5, 12), 12)
    assert isinstance(model, models.ManyBodyModel)
    assert [operator.nnz for operator, _ in model.hamiltonian.terms][1] == 4095
    assert abs(model.column(0)[0] / np.exp(-2 * np.pi * 0.04 * 144) - 1) < 1e-12
    assert abs(model.slope_probabilities(7).sum() - 1) < 1e-14
    assert "4,096 levels" in repr(model)
    assert type(models.tavis_cummings(0.2, [0, 1], 2)) is models.Model


def test_the_labels_say_what_each_level_is():
    assert models.tavis_cummings(0.2, [0, 1], 3).hamiltonian.labels == (
        "↓↓, 3",
        "↑↓, 2",
        "↓↑, 2",
        "↑↑, 1",
    )
    assert models.tavis_cummings(0.2, range(30), 2).hamiltonian.labels[-1] == "↑(28,29), 0"
    H = models.gamma_magnet(0.1, [1, 10, 100]).hamiltonian
    spins = np.array([[1 if arrow == "↑" else -1 for arrow in label] for label in H.labels])
    assert (spins @ [1, 10, 100] == H.coefficients[1].diagonal()).all()
    assert (2 * H + H).between(0, 1).labels == H.labels


def test_labels_stay_text_in_tables_figures_and_json():
    names = ("<b>up</b>", r"$\nonsense{$")
    H = LZ.labelled(names)
    S, column = lq.scatter(H), lq.scatter(H, initial=1)
    assert "from 0 <b>up</b>" in repr(S)
    assert "&lt;b&gt;up" in S._repr_html_()
    assert lq.load(S.to_dict()).labels == names
    assert lq.load(H.to_dict()).labels == names
    for fig, axes in (lq.plot.scattering(H, S), lq.plot.column(column)):
        fig.canvas.draw()
        assert any(names[1] in label.get_text() for label in axes[1].get_yticklabels())
        plt.close(fig)
    ring = models.ising_ring(9).hamiltonian
    assert lq.load(ring.to_dict()).labels == ring.labels


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.ising_ring(17), "dimension of a state"),
        (lambda: models.ising_ring(1), "spins must be at least 2"),
        (lambda: models.ising_ring(4).column(1), "initial must be 0"),
        (lambda: models.ising_ring(4).probabilities, "from level 0 only"),
        (lambda: models.gamma_magnet(0.1, np.arange(1, 14)).probabilities, r"store.*\.column"),
        (lambda: models.gamma_magnet(0.1, [1, 1]), "all differ"),
        (lambda: models.gamma_magnet(0.1, [1, -2]), "be positive"),
        (lambda: models.gamma_magnet(0.1j, [1]), "g must be real"),
        (lambda: models.gamma_magnet(0.1, [1], 0), "epsilon must not be 0"),
        (lambda: models.rosen_zener(0.3, 0.4).slope_probabilities(0), "linear in t"),
        (lambda: lq.load(models.ising_ring(2).to_dict() | {"function": "spin"}), "function"),
        (lambda: LZ.labelled(["a"]), "each of the 2 levels"),
        (lambda: LZ.labelled("ab"), "each of the 2 levels"),
        (lambda: LZ.labelled(["a", "b\n"]), "one line"),
        (lambda: lq.levels(models.ising_ring(12).hamiltonian, [0]), "2,048.*lowest="),
        (lambda: lq.levels(LZ, [0], lowest=3), "lowest must be from 1 to 2"),
        (lambda: lq.levels(LZ, [0], lowest=1, follow=True), "lowest does not go with follow"),
        (lambda: lq.levels(X + 1j * Z, [0], lowest=1), "must be Hermitian"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


def test_the_lowest_levels_of_a_ring_with_all_their_degeneracy():
    H, times = models.ising_ring(9).hamiltonian, [-3, -0.9, -0.88, 0]
    found = lq.levels(H, times, lowest=7)
    assert found.vectors.shape == (4, 512, 7)
    for t, energies, vectors in zip(times, found.energies, found.vectors, strict=True):
        assert gap(energies, np.linalg.eigvalsh(H(t))[:7]) < 1e-12
        assert gap(H(t) @ vectors, vectors * energies) < 1e-10
        assert gap(vectors.conj().T @ vectors, np.eye(7)) < 1e-13
    assert abs(np.vdot(*found.vectors[1:3, :, 0]) - 1) < 1e-2
    assert (lq.load(found.to_dict()).vectors == found.vectors).all()


def test_the_ground_state_of_4096_levels_against_free_fermions():
    found = lq.levels(models.ising_ring(12).hamiltonian, [-1.2], lowest=1)
    k = np.pi * np.arange(1, 24, 2) / 12
    assert abs(found.energies[0, 0] + np.sqrt(1 + 1.2**2 - 2.4 * np.cos(k)).sum()) < 1e-12


def test_the_magnet_is_the_product_of_its_operators():
    H = models.gamma_magnet([0.3, -0.5, 0.4], [1.1, 0.4, 1.9], 0.7).hamiltonian
    assert gap(H(0.3), gamma_magnet(0.7, [1.1, 0.4, 1.9], [0.3, -0.5, 0.4])(0.3)) < 1e-15


def test_a_many_body_model_has_plain_fields():
    magnet, ring = lq.models.gamma_magnet([0.1, 0.2], [1, 2]), lq.models.ising_ring(4, 0.5)
    assert (dataclasses.replace(magnet, name="mine").column(1) == magnet.column(1)).all()
    assert hasattr(magnet, "probabilities")
    assert not hasattr(ring, "probabilities")


def test_searches_skip_the_levels_that_have_no_probability():
    column = models.ising_ring(10, 0.5).column(0)
    assert column.mask.any()
    assert column[column.argmax()] == np.nanmax(column.data) > 0
