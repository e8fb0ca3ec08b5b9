"""Solutions of the Painlevé equation: marched, asymptotic, and through the Lax pair."""

import numpy as np

import laxqm as lq
from laxqm import painleve as pii
from tests.painleve import exact
from tests.painleve import problems as draw
from tests.painleve.problems import apart
from tests.survey.judging import Answer, family, log_uniform, unheard
from tests.systems import gap

#: What the docstrings promise without a warning: of an asymptotic formula, of a march or of
#: `identify`, and of a transcendent within |x| = 1000.
ASYMPTOTIC, MARCHED, TRANSCENDENT = 0.2, 1e-8, 1e-9


def at(state, x):
    return pii.solve(state, x)(x)


def marching(state, end):
    solution = pii.solve(state, end)
    u, du = exact.march(state.eps, state.x, state.u, state.du, end)
    frequency = np.sqrt(2 * max(abs(state.x), abs(end)) + 2)
    miss = max(gap(solution.u(end), u), gap(solution.du(end), du) / frequency)
    return Answer(miss, solution.error_at(end), MARCHED)


@family("pii.solve", count=150, quick=6)
def solve_from_any_state(rng):
    """ε equal, in no order, or wide; u from tiny to large; x near 0 or far out."""
    n, size = rng.integers(1, 6), log_uniform(rng, *[(1e-30, 0.1), (0.1, 30)][rng.integers(2)])
    eps = [np.zeros(n), rng.normal(size=n), log_uniform(rng, 1, 1e4, n)][rng.integers(3)]
    x = rng.choice([-1, 1]) * log_uniform(rng, *[(0.1, 10), (10, 9e5)][rng.integers(2)])
    u, du = size * rng.normal(size=(2, n))
    if x > 10:
        u[0] += np.sqrt(x / 2)
    rate = np.sqrt(1 + abs(x) + abs(eps).max() + 4 * abs(u @ u - max(x, 0) / 2))
    end = x + rng.choice([-1, 1]) * min(rng.uniform(3, 15) / rate, 6)
    return marching(pii.State(eps, x=x, u=u, du=du), end)


@family("pii.solve", count=25, fair=False)
def solve_along_the_separatrix(rng):
    k = log_uniform(rng, 0.1, 10)
    return marching(pii.decaying([0], [k])(rng.uniform(-3, 0)), rng.uniform(4, 14))


@family("pii.solve", count=40)
def equal_splittings_rotate(rng):
    """At equal ε a solution along any fixed direction is that of n = 1, shifted by ε."""
    direction, shift = rng.normal(size=rng.integers(2, 40)), float(rng.integers(-50, 50))
    direction /= np.linalg.norm(direction)
    one, end = draw.state(rng, 1), -float(rng.integers(10, 2000))
    many = pii.State(shift + 0 * direction, x=shift, u=one.u * direction, du=one.du * direction)
    found, true = pii.solve(many, end + shift), pii.solve(one, end)
    miss = gap(found.u(end + shift), true.u(end) * direction)
    return Answer(miss, found.error + true.error, MARCHED)


@family("pii.decaying", count=40, caution=300)
def decaying_solutions(rng):
    n = rng.integers(1, 4)
    eps = draw.splittings(rng, n, *[(1e-6, 1), (0.3, 4)][rng.integers(2)])
    k = rng.choice([-1, 1], n) * log_uniform(rng, *[(1e-12, 1), (0.1, 1e9)][rng.integers(2)], n)
    solution, x = pii.decaying(eps, k), rng.uniform(-6, 8)
    return Answer(gap(solution.u(x), exact.decaying(eps, k, x)), solution.error_at(x), MARCHED)


@family("pii.decaying", "pii.fit", count=30)
def decaying_data(rng):
    n = rng.integers(1, 4)
    k = rng.choice([-1, 1], n) * log_uniform(rng, *[(1e-200, 1), (0.1, 10)][rng.integers(2)], n)
    solution = pii.decaying(draw.splittings(rng, n, 0.5, 5), k)
    found = pii.fit(solution(-3000))
    relative = gap(found.alpha / solution.incoming.alpha, 1)
    return Answer(max(apart(found, solution.incoming), relative), tol=ASYMPTOTIC)


