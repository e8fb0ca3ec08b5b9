import numpy as np
import pytest

import laxqm as lq
from tests.systems import LZ, X, Z, arrow, gap, random_unitary

polynomial = lq.Hamiltonian.polynomial
BAND = polynomial(arrow([0, -1, 1], [0.3, 0.3]), np.diag([1, 0, 0]))


def test_no_vector_flips_its_sign():
    found = lq.levels(BAND, np.linspace(-5, 5, 201))
    overlaps = (found.vectors[1:].conj() * found.vectors[:-1]).sum(axis=1)
    assert gap(overlaps, 1) < 0.01
    for t, energies, vectors in zip(found.times, found.energies, found.vectors, strict=True):
        assert gap(energies, np.linalg.eigvalsh(BAND(t))) < 1e-14
        assert gap(BAND(t) @ vectors, vectors * energies) < 1e-14
    assert gap(lq.levels(BAND, [-5, 5]).vectors[-1], found.vectors[-1]) < 1e-13


@pytest.mark.parametrize("count", [2, 3, 10, 201])
@pytest.mark.parametrize("rotated", [False, True])
def test_labels_at_a_true_crossing(count, rotated):
    Q = random_unitary(2, np.random.default_rng(0)) if rotated else np.eye(2)
    H, times = polynomial(0, Q @ Z @ Q.conj().T), np.linspace(-1, 1, count)
    followed = lq.levels(H, times, follow=True)
    assert gap(followed.energies, np.outer(times, [1, -1])) < 1e-15
    assert gap(followed.vectors, followed.vectors[0]) < 1e-12
    assert gap(lq.levels(H, times).energies, np.outer(abs(times), [-1, 1])) < 1e-15


def test_a_start_on_the_crossing():
    found = lq.levels(lambda t: t * X, [0, 1], follow=True)
    assert gap(found.vectors[0], found.vectors[1]) < 1e-14


def test_a_narrow_avoided_crossing_stays_avoided():
    found = lq.levels(polynomial(1e-7 * X, Z), [-1, -0.3, 0.4, 1], follow=True)
    assert (found.energies[:, 0] < 0).all()


def test_populations_in_both_bases():
    times = np.linspace(-200, 200, 5)
    diabatic = lq.populations(LZ, times)
    assert gap(diabatic, abs(lq.evolve(LZ, -200, 200, times=times).states[:, :, 0]) ** 2) < 1e-12
    adiabatic = lq.populations(LZ, times, 0, basis="adiabatic")
    assert gap(adiabatic[:2], [1, 0]) < 1e-10
    assert abs(adiabatic[-1, 1] - np.exp(-np.pi / 4)) < 1e-6


def test_a_hamiltonian_that_is_not_hermitian_is_refused():
    with pytest.raises(lq.InputError, match=r"H\(t = .*Hermitian"):
        lq.levels(polynomial(1j * X, Z), [0, 1])


def test_adiabatic_populations_do_not_depend_on_the_basis_of_the_input():
    rng, times = np.random.default_rng(0), np.linspace(-3, 3, 7)
    H, V = lq.models.spin(1, 0.4).hamiltonian, random_unitary(3, rng)
    rotated = lq.Hamiltonian(V @ H.coefficients @ V.conj().T)
    real, other = (lq.populations(h, times, 0, basis="adiabatic") for h in (H, rotated))
    assert real[-1].min() > 0.01
    assert gap(real, other) < 1e-12
