"""A Hamiltonian that is linear in t, in its asymptotic basis: H = A + diag(slopes) t."""

import itertools
from typing import NamedTuple

import numpy as np

from .._arithmetic._eigenlevels import eigenlevels
from .._core._types import Complex, Index, Mask, Real
from .._hamiltonian._arguments import as_hamiltonian, check_scatterable
from .._hamiltonian._asymptotic_basis import ROUNDING, Tie, asymptotic_basis
from .._hamiltonian._hamiltonian import Hamiltonian
from .._hamiltonian._refusals import check_model
from .._hamiltonian._ties import without_ties


class LinearModel(NamedTuple):
    """Parallel levels have exactly equal slopes, and are not coupled to each other."""

    energies: Real
    slopes: Real
    couplings: Complex
    basis: Complex

    def crossing_times(self, j: Index | int, k: Index | int) -> Real:
        """When these pairs of levels cross."""
        return (self.energies[k] - self.energies[j]) / (self.slopes[j] - self.slopes[k])


def linear_model(H: Hamiltonian, call: str = "independent_crossings") -> LinearModel:
    """Diagonalise the slopes, then each band of parallel levels, then the order 1/t."""
    check_scatterable(H, hermitian=False)
    check_model(call, H := as_hamiltonian(H))
    check_scatterable(H)
    A0, A1 = (a / 2 + a.conj().T / 2 for a in without_ties(as_hamiltonian(H)).coefficients)
    bands = _eigenspaces(A1, np.zeros(A1.shape))
    spaces: list[Complex] = []
    slopes: list[float] = []
    for slope, band in bands:
        for _, part in _eigenspaces(band.conj().T @ A0 @ band, _magnitudes(A0, band)):
            level = band @ part
            found = (
                _split_at_second_order(level, A0, slope, bands) if part.shape[1] > 1 else [level]
            )
            spaces += found
            slopes += [slope] * part.shape[1]
    basis = asymptotic_basis(spaces)
    ordered = np.array(slopes)[abs(np.hstack(spaces).conj().T @ basis).argmax(axis=0)]
    A = basis.conj().T @ A0 @ basis
    # A rotation leaves rounding where two levels are not coupled at all.
    coupled = (ordered[:, None] != ordered) & (abs(A) > ROUNDING * _magnitudes(A0, basis))
    model = LinearModel(A.diagonal().real, ordered, A * coupled, basis)
    _warn_of_ties(model)
    return model


def coupling_noise(H: Hamiltonian, model: LinearModel) -> Real:
    """[j, k]: what the change to the model's basis has left of rounding in its constant term.

    Eigenvectors are rounded by the largest slope over the least gap between two slopes.
    """
    slopes = np.unique(model.slopes)
    condition = 1 + abs(slopes).max() / np.diff(slopes).min(initial=np.inf)
    return ROUNDING * condition * _magnitudes(H.coefficients[0], model.basis)


def _magnitudes(A0: Complex, states: Complex) -> Real:
    """What sets the rounding of A0 between these states. Between the input's own there is none."""
    present = states != 0
    mixed = present.sum(axis=0) > 1
    largest = np.minimum(present.T @ abs(A0) @ present, abs(A0).sum(axis=1).max())
    return largest * (mixed[:, None] | mixed)


def _split_at_second_order(
    level: Complex, A0: Complex, slope: float, bands: list[tuple[float, Complex]]
) -> list[Complex]:
    links = [(band.conj().T @ A0 @ level, slope - other) for other, band in bands if other != slope]
    terms = [link.conj().T @ link / gap for link, gap in links]
    if not terms:
        return [level]
    scale = np.full(terms[0].shape, sum(abs(term).max() for term in terms) / len(terms[0]))
    return [level @ part for _, part in _eigenspaces(np.sum(terms, axis=0), scale)]


def _eigenspaces(matrix: Complex, magnitudes: Real) -> list[tuple[float, Complex]]:
    """The distinct eigenvalues in rising order, each with its vectors."""
    found = eigenlevels(matrix, magnitudes)
    return [
        (float(np.median(found.values[first:end])), found.vectors[:, first:end])
        for first, end in itertools.pairwise(found.bounds(2 * ROUNDING))
    ]


def _warn_of_ties(model: LinearModel) -> None:
    """Warn of slopes, or energies in a band, that differ like rounding between coupled levels."""
    energies, slopes, couplings, _ = model

    def near(values: Real) -> tuple[Mask, Real]:
        gaps = abs(values[:, None] / 2 - values / 2)
        return gaps <= ROUNDING * np.maximum(abs(values[:, None]), abs(values)), gaps

    (parallel, tilts), (level, splittings) = near(slopes), near(energies)
    ties = (
        (1, parallel & (tilts > 0), tilts),
        (0, level & (tilts == 0) & (splittings > 0), splittings),
    )
    for power, tied, sizes in ties:
        if tied.any():
            steps = couplings * ~parallel / np.where(parallel, 1, slopes[:, None] - slopes)
            indirect = abs(steps @ couplings) > ROUNDING * abs(steps) @ abs(couplings)
            if (matter := tied & (indirect | (couplings != 0))).any():
                Tie(power, float(sizes[matter].max()), kept=True).warn()
                return