def far_data(state):
    """The data from so much further out that the formula errs at least 12 times less."""
    with unheard():
        return pii.fit(at(state, np.sign(state.x) * max(12 * abs(state.x), 1000)))


def demanding(rng):
    """Data of any strength and any gaps, at an x that may well be too small for them."""
    n, scale, side = rng.choice([1, 2, 2, 3, 4, 9]), log_uniform(rng, 0.01, 50), rng.choice([-1, 1])
    top, gaps = log_uniform(rng, 0.03, 6), (scale / 3, scale * 3)
    kind, low = (draw.incoming, top / 5) if side < 0 else (draw.outgoing, top / 100)
    return kind(rng, n, low, top, gaps), side * log_uniform(rng, 3, 500)


@family("pii.asymptote", count=250, quick=10, fair=False)
def asymptote_at_any_x(rng):
    data, x = demanding(rng)
    corrections = str(rng.choice(["full", "full", "paper", "none"]))
    state = pii.asymptote(data, x, corrections=corrections)
    return Answer(apart(far_data(state), data), tol=ASYMPTOTIC)


@family("pii.fit", count=250, quick=10, fair=False)
def fit_at_any_x(rng):
    with unheard():
        state = pii.asymptote(*demanding(rng))
    return Answer(apart(pii.fit(state), far_data(state)), tol=ASYMPTOTIC)


@family("pii.asymptote", "pii.fit", "pii.hamiltonian", count=60)
def formulas_far_out(rng):
    """The true data of a state come from its S."""
    data = draw.off_separatrix(rng, draw.incoming(rng, rng.integers(1, 5), 0.05, 1.2, (0.5, 10)))
    side = rng.choice([-1, 1])
    data = data if side < 0 else draw.connected(data)
    state = pii.asymptote(data, side * log_uniform(rng, 2000, 1e6))
    with unheard():
        found = pii.match(data.eps, lq.scatter(pii.hamiltonian(state)).matrix[:, 0])
    true = found.incoming if side < 0 else found.outgoing
    return Answer(max(apart(data, true), apart(pii.fit(state), true)), tol=ASYMPTOTIC)


@family("pii.hamiltonian", count=60)
def scattering_is_conserved(rng):
    """For ε equal, close, wide or in no order."""
    n = rng.integers(1, 5)
    eps = [np.zeros(n), rng.normal(size=n), draw.splittings(rng, n, 1e-5, 100)][rng.integers(3)]
    u, du = log_uniform(rng, 1e-3, 1.5) * rng.normal(size=(2, n))
    state = pii.State(eps, x=rng.uniform(-3, 3), u=u, du=du)
    solution = pii.solve(state, x := rng.choice([-1, 1]) * log_uniform(rng, 1, 1000))
    here, there = (lq.scatter(pii.hamiltonian(s)) for s in (state, solution(x)))
    miss = gap(*(S.basis @ S.matrix @ S.basis.conj().T for S in (here, there)))
    return Answer(miss, here.error + there.error + solution.error)


@family("pii.lax_pair", "pii.paths", count=50)
def two_paths_agree(rng):
    n, x0, t0 = rng.integers(1, 5), log_uniform(rng, 0.1, 300), log_uniform(rng, 0.01, 50)
    eps = [np.zeros(n), rng.normal(size=n), draw.splittings(rng, n, 1e-5, 100)][rng.integers(3)]
    u, du = log_uniform(rng, 1e-6, 2) * rng.normal(size=(2, n))
    pair = pii.lax_pair(pii.solve(pii.State(eps, x=-x0, u=u, du=du), x0))
    direct, around = (lq.transport(pair, path) for path in pii.paths(x0, t0))
    return Answer(gap(direct.matrix, around.matrix), direct.error + around.error, 2e-10)


