"""Each lesson can be checked from its page: its symbols, curves, predictions and answers."""

import importlib
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import laxqm as lq
from laxqm import painleve as pii
from laxqm._lessons import _superadiabatic_step
from laxqm._lessons._pages import LESSONS
from tests.lessons.student import CONSTANTS, MATH, Page, formulas, joined, number, words
from tests.systems import X, Y, Z, gap

every_lesson = pytest.mark.parametrize("n", range(1, len(LESSONS) + 1))


@pytest.fixture(scope="module")
def pages(folder):
    return {n: Page(folder / f"{lesson.name}.html") for n, lesson in enumerate(LESSONS, 1)}


def names(text):
    """The symbols in the formulas of a text, apart from those that every student knows."""
    found = {token for formula in formulas(text) for token in formula if token[0].isalpha()}
    return found - {*CONSTANTS, "sin", "ln", "log_10", "arg"}


@every_lesson
def test_every_symbol_is_defined(pages, n):
    page = pages[n]
    defined, used = names(page.symbols), names(page.body.replace("<dt>", "<dd>"))
    numbered = {name.replace("_j", f"_{j}") for name in defined for j in "12"}
    assert used - defined - numbered <= {"d"}  # of a derivative
    assert defined <= names(re.sub("<dt>.*?</dt>", "", page.body))


@every_lesson
def test_formulas_are_set_as_mathematics(pages, n):
    assert "<mfrac>" in pages[n].body
    assert not re.search(r"[\\$]|\[\[", pages[n].body)
    assert not re.search(r"[√^_α-ω=]|exp\(", words(MATH.sub("", pages[n].body)).replace(" = ", ""))
    assert not any("e" in cell for s in pages[n].stops.values() for cell in joined(s["readout"]))


@every_lesson
def test_every_curve_is_explained(pages, n):
    page = pages[n]
    for k, (legend, panel) in enumerate(zip(page.legends, page.data["panels"], strict=True)):
        assert [entry[:2] for entry in legend] == [
            (c["source"], c["shape"]) for c in panel["curves"]
        ]
        assert all(words(entry[2]) for entry in legend)
        assert {len(stop["points"][k]) for stop in page.stops.values()} == {len(legend)}
        assert len({tuple(curve.values()) for curve in panel["curves"]}) == len(legend)


@every_lesson
def test_only_solid_lines_and_dots_come_from_solving(monkeypatch, n):
    """A solver that is handed a wrong problem changes each of them, and nothing else."""
    lesson = LESSONS[n - 1]
    stops = np.array([number(stop) for stop in lesson.stops[3:5]])
    right = lesson.frames(stops)[0]

    def misled(route):
        def call(problem, *args, **options):
            if isinstance(problem, lq.Hamiltonian):
                problem = 1.01 * problem
            elif isinstance(problem, pii.State):
                problem = pii.State(problem.eps, x=problem.x, u=1.01 * problem.u, du=problem.du)
            return route(problem, *args, **options)

        return call

    for module in (importlib.import_module(lesson.frames.__module__), _superadiabatic_step):
        for name in {"scatter", "evolve", "populations"} & vars(module).keys():
            monkeypatch.setattr(module, name, misled(getattr(module, name)))
    monkeypatch.setattr(pii, "solve", misled(pii.solve))
    wrong = lesson.frames(stops)[0]
    for old, new in zip(joined(right.curves), joined(wrong.curves), strict=True):
        # The couplings of lesson 7 feed its prediction. They are checked with its flow below.
        is_solved = old.source == "solved" and not old.meaning.startswith("$|")
        assert np.array_equal(old.y, new.y, equal_nan=True) != is_solved, old.meaning


