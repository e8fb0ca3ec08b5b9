"""Identities that hold for any Hamiltonian."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import laxqm as lq
from tests.systems import gap, random_hermitian, random_unitary

quick = settings(max_examples=25)
times = st.floats(-30, 30)


@st.composite
def hamiltonians(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, degree = draw(st.integers(2, 5)), draw(st.integers(1, 2))
    return lq.Hamiltonian.polynomial(*(random_hermitian(size, rng) for _ in range(degree + 1)))


def changed(H, change):
    return lq.Hamiltonian.polynomial(*(change(k, a) for k, a in enumerate(H.coefficients)))


@quick
@given(hamiltonians(), times, times, times)
def test_intervals_compose(H, a, b, c):
    first, second, whole = lq.evolve(H, a, b), lq.evolve(H, b, c), lq.evolve(H, a, c)
    assert gap(second.matrix @ first.matrix, whole.matrix) < 3 * (
        first.error + second.error + whole.error
    )


@quick
@given(hamiltonians(), times, times)
def test_time_reversal(H, a, b):
    mirrored = changed(H, lambda k, A: (-1) ** k * A.conj())
    forward = lq.evolve(H, a, b).matrix
    assert gap(lq.evolve(H, b, a).matrix, forward.conj().T) < 1e-11
    assert gap(lq.evolve(mirrored, -b, -a).matrix, forward.T) < 1e-11


@quick
@given(hamiltonians(), times, times)
def test_a_change_of_basis(H, a, b):
    Q = random_unitary(H.dimension, np.random.default_rng(0))
    rotated = changed(H, lambda k, A: Q @ A @ Q.conj().T)
    assert gap(lq.evolve(rotated, a, b).matrix, Q @ lq.evolve(H, a, b).matrix @ Q.conj().T) < 1e-10
    S, R = lq.scatter(H, tol=1e-8), lq.scatter(rotated, tol=1e-8)
    relabel = R.basis.conj().T @ Q @ S.basis
    assert gap(R.matrix, relabel @ S.matrix @ relabel.conj().T) < 3 * (S.error + R.error)


@quick
@given(hamiltonians(), times, times, st.integers(-30, 30))
def test_a_change_of_units(H, a, b, exponent):
    s = 2.0**exponent
    scaled = changed(H, lambda k, A: s ** (k + 1) * A)
    assert gap(lq.evolve(scaled, a / s, b / s).matrix, lq.evolve(H, a, b).matrix) < 1e-11
    assert (
        gap(lq.scatter(scaled, tol=1e-8).probabilities, lq.scatter(H, tol=1e-8).probabilities)
        < 1e-10
    )


@quick
@given(hamiltonians(), times, times, st.floats(-100, 100))
def test_a_constant_added_to_h(H, a, b, energy):
    shifted = changed(H, lambda k, A: A + (k == 0) * energy * np.eye(len(A)))
    phase = np.exp(-1j * energy * (b - a))
    assert gap(lq.evolve(shifted, a, b).matrix, phase * lq.evolve(H, a, b).matrix) < 1e-10
    assert gap(lq.scatter(shifted, tol=1e-8).matrix, lq.scatter(H, tol=1e-8).matrix) < 1e-8
