"""The pages in Chromium, opened from disk as a student would."""

import os
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from laxqm._cli import app
from laxqm._lessons._pages import LESSONS
from tests.lessons.in_browser import LAYOUT, STATE
from tests.lessons.student import Page, joined

NAMES = [lesson.name for lesson in LESSONS]
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("LAXQM_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
PHONE, ON_ITS_SIDE, LAPTOP, HALL = (360, 740), (740, 360), (1280, 720), (1920, 1080)
BOX = "selector => document.querySelector(selector).getBoundingClientRect().toJSON()"


def size(screen):
    return dict(zip(("width", "height"), screen, strict=True))


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed, so the lessons are not tested in it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])


@pytest.fixture
def visit(browser, folder):
    """Open a page, and afterwards require that it asked for nothing and complained of nothing."""
    page, faults = browser.new_page(), []
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request", lambda r: r.url.startswith((folder.as_uri(), "data:")) or faults.append(r.url)
    )

    def go(name, screen=LAPTOP, stop=""):
        page.set_viewport_size(size(screen))
        page.goto("about:blank")
        page.goto((folder / f"{name}.html").as_uri() + stop)
        page.evaluate("document.fonts.ready")
        return page

    yield go
    page.close()
    assert faults == []


def test_the_folder(folder):
    assert sorted(path.stem for path in folder.iterdir()) == [*NAMES, "index"]
    assert all(path.stat().st_size < 10_000_000 for path in folder.iterdir())
    again = CliRunner().invoke(app, ["lessons", "-o", str(folder)])
    assert again.exit_code == 2
    assert "--force" in again.stderr


def test_a_missing_package_is_named_with_its_extra(tmp_path):
    package = "latex2mathml"
    script = f"import sys; sys.modules['{package}'] = None; from laxqm._cli import main; main()"
    run = subprocess.run(
        [sys.executable, "-c", script, "lessons"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 2
    assert f"need {package}. Install laxqm with its extra [lessons]" in run.stderr
    assert not any(tmp_path.iterdir())


def test_the_index_leads_to_every_lesson(visit):
    page = visit("index", PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
    links = page.eval_on_selector_all("li a", "all => all.map(a => a.getAttribute('href'))")
    assert links == [f"{name}.html" for name in NAMES]


@pytest.mark.parametrize("name", NAMES)
def test_a_page_shows_its_data_in_the_lines_that_the_index_promises(visit, folder, name):
    page, read = visit(name), Page(folder / f"{name}.html")
    links = page.eval_on_selector_all("nav a", "all => all.map(a => a.getAttribute('href'))")
    assert all((folder / link).exists() for link in links)
    assert page.evaluate("[...document.fonts].map(font => font.status)") == ["loaded"]

    assert not page.locator("details p").last.is_visible()
    page.locator("summary").last.click()
    page.locator("details button").last.click()
    stop = read.named_stops(-1)[-1]
    assert page.inner_text("#value") == read.stops[stop]["value"]
    assert page.locator("#readout td").all_inner_texts() == joined(read.stops[stop]["readout"])

    looks = {
        "solved": ("solid", "circle"),
        "predicted": ("9px,6px", "circle-open"),
        "given": ("2px,4px", "x-thin-open"),
    }
    plots = page.eval_on_selector_all(".plot", "plots => plots.map(plot => plot.data)")
    for k, (traces, legend) in enumerate(zip(plots, read.legends, strict=True)):
        for j, (trace, (source, shape, _)) in enumerate(zip(traces, legend, strict=True)):
            assert trace["y"] == read.data["arrays"][read.stops[stop]["points"][k][j][1]]
            look = trace["marker"]["symbol"] if shape == "points" else trace["line"]["dash"]
            assert look == looks[source][shape == "points"]


@pytest.mark.parametrize("name", NAMES)
def test_on_a_phone_the_read_out_stays_in_view_and_nothing_shifts(visit, name):
    page = visit(name)
    last = int(page.get_attribute("#slider", "max"))
    for screen in (PHONE, ON_ITS_SIDE):
        page.set_viewport_size(size(screen))
        page.locator(".bench .plot").last.evaluate("plot => plot.scrollIntoView({block: 'end'})")
        assert page.evaluate("document.documentElement.scrollWidth") <= screen[0]
        control, plot = (page.evaluate(BOX, s) for s in (".control", "figure:last-child .plot"))
        assert 0 <= control["top"] < control["bottom"] <= plot["bottom"] <= screen[1] + 1
        assert control["bottom"] <= plot["top"] or control["right"] <= plot["left"]
        before = page.evaluate(LAYOUT)
        for position in (0, last // 3, last):
            page.fill("#slider", str(position))
            assert page.evaluate(LAYOUT) == before
            cut = "cells => cells.filter(cell => cell.scrollWidth > cell.clientWidth).length"
            assert page.eval_on_selector_all("#readout :is(td, th)", cut) == 0


def test_back_a_reload_and_a_link_keep_all_in_step(visit):
    page = visit(NAMES[0])
    fresh = page.evaluate(STATE)
    page.focus("#slider")
    page.keyboard.press("ArrowRight")
    moved = page.evaluate(STATE)
    assert all(new != old for new, old in zip(moved, fresh, strict=True))
    page.click("nav a")
    page.wait_for_url("**/index.html")
    page.go_back()
    assert page.evaluate(STATE) == moved
    page.reload()
    assert page.evaluate(STATE) == moved
    assert visit(NAMES[0], stop="#0.31").evaluate(STATE) == moved
    assert visit(NAMES[0], stop="#<b>no</b>").evaluate(STATE) == fresh


@pytest.mark.parametrize("name", NAMES)
def test_an_enlarged_window_is_as_a_fresh_one_and_fits_a_hall(visit, name):
    page = visit(name, LAPTOP)
    page.set_viewport_size(size(HALL))
    enlarged = page.evaluate(LAYOUT)
    assert visit(name, HALL).evaluate(LAYOUT) == enlarged
    assert page.evaluate(BOX, ".panels")["bottom"] - page.evaluate(BOX, ".bench")["top"] < HALL[1]
    # What the back row needs: letters of a fortieth of the height of the screen.
    for selector in ("main > p", "#readout td", ".legend li", ".xtick text"):
        assert page.evaluate(BOX, selector)["height"] > HALL[1] / 40, selector
    for figure in page.locator("figure").all():
        plot, legend = (figure.locator(part).bounding_box() for part in (".plot", ".legend"))
        assert legend["y"] >= plot["y"] + plot["height"]


def test_a_page_prints_whole(visit):
    page = visit(NAMES[3], HALL)
    page.evaluate("""addEventListener("beforeprint", () =>
        window.unfolded = document.querySelectorAll("details[open]").length)""")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate("window.unfolded") == page.locator("details").count()
    assert page.locator("details[open]").count() == 0
    paper = (718, 1047)  # A4 within margins of a centimetre, in CSS pixels
    page.emulate_media(media="print")
    page.set_viewport_size(size(paper))
    assert page.evaluate("document.documentElement.scrollWidth") <= paper[0]
    for plot in page.locator(".plot").all():
        frame, drawing = plot.bounding_box(), plot.locator(".cartesianlayer").bounding_box()
        assert 0.6 * frame["width"] < drawing["width"] <= frame["width"]