class Predictions:
    """Compares a page's predictions with a calculation, and knows which ones are left."""

    def __init__(self, page, has_row=True):
        self.page = page
        first = next(iter(page.stops))
        self.left = {name for name in page.columns if has_row and page.text(first, name, 1)}
        self.left |= {
            (k, place)
            for k, legend in enumerate(page.legends)
            for place, entry in enumerate(legend)
            if entry[0] == "predicted"
        }

    def reading(self, column, formula, slack=0.0):
        self.left.remove(column)
        for stop in self.page.stops:
            mantissa, _, power = (text := self.page.text(stop, column, 1)).partition("×")
            unit = 10.0 ** -len(mantissa.partition(".")[2]) * (number(f"1×{power}") if power else 1)
            assert abs(number(text) - formula(stop)) <= 0.501 * unit + slack, (column, stop)

    def curve(self, panel, place, miss, tolerance=2e-6):
        """`miss` gives from the stop, x and y how far the drawn points are from the formula."""
        self.left.remove((panel, place))
        for stop in list(self.page.stops)[:: len(self.page.stops) // 3]:
            x, y = self.page.curve(stop, panel, place)
            drawn = np.isfinite(x)
            assert np.max(np.abs(miss(stop, x[drawn], y[drawn]))) < tolerance, (panel, place, stop)


def each(formula, values):
    return np.array([formula(value) for value in values])


def predictions_1(page, check):
    def at(g):
        return page.calculator(g=g, T=12)

    for name in "pθr":
        check.reading(name, lambda g, name=name: at(g)[name])
    for panel in (0, 1):
        check.curve(panel, 1, lambda g, _, y: y - at(g)["p"])
    check.curve(1, 2, lambda g, T, y: abs(y - at(g)["p"]) - at(g).at(T=T)["r"])
    check.curve(2, 1, lambda _, g, y: y - at(g)["θ"])


def predictions_2(page, check):
    def at(c):
        return page.calculator(c=c)

    for name in page.columns:
        check.reading(name, lambda c, name=name: at(c)[name])
    check.curve(0, 1, lambda c, _, y: y - np.repeat([0, at(c)["P_m"], at(c)["P"]], 2))
    for place, part in enumerate([slice(2), slice(1, 3), slice(2, 3)]):
        check.curve(
            1,
            place,
            lambda c, x, y, part=part: (
                x + 1j * y - np.cumsum([0, at(c)["A_1"], at(c)["A_2"]])[part]
            ),
        )
    check.curve(2, 1, lambda _, c, y: y[::9] - each(lambda c: at(c)["P"], c[::9]))


def predictions_3(page, check):
    for k, name in enumerate(page.columns):
        value = page.calculator()[name]
        check.reading(name, lambda _, value=value: value)
        check.curve(1 + k // 3, 2 * (k % 3) + 1, lambda _, x, y, value=value: y - value)


def predictions_4(page, check):
    (_, spoilt) = (formula[2:] for formula in page.displayed if formula[0] == "R")
    check.curve(3, 1, lambda _, s, D: [D, page.calculator(s=s, v=0.5).evaluate(spoilt)])


def predictions_5(page, check):
    def at(share):
        return page.calculator(Φ_1=np.pi * share)

    for name in page.columns[:4]:
        check.reading(name, lambda share, name=name: at(share)[name])
    check.curve(0, 2, lambda share, x, y: y - at(share).at(x=x)["m"])
    check.curve(1, 1, lambda _, shares, y: y - at(shares)["S_10"])
    check.curve(2, 1, lambda _, shares, y: y - at(shares)["I_2"], 1e-4)


def predictions_6(page, check):
    def at(g, t=1):
        return page.calculator(g=g, t=t)

    for column, name in zip(page.columns, "pbs", strict=True):
        check.reading(column, lambda g, name=name: at(g)[name])
    check.curve(0, 2, lambda _, g, y: y - np.log10(each(lambda g: at(g)["p"], g)))
    check.curve(1, 1, lambda g, x, y: x + 1j * y - at(g)["t_c"] * np.array([1, -1]))
    check.curve(1, 2, lambda g, x, y: each(lambda t: at(g, t)["w"].real / g**2, x + 1j * y), 2e-3)
    check.curve(2, 1, lambda g, t, y: y - each(lambda t: at(g, t)["s"], t))


def predictions_7(page, check):
    moduli = page.curve(1, 2, "|a|"), page.curve(1, 2, "|b|")

    def at(x):
        a, b = (np.interp(x, *curve) for curve in moduli)
        return page.calculator(a=a, b=b)

    for j in range(3):
        check.reading(f"P_{j}", lambda x, j=j: at(x)[f"P_{j}"], 1e-6)
        check.curve(3, 2 * j + 1, lambda _, x, y, j=j: y - at(x)[f"P_{j}"])
    check.curve(1, 1, lambda x, _, y: y - np.repeat([1, at(x)["q"], at(x)["P_0"]], 2))
    solved = {f"P_{j}": page.curve(1, 3, 2 * j)[1, 0] for j in range(2)}
    check.curve(2, 3, lambda _, x, y: y - page.calculator(**solved)["a_∞"])


@every_lesson
def test_every_prediction_follows_from_the_formulas_on_the_page(pages, n):
    check = Predictions(pages[n], has_row=LESSONS[n - 1].rows[1] == "predicted")
    globals()[f"predictions_{n}"](pages[n], check)
    assert check.left == set()


def test_the_swings_of_lesson_5_are_as_its_page_defines_them(pages):
    page = pages[5]
    known = page.calculator(φ_1=1.0)
    data = pii.Incoming([0, 1], alpha=[0.5, 0.4], phases=[1.0, 2.4])
    assert known["S_10"] == pytest.approx(pii.wkb(data).matrix[1, 0].real, abs=1e-12)
    (start,) = (formula[2:] for formula in page.displayed if formula[:2] == ["u_j", "≈"])
    first = known.at(x=-5000.0).evaluate([token.replace("_j", "_1") for token in start])
    assert first == pytest.approx(pii.asymptote(data, -5000).u[0], abs=2e-4)
    xs = np.linspace(990, 1000, 4000)
    u, end = pii.solve(pii.asymptote(data, -1000), 1000).u(xs), known.at(x=xs)
    outward = np.linalg.norm(u, axis=1) - abs(end["m"])
    assert np.ptp(outward) / 2 == pytest.approx(end["B_1"].mean(), rel=0.02)
    assert abs(u[:, 1]).max() == pytest.approx(end["B_2"], rel=0.01)


def test_the_paths_of_lesson_4_are_those_of_its_equations(pages):
    """With SciPy, from the Hamiltonians and the paths on the page."""
    page, options = pages[4], {"rtol": 1e-9, "atol": 1e-11}
    halves = [
        solve_ivp(
            lambda x, v: [v[1], x * v[0] - 2 * v[0] ** 3],
            (0, end),
            [0.5, 0.2],
            dense_output=True,
            **options,
        ).sol
        for end in (-5, 5)
    ]
    H, H_1 = (formula[2:] for formula in page.displayed[:2])
    H = " ".join(H).replace("( ( d u ) / ( d x ) )", "w").split()

    def rate(share, psi, start, step):
        t, x = start + share * step
        u, w = 0.9 * halves[int(x > 0)](x)
        at = page.calculator(t=t, x=x, u=u, w=w, X=X, Y=Y, Z=Z)
        return -1j * step.sum() * at.evaluate(H if step[0] else H_1) @ psi

    for name in ("P", "P_∞"):
        psi, corners = np.array([1, 0j]), page.curve(0.9, 0, name).T
        for leg in zip(corners, np.diff(corners, axis=0), strict=False):
            psi = solve_ivp(rate, (0, 1), psi, "DOP853", args=leg, **options).y[:, -1]
        drawn = [complex(*page.curve(0.9, 2, f"a_{j} along {name}")[:, -1]) for j in (0, 1)]
        assert gap(drawn, psi) < 1e-6


def test_the_couplings_of_lesson_7_follow_the_flow_on_its_page(pages):
    page = pages[7]

    def rates(x, couplings):
        at = page.calculator(x=x, **dict(zip("abc", couplings, strict=True)))
        return [at[f"d{name}/dx"] for name in "abc"]

    xs, start = [x for x in page.stops if x <= 4], [complex(page.calculator()[g]) for g in "abc"]
    flow = solve_ivp(rates, (0, 4), start, "DOP853", xs, rtol=1e-9, atol=1e-11).y
    assert gap([page.curve(1, 2, k)[1, : len(xs)] for k in range(3)], abs(flow)) < 1e-6


@pytest.mark.parametrize("order", [0, 5, 14])
def test_the_step_in_many_digits_is_that_of_populations(order):
    g, times = 3.0, np.linspace(-3, 3, 13)
    H = lq.models.two_level(g).hamiltonian
    found = _superadiabatic_step.upper_population(g, times, order)
    start = lq.frame(H, -3)[:, 0]
    expected = lq.populations(H, times, start, basis="superadiabatic", order=order)[:, 1]
    assert gap(found, expected) < (0.02 if order else 1e-9) * expected.max()


@every_lesson
def test_every_number_in_an_answer_is_on_the_read_out_at_its_stop(pages, n):
    page, quoted = pages[n], 0
    for answer in page.answers:
        before, *parts = re.split(r"<button.*?>(.*?)</button>", MATH.sub("", answer))
        assert parts
        assert not re.search(r"\d\.\d", words(before))
        for stop, text in zip(parts[::2], parts[1::2], strict=True):
            numbers = re.findall(r"−?\d\.\d+(?:×10[⁻⁰¹²³⁴-⁹]+)?", words(text))
            assert set(numbers) <= set(joined(page.stops[number(stop)]["readout"])), stop
            quoted += len(numbers)
    assert quoted >= len(page.answers)


def errors(page, column):
    solved, predicted = page.column(column), page.column(column, 1)
    return {stop: abs(solved[stop] - predicted[stop]) for stop in solved}


def last_above(values, limit):
    """The last stop with a value above the limit, and the stop after it."""
    stops = list(values)
    k = max(k for k, stop in enumerate(stops) if values[stop] > limit)
    return stops[k], stops[k + 1]


def answers_1(page):
    p = page.column("p")
    yield [min(p, key=lambda g: abs(p[g] - 0.5))], "g=√((ln2)/π)"
    yield [last_above(p, 1 / 20)[1]], "lower eigenstate"
    assert abs(page.column("p_12")[0.47] - p[0.47]) < page.column("r", 1)[0.47]
    assert page.calculator(g=0.47, T=470_000, t=470_000)["r"] == pytest.approx(1e-6, rel=0.01)
    assert page.calculator(g=0.47, t=470_000)["Θ"] == pytest.approx(1e11, rel=0.2)
    yield [0.47], "T=470000"


def answers_2(page):
    c, P = page.curve(1, 2, "solved")
    zeros = c[1:-1][(P[1:-1] < P[:-2]) & (P[1:-1] < P[2:])].tolist()
    assert all(page.column("P_m")[zero] > 0.35 for zero in zeros)
    yield [zeros[0], zeros[2]], "cancel"
    assert zeros[1] - zeros[0] == pytest.approx(1.25)
    assert zeros[-1] - zeros[-2] == pytest.approx(0.60)
    assert np.diff([page.column("Σ", 1)[zero] for zero in zeros]) == pytest.approx(np.pi, abs=0.25)
    yield [*zeros[:2], *zeros[-2:]], "is 1.25, but"
    misses = errors(page, "P")
    yield [max(misses, key=misses.get)], "not independent"


def answers_3(page):
    assert set(page.column("P_2").values()) == {0.232}
    yield [min(page.stops)], "as at any distance"
    assert [max(errors(page, f"Q_{j}").values()) == 0 for j in range(3)] == [True, False, False]
    yield [min(page.stops), max(page.stops)], "Q_0"
    misses = {d: max(errors(page, f"Q_{j}")[d] for j in range(3)) for d in page.stops}
    swings = [max(d * miss for d, miss in misses.items() if a < d <= 2 * a) for a in (1, 2, 4)]
    assert max(swings) < 1.3 * min(swings)
    yield last_above(misses, 0.03)[::-1], "shrink as 1/d"


def answers_4(page):
    distances = page.column("D", 1)
    yield [s for s, D in distances.items() if D < 0.01], "nonlinear"
    assert page.text(1, "at the end", 0) == page.text(1, "at the end", 1)
    assert page.text(1, page.columns[0], 0) != page.text(1, page.columns[0], 1)
    yield [1], "only the route"
    assert distances[1.02] > 0.1
    yield [1.02], "Yes"


def answers_5(page):
    sigma, action, fall = (page.column(name) for name in ("σ", "I_2", "x_f"))
    for share in (stop for stop in page.stops if stop <= 0.5):
        assert sigma[round(share + 1, 4)] == -sigma[share]
        assert action[round(share + 1, 4)] == action[share]
    yield [0.25, 1.25], "symmetry"
    approach = [0.01, 0.001, 0.0001]
    assert sigma[-0.0001] == -sigma[0.0001]
    assert min(np.diff([fall[share] for share in approach])) > 2
    (x, u_1), (_, u_2) = page.curve(0.0001, 0, "u_1"), page.curve(0.0001, 0, "u_2")
    on_the_ridge = (x > 4) & (x < 7)
    assert abs(u_1[on_the_ridge]).max() < 0.1 < 1 < abs(u_2[on_the_ridge]).min()
    yield approach, "stays on the ridge"
    assert np.diff([action[share] for share in approach]) == pytest.approx(0.73, abs=0.015)
    yield approach, "≈0.73"


def answers_6(page):
    p, bump = page.column("p"), page.column("b")
    g, in_doubles = page.curve(3, 0, "in 16 digits")
    assert in_doubles[g >= 5].max() == pytest.approx(-30, abs=2.5)
    yield [min(p, key=lambda g: abs(np.log10(p[g]) + 40))], "level off"
    assert bump[3] / bump[6] == pytest.approx(16, rel=0.02)
    assert p[6] / p[3] ** 4 == pytest.approx(1, rel=0.01)
    yield [3, 6], "fourth power"
    steps = np.array([[page.curve(g, 2, k)[1] for k in (0, 1)] for g in page.stops if g >= 3])
    assert 0.005 < abs(steps - steps[-1, 1]).max() < 0.08
    yield [3, 6], "No."


def answers_7(page):
    assert all(len(set(page.column(f"P_{j}").values())) == 1 for j in range(3))
    first, last = min(page.stops), max(page.stops)
    x, solved = page.curve(first, 3, 4)
    misses = dict(zip(x, abs(solved - page.curve(first, 3, 5)[1]), strict=True))
    yield [first, last_above(misses, 0.01)[1], last], "prediction that has moved"
    assert [max(errors(page, f"P_{j}").values()) == 0 for j in range(3)] == [True, False, False]
    a, b = (page.curve(first, 2, k)[1] for k in (0, 1))
    assert gap(2 * a**2 + b**2, 0.48) < 1e-6
    yield [first, last], "stays at 0.48"
    read = {name: page.column(name)[first] for name in ("P_0", "P_1")}
    assert page.calculator(**read)["a_∞"] == pytest.approx(0.464, abs=1e-3)
    yield [first, last], "a_∞≈0.464"


@every_lesson
def test_every_answer_is_what_the_slider_shows(pages, n):
    """Each question is answered from the data, which gives the stops and a part of the answer."""
    page, found = pages[n], globals()[f"answers_{n}"](pages[n])
    for k, (text, (stops, claim)) in enumerate(zip(page.answers, found, strict=True)):
        assert page.named_stops(k) == list(stops)
        assert claim in words(text)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_sample_value_of_the_gamma_function_is_right(pages, n):
    (sample,) = (" ".join(formula) for formula in formulas(pages[n].body) if formula[0] == "arg")
    left, right = (pages[n].calculator().evaluate(side.split()) for side in sample.split(" ≈ "))
    assert left == pytest.approx(right, abs=5e-5)
