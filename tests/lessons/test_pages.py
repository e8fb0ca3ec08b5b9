"""The pages in a real browser, opened from disk as a student would."""

import os
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import laxqm as lq
from laxqm import painleve as pii
from laxqm._cli import app
from laxqm._lessons._pages import LESSONS
from tests.systems import gap

NAMES = ["index", *(lesson.name for lesson in LESSONS)]
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("LAXQM_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
# What plotly has drawn: each named trace's numbers, and the lines and points on the screen.
TRACES = """() => [...document.querySelectorAll(".plot")].map(plot =>
    Object.fromEntries(plot.data.map(trace => [trace.name, [trace.x, trace.y]])))"""
DRAWN = """() => [...document.querySelectorAll(".plot")].map(plot =>
    plot.querySelector(".scatterlayer").innerHTML.replace(/trace[0-9a-f]{6}/g, ""))"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("class") / "lessons"
    result = CliRunner().invoke(
        app, ["lessons", "-o", str(path), "--quiet"], catch_exceptions=False
    )
    assert (result.exit_code, result.stderr) == (0, "")
    return path


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed, so the lessons are not tested in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])


@pytest.fixture
def visit(browser, folder):
    """Open a page, and afterwards require that it asked for nothing and complained of nothing."""
    page, faults, opened = browser.new_page(), [], []
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request", lambda r: r.url in opened or r.url.startswith("data:") or faults.append(r.url)
    )

    def go(name, position=None):
        opened.append((folder / f"{name}.html").as_uri())
        page.goto(opened[-1])
        if position is not None:
            before = page.evaluate(DRAWN)
            page.fill("#slider", str(position))
            assert all(old != new for old, new in zip(before, page.evaluate(DRAWN), strict=True))
        return page

    yield go
    page.close()
    assert faults == []


def test_the_folder(folder):
    assert sorted(path.stem for path in folder.iterdir()) == sorted(NAMES)
    assert all(path.stat().st_size < 10_000_000 for path in folder.iterdir())
    again = CliRunner().invoke(app, ["lessons", "-o", str(folder)])
    assert again.exit_code == 2
    assert "--force" in again.stderr


@pytest.mark.parametrize("name", NAMES)
def test_a_page_fits_a_phone_and_its_links_lead_somewhere(visit, folder, name):
    visit("index").set_viewport_size({"width": 360, "height": 740})
    page = visit(name)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    links = page.eval_on_selector_all(
        "main > nav a, li a", "a => a.map(e => e.getAttribute('href'))"
    )
    assert links
    assert all((folder / link).exists() for link in links)
    if name != "index":
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("details").count() == 3
        assert not page.locator("details p").first.is_visible()
        page.locator("summary").first.click()
        assert page.locator("details p").first.is_visible()


def test_one_crossing(visit):
    page = visit("1_one_crossing", 19)
    assert page.inner_text("#value") == "1.00"
    passing, window, stokes = page.evaluate(TRACES)
    assert gap(passing["Landau–Zener formula"][1], np.exp(-np.pi)) < 1e-6
    times, values = window["evolved from −T to T"]
    U = lq.evolve(lq.models.two_level(1).hamiltonian, -times[200], times[200]).matrix
    assert abs(values[200] - abs(U[0, 0]) ** 2) < 1e-6
    assert gap(stokes["evolved"], stokes["formula"]) < 2e-6
    assert f"{np.exp(-np.pi):.6f} evolved" in page.inner_text("#readout")


def test_two_crossings(visit):
    _, plane, _ = visit("2_two_crossings", 30).evaluate(TRACES)
    evolved, total = (complex(*np.ravel(plane[name])) for name in ("evolved", "sum"))
    assert abs(evolved) ** 2 == pytest.approx(0.1838065, abs=2e-6)
    assert abs(total) ** 2 == pytest.approx(0.1954701, abs=2e-6)
    assert abs(evolved - total) < 0.02


def test_demkov_osherov(visit):
    levels, parallel, tilted = visit("3_demkov_osherov", 19).evaluate(TRACES)
    assert levels["level 2"][1] == [2, 2]
    p = np.exp(-2 * np.pi * 0.16)
    assert gap(parallel["to 2, evolved"][1], p * (1 - p)) < 1e-6
    assert gap(tilted["to 2, evolved"], tilted["to 2, predicted"]) > 0.05
    assert gap(tilted["to 0, evolved"], tilted["to 0, predicted"]) < 2e-6


def test_two_paths(visit):
    page = visit("4_two_paths", 10)
    _, plane, _ = page.evaluate(TRACES)
    assert gap(plane["stay, by P"], plane["stay, by P∞"]) > 0.05
    page.focus("#slider")
    for _ in range(2):
        page.keyboard.press("ArrowLeft")
    _, plane, _ = page.evaluate(TRACES)
    assert gap(plane["stay, by P"], plane["stay, by P∞"]) < 2e-6
    assert "u solves the equation" in page.inner_text("#readout")


@pytest.mark.parametrize("position", [8, 40])
def test_connection_formulas(visit, position):
    solution, _, action = visit("5_connection_formulas", position).evaluate(TRACES)
    out = pii.connect(pii.Incoming([0, 1], alpha=[0.5, 0.4], phases=[position * np.pi / 32, 2.4]))
    assert solution["u₁"][1][-1] == pytest.approx(out.sigma * np.sqrt(15), abs=0.4)
    assert action["matched"][1][position] == pytest.approx(out.actions[1], abs=1e-3)
