"""The norm ψ†ηψ that H conserves if ηH = H†η at all times, and S between states of that norm.

With a metric η of both signs, as in Bogoliubov's equation, |S|² counts the pairs that are created.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..._arithmetic._landmarks import uneven_grid
from ..._core._budget import SIGNIFICANT
from ..._core._types import Complex, Mask, Real
from ..._ends._end import STABLE, PlainEnd
from ..._hamiltonian._asymptotic_basis import ROUNDING, bases_of_distinct_levels
from ..._hamiltonian._hamiltonian import Hamiltonian
from ._transitions import Transitions

#: What is below this share of its terms counts as zero. That leaves room for five digits that the
#: eigenvectors of a skew matrix may lose.
_NEGLIGIBLE = 1e-11
#: Energies that agree to this share may be equal. A needless pair only adds an unknown.
_NEAR = 1e-6
#: The random mixtures of the values of H that stand for them all. Two are enough, as a rule.
_MIXTURES = 4
#: Units that differ by less than this cost neither a digit nor many steps.
_UNEVEN = 8
#: More unknown entries of η would take seconds. As a rule there is one for each level.
_MOST_UNKNOWNS = 1024
#: H is sampled at this many times, and at this many scales about each centre of a formula.
_TIMES, _SCALES = 32, 40
#: A coefficient that is a mixture of the others to this share of its size depends on them.
_DEPENDENT = 1e-11


class Samples:
    """H at times that span its sweep, for properties that hold at all times or fail at most."""

    def __init__(self, H: Hamiltonian, low: float, high: float) -> None:
        if low == high:
            low, high = max(H.start, low - abs(low) - 1), min(H.end, high + abs(high) + 1)
        times, terms = uneven_grid(low, high, _TIMES), H._terms
        if not H.is_polynomial:
            offsets = np.outer([-1, 1], (high - low) * 0.3 ** np.arange(_SCALES)).ravel()
            centres = sorted({0.0, *(t for term in terms for t in term.function.centres[:_TIMES])})
            times = np.append(times, np.add.outer(centres, offsets))
        inside = times[(low < times) & (times < high)].tolist()
        values = np.reshape([[f.in_doubles(t) for _, f in terms] for t in inside], (-1, len(terms)))
        # [time, term]
        self._values = values[np.isfinite(values).all(axis=1)]
        self._operators = np.array([term.dense for term in terms])

    @property
    def has_gain(self) -> bool:
        """Whether the length of some state grows at one of the times."""
        for row in self._values[:: len(self._values) // (4 * _TIMES) + 1]:
            H = np.tensordot(row, self._operators, 1)
            rates = np.linalg.eigvalsh((H - H.conj().T) / 2j)
            if rates[-1] > ROUNDING * len(H) * abs(H).max():
                return True
        return False

    def independent_operators(self) -> Complex:
        """Operators whose real mixtures span the values of H.

        They are not just its terms: σ₊ f(t) − σ₋ f*(t) conserves a norm that neither term does.
        """
        values = self._values
        sizes = np.where(values.any(axis=0), abs(values).max(axis=0, initial=0), 1)
        terms = self._operators * sizes[:, None, None]
        weights = np.hstack([values.real / sizes, values.imag / sizes])
        triangle, order = scipy.linalg.qr(weights, mode="r", pivoting=True)
        rank = np.count_nonzero(abs(triangle.diagonal()) > _DEPENDENT)
        shares = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
        shares[abs(shares) <= _DEPENDENT] = 0
        return np.tensordot(shares, np.concatenate([terms, 1j * terms])[order], 1)


def in_its_metric(S: Transitions, samples: Callable[[], Samples]) -> Transitions:
    """The same S between stable states of the norm ±1, if H conserves one that they can have."""
    if (found := _changes_of_basis(S, samples)) is None:
        return S
    metric, first, last = found
    inverse = np.linalg.inv(last)
    matrix, errors = inverse @ S.values @ first, abs(inverse) @ S.errors @ abs(first)
    normalised = _with_states(S, metric, first, last, matrix, errors)
    if S.stable.all():  # The samples may have missed a pulse, but S has not.
        before, after = (
            _norms(metric, end.basis) for end in (normalised.initial, normalised.final)
        )
        weights = abs(matrix) ** 2
        allowed = 2 * SIGNIFICANT * abs(matrix) * errors + _NEGLIGIBLE * weights
        if (abs(after @ weights - before) > allowed.sum(axis=0)).any():
            return S
    return normalised


def populations_in_metric(P: Transitions, samples: Samples) -> Transitions:
    """The same for probabilities, unless states would have to be mixed, which needs coherences."""
    if (found := _changes_of_basis(P, lambda: samples)) is None or any(map(_mixes, found[1:])):
        return P
    metric, first, last = found
    factors = abs(first.diagonal() / last.diagonal()[:, None]) ** 2
    return _with_states(P, metric, first, last, P.values * factors, P.errors * factors)


def _changes_of_basis(
    S: Transitions, samples: Callable[[], Samples]
) -> tuple[Complex, Complex, Complex] | None:
    """The metric of H, and the changes that normalise the initial and the final states in it."""
    ends = S.initial, S.final
    # Under a metric, each level that decays has a partner that grows.
    if not (S.initial.fates == STABLE).any() or any(end.fates.sum() for end in ends):
        return None
    if (metric := _metric(samples().independent_operators())) is None:
        return None
    changes = []
    for basis, fates, kind in ends:
        change = _normaliser(metric, basis, fates == STABLE)
        # The states of a plain time are those of the input, and may not be mixed.
        if change is None or (kind == PlainEnd.kind and _mixes(change)):
            return None
        changes.append(change)
    return metric, changes[0], changes[1]


def _with_states(
    S: Transitions, metric: Complex, first: Complex, last: Complex, values: Complex, errors: Real
) -> Transitions:
    """S after these changes of basis. The metric gives the first stable state a positive norm."""
    initial = S.initial._replace(basis=S.initial.basis @ first)
    final = S.final._replace(basis=S.final.basis @ last)
    metric = metric * _norms(metric, initial.basis)[initial.fates == STABLE][0] + 0
    return replace(S, values=values, errors=errors, initial=initial, final=final, metric=metric)


def natural_units(sizes: Real) -> Real | None:
    """A power of 2 for each amplitude, in which couplings of these sizes are most alike.

    It is None unless they differ much, as those of φ and φ′ do for a frequency far from 1.
    """
    couplings = sizes - np.diag(sizes.diagonal())
    _, (units, _) = scipy.linalg.matrix_balance(couplings, permute=False, separate=True)
    return units if units.max() > _UNEVEN * units.min() else None


def in_input_units(S: Transitions, units: Real) -> Transitions:
    """The same S, which was found in its metric with the amplitudes in these `units`."""
    assert S.metric is not None
    units = units / np.exp(np.log(units).mean())
    metric = S.metric / np.outer(units, units)
    states = units[:, None] * np.array([S.initial.basis, S.final.basis])
    (initial, final), (first, last) = bases_of_distinct_levels(states)
    before, after = (
        np.exp(1j * np.angle((old.conj() * new).sum(axis=0)))
        for old, new in ((states[0][:, first], initial), (states[1][:, last], final))
    )
    S = S.reordered(first, last)
    return replace(
        S,
        values=S.values * before / after[:, None],
        initial=S.initial._replace(basis=initial),
        final=S.final._replace(basis=final),
        metric=metric * _norms(metric, initial)[0] + 0,
    )


def _mixes(change: Complex) -> bool:
    return bool(np.count_nonzero(change) > len(change))


def _norms(metric: Complex, states: Complex) -> Real:
    """ψ†ηψ of states that are normalised to ±1."""
    return _gram(metric, states).diagonal().real.round()


def _gram(metric: Complex, states: Complex) -> Complex:
    return states.conj().T @ metric @ states


def _normaliser(metric: Complex, basis: Complex, stable: Mask) -> Complex | None:
    """The change of basis that makes the stable states orthonormal, unless one has no norm.

    Only degenerate states can overlap. They are moved as little as can be, by Löwdin's rule.
    """
    states = basis[:, stable]
    gram, magnitudes = _gram(metric, states), abs(states).T @ abs(metric) @ abs(states)
    if (abs(gram.diagonal()) <= _NEGLIGIBLE * magnitudes.diagonal()).any():
        return None
    scales = abs(gram.diagonal()) ** -0.5
    scales[abs(scales - 1) <= ROUNDING] = 1
    overlaps = ~np.eye(len(gram), dtype=bool) & (abs(gram) > _NEGLIGIBLE * magnitudes.max())
    own = np.diag(scales).astype(complex)
    if overlaps.any():
        signs = np.sign(gram.diagonal().real)
        unit = np.where(overlaps, _gram(gram, own) * signs, np.eye(len(gram)))
        values, vectors = np.linalg.eigh(unit)
        if overlaps[signs[:, None] != signs].any() or values.min() <= _NEGLIGIBLE:
            return None
        own = own @ vectors / np.sqrt(values) @ vectors.conj().T
    change = np.eye(len(basis), dtype=complex)
    change[np.ix_(stable, stable)] = own
    return change


def _metric(operators: Complex) -> Complex | None:
    """A Hermitian η with ηA = A†η for each operator, and with |det η| = 1, if there is one."""
    size = operators.shape[1]
    if _conserves(one := np.eye(size, dtype=complex), operators, ROUNDING):
        return one
    if (metric := _solution(operators := _without_means(operators))) is None:
        return None
    for part in (metric.real, metric.imag):
        part[abs(part) <= ROUNDING * abs(metric).max()] = 0
    if np.linalg.cond(metric) > 1 / _NEGLIGIBLE or not _conserves(metric, operators, _NEGLIGIBLE):
        return None
    return metric / np.exp(np.linalg.slogdet(metric).logabsdet / size)


def _solution(operators: Complex) -> Complex | None:
    """A Hermitian η that is not 0, and that solves ηA = A†η for some mixtures of the operators.

    In the eigenbasis of one mixture, η links only levels whose energies are conjugate. That leaves
    about N unknowns, which the others fix by their action on a few random vectors.
    """
    size, rng = operators.shape[1], np.random.default_rng(0)
    mixtures = np.tensordot(rng.normal(size=(_MIXTURES, len(operators))), operators, 1)
    levels, vectors = np.linalg.eig(mixtures[0])
    rows, columns = np.nonzero(abs(levels.conj()[:, None] - levels) <= _NEAR)
    if len(set(rows)) < size or len(rows) > _MOST_UNKNOWNS or np.linalg.cond(vectors) > 1 / _NEAR:
        return None
    inverse, equations = np.linalg.inv(vectors), []
    for A in inverse @ mixtures @ vectors:
        for probe in rng.normal(size=(-(-len(rows) // size), size)):
            equations.append(-A.conj().T[:, rows] * probe[columns])
            equations[-1][rows, np.arange(len(rows))] += (A @ probe)[columns]
    _, residuals, trials = np.linalg.svd(np.vstack(equations), full_matrices=False)
    if not len(found := trials[residuals <= _NEGLIGIBLE * residuals.max(initial=1)].conj()):
        return None
    metric = np.zeros((size, size), complex)
    metric[rows, columns] = rng.normal(size=len(found)) @ found
    metric = _gram(metric, inverse)
    return max(metric + metric.conj().T, 1j * (metric - metric.conj().T), key=np.linalg.norm)


def _conserves(metric: Complex, operators: Complex, share: float) -> bool:
    products = metric @ operators
    defects = abs(products - products.conj().swapaxes(1, 2)).max(axis=(1, 2))
    return bool((defects <= share * abs(metric).max() * abs(operators).max(axis=(1, 2))).all())


def _without_means(operators: Complex) -> Complex:
    """The operators at size 1, less their real multiples of 1, which conserve any norm."""
    one = np.eye(operators.shape[1])
    rest = operators - operators.diagonal(0, 1, 2).real.mean(axis=1)[:, None, None] * one
    sizes = abs(rest).max(axis=(1, 2))
    kept = sizes > ROUNDING * abs(operators).max(axis=(1, 2))
    return rest[kept] / sizes[kept, None, None]
