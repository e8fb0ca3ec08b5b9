"""`levels` with ``hermitian=False``."""

import numpy as np
import pytest

import laxqm as lq
from tests.systems import X, Z, gap

polynomial = lq.Hamiltonian.polynomial


def test_pair_creation_has_imaginary_energies_between_its_exceptional_points():
    H, times = polynomial([[0, 0.5], [-0.5, 0]], Z), np.linspace(-1, 1, 9)
    found = lq.levels(H, times, hermitian=False)
    assert gap(found.energies, np.sqrt(times**2 - 0.25 + 0j)[:, None] * [-1, 1]) < 1e-8
    assert gap(H(times) @ found.vectors, found.vectors * found.energies[:, None]) < 1e-8
    assert gap(np.linalg.norm(found.vectors, axis=1), 1) < 1e-14
    assert "0.5i" in str(found)
    with pytest.raises(lq.InputError, match="hermitian=False"):
        lq.levels(H, times)


@pytest.mark.parametrize("g", [1, 1e-6])
@pytest.mark.parametrize(("rate", "crosses"), [(0.99, False), (1.01, True)])
def test_levels_cross_only_if_their_widths_outweigh_their_coupling(g, rate, crosses):
    H = polynomial(g * (X + 1j * rate * Z), Z)
    first, last = lq.levels(H, [-5, 7], hermitian=False, follow=True).energies.real
    assert first[0] < 0
    assert (last[0] > 0) == crosses


def test_a_hermitian_h_has_the_same_levels_either_way():
    H = lq.models.spin(1, 0.3).hamiltonian + np.diag([0.1, 0, 0])
    H = polynomial(*(np.kron(A, np.eye(2)) for A in H.coefficients))
    plain, general = (
        lq.levels(H, [-2, 0, 3], hermitian=flag, follow=True) for flag in (True, False)
    )
    assert gap(plain.energies, general.energies) < 1e-14
    assert gap(abs(plain.vectors), abs(general.vectors)) < 1e-12


def test_energies_that_rounding_moves_get_a_warning():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5))).Q
    with pytest.warns(lq.AccuracyWarning, match="nearly parallel"):
        found = lq.levels(turn @ np.eye(5, k=1) @ turn.T, [0], hermitian=False)
    assert abs(found.energies).max() > 1e-6