@family("pii.local_hamiltonians", count=40)
def local_models_far_out(rng):
    """Their probabilities are those of the data that the state has."""
    n, x = rng.integers(1, 5), log_uniform(rng, 1e5, 1e6)
    if rng.random() < 0.5:
        data = draw.incoming(rng, n, 1e-3, 1.2, (0.5, 5))
        models = pii.local_hamiltonians(pii.asymptote(data, -x))
        found = [lq.scatter(model).probabilities.diagonal()[1:] for model in models]
        return Answer(gap(found, np.exp(-np.pi * data.alpha**2)), tol=0.01)
    data = draw.outgoing(rng, n, 1e-4, 1, (0.5, 5))
    models = pii.local_hamiltonians(pii.asymptote(data, x))
    found = [lq.scatter(model).probabilities[0, 0] for model in models]
    return Answer(
        gap(found, np.exp(-2 * np.pi * data.actions * np.append(2, np.ones(n - 1)))), tol=0.01
    )


def identifying(rng, state):
    """A second state of the same solution has the same data, and other rounding."""
    found = pii.identify(state)
    with unheard():
        other = pii.identify(at(state, state.x - rng.uniform(1, 20)))
    miss = max(apart(found.incoming, other.incoming), apart(found.outgoing, other.outgoing))
    return found, Answer(miss, found.error + other.error)


@family("pii.identify", count=50)
def identify_a_state(rng):
    """The two ends are fitted apart, so the printed formulas between them are a check too."""
    n = rng.integers(1, 5)
    eps = draw.splittings(rng, n, *[(1e-5, 0.1), (0.3, 10)][rng.integers(2)])
    u, du = rng.uniform(0.2, 0.5) * rng.normal(size=(2, n))
    found, (miss, error, _) = identifying(
        rng, pii.State(eps, x=rng.uniform(-30, 1), u=u / 2, du=du)
    )
    return Answer(
        max(miss, gap(exact.column(found.incoming), pii.wkb(found.outgoing).matrix[:, 0])), error
    )


def hard_for_scattering(rng):
    n, kind = rng.integers(1, 4), rng.integers(3)
    data = draw.incoming(rng, n, *[(1.5, 3), (1e-6, 0.5), (0.2, 1)][kind], (0.7, 3))
    return draw.near_separatrix(rng, data, 1e-7, 1e-2) if kind == 2 else data


@family("pii.identify", count=40, fair=False)
def identify_where_s_is_blind(rng):
    with unheard():
        state = pii.asymptote(hard_for_scattering(rng), -log_uniform(rng, 30, 3000))
    return identifying(rng, state)[1]


def both_halves(rng, data):
    """Each half of the line is found from its own data, so a march from one checks the other."""
    solution, left, right = pii.transcendent(data), -rng.uniform(0, 30), rng.uniform(0, 30)
    back = pii.solve(solution(right), left)
    miss = max(0, gap(back.u(left), solution.u(left)) - back.error)
    return solution, miss, solution.error_at([left, right])


@family("pii.transcendent", count=40, caution=300)
def transcendent_of_ordinary_data(rng):
    gaps = [(0.3, 3), (0.01, 0.3), (3, 100)][rng.integers(3)]
    data = draw.off_separatrix(rng, draw.incoming(rng, rng.integers(1, 5), 0.05, 1.3, gaps))
    _, miss, error = both_halves(rng, data if rng.random() < 0.5 else draw.connected(data))
    return Answer(miss, error, TRANSCENDENT)


@family("pii.transcendent", count=20, caution=5e4)
def transcendent_of_weak_data(rng):
    """The Airy limit, marched in mpmath from where the cubic term is negligible."""
    data = draw.off_separatrix(rng, draw.incoming(rng, rng.integers(1, 3), 1e-16, 1e-8))
    solution, x = pii.transcendent(data), rng.uniform(-5, 16)
    true, _ = exact.march(data.eps, -1, *exact.linear(data, -1), x)
    return Answer(gap(solution.u(x), true), solution.error_at(x), TRANSCENDENT)


@family("pii.transcendent", count=25, caution=5e4)
def transcendent_of_small_data(rng):
    """Between the Airy limit and ordinary data. Its S is that of the paper's formulas."""
    top = log_uniform(rng, 1e-5, 0.05)
    data = draw.off_separatrix(rng, draw.incoming(rng, rng.integers(1, 4), top / 2, top))
    solution, miss, error = both_halves(rng, data)
    S = lq.scatter(pii.hamiltonian(solution(20)))
    return Answer(max(miss, gap(S.matrix[:, 0], exact.column(data)) - S.error), error, TRANSCENDENT)


@family("pii.transcendent", count=12)
def transcendent_far_out(rng):
    """Its S, at a point of another cell, is that of the paper's formulas."""
    data = draw.off_separatrix(rng, draw.incoming(rng, rng.integers(1, 4), 0.1, 1))
    solution, x = pii.transcendent(data), rng.choice([-1, 1]) * log_uniform(rng, 3e3, 3e5)
    beyond = x + np.sign(x) * 999
    miss = gap(pii.solve(solution(x), beyond).u(beyond), solution.u(beyond))
    with unheard():
        S = lq.scatter(pii.hamiltonian(solution(x)))
    miss = max(miss, gap(S.matrix[:, 0], exact.column(data)) - S.error)
    return Answer(miss, solution.error_at([x, beyond]), TRANSCENDENT * abs(beyond) / 1000)


@family("pii.transcendent", count=15, fair=False, caution=1000)
def transcendent_where_s_is_blind(rng):
    """A second run, from data that differ in their last digits, has other rounding."""
    data, x = hard_for_scattering(rng), rng.uniform(-30, 30)
    twin = pii.Incoming(data.eps, alpha=np.nextafter(data.alpha, 9), phases=data.phases)
    solution = pii.transcendent(data)
    found, error = solution.u(x), solution.error_at(x)
    with unheard():
        return Answer(gap(found, pii.transcendent(twin).u(x)), error, TRANSCENDENT)


def comparing(data, x0, t0):
    result = pii.compare(data, x0=x0, t0=t0)
    error = result.along_p.error + result.along_p_infinity.error
    assert result.path_difference < 10 * error
    assert "larger than was estimated" not in " ".join(str(result).split())
    assert "has another cause" not in " ".join(str(result).split())
    return Answer(apart(result.fitted, draw.connected(data)), tol=ASYMPTOTIC)


@family("pii.compare", count=30)
def compare_ordinary_data(rng):
    data = draw.off_separatrix(rng, draw.incoming(rng, rng.integers(1, 5), 0.05, 1, (0.5, 3)))
    return comparing(data, log_uniform(rng, 400, 1200), log_uniform(rng, 0.1, 40))


@family("pii.compare", count=50, fair=False)
def compare_at_any_x0(rng):
    data = draw.incoming(rng, rng.integers(1, 4), 0.01, 3, (0.03, 30))
    if rng.random() < 0.4:
        data = draw.near_separatrix(rng, data, 1e-5, 0.3)
    return comparing(data, log_uniform(rng, 10, 500), log_uniform(rng, 0.1, 10))


@family("pii.convergence", count=12)
def convergence_of_the_start(rng):
    """With one sample an entry is the gap at x0, which is the same after a march to x = 0."""
    data, x0 = (
        draw.incoming(rng, rng.integers(1, 4), 0.05, 1, (0.5, 3)),
        log_uniform(rng, 200, 2000),
    )
    study, kind = pii.convergence(data, [x0, 4 * x0], samples=1), str(rng.choice(["full", "none"]))
    with unheard():
        S = lq.scatter(pii.hamiltonian(at(pii.asymptote(data, -x0, corrections=kind), 0))).matrix
    true = gap(S, pii.wkb(draw.connected(data)).matrix)
    return Answer(abs(study.errors[kind][0] - true), tol=1e-10)
