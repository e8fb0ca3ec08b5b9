"""Back and resizing in Firefox, driven by the WebDriver BiDi protocol that it speaks itself."""

import json
import os
import re
import shutil
import subprocess
import time

import pytest
from websockets.sync.client import connect

from tests.lessons.in_browser import LAYOUT, STATE

FIREFOX = os.environ.get("LAXQM_FIREFOX") or shutil.which("firefox") or shutil.which("firefox-esr")
#: Seconds after which a browser counts as hung.
PATIENCE = 120
RIGHT_ARROW = "\ue014"


def wait_for(look):
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline, "Firefox does not answer"
        time.sleep(0.05)
    return found


class Tab:
    def __init__(self, socket):
        self.socket = socket
        self.send("session.new", capabilities={})
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **params):
        self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        answer = json.loads(self.socket.recv(PATIENCE))
        assert answer["type"] == "success", answer
        return answer["result"]

    def browse(self, method, **params):
        return self.send(f"browsingContext.{method}", context=self.context, **params)

    def open(self, path):
        self.browse("navigate", url=path.as_uri(), wait="complete")

    def resize(self, width, height):
        self.browse("setViewport", viewport={"width": width, "height": height})

    def call(self, function):
        script = (
            f"document.fonts.ready.then({function}).then(found => JSON.stringify(found ?? null))"
        )
        target = {"context": self.context}
        found = self.send("script.evaluate", expression=script, target=target, awaitPromise=True)
        return json.loads(found["result"]["value"])

    def press(self, key):
        strokes = [{"type": kind, "value": key} for kind in ("keyDown", "keyUp")]
        keyboard = {"type": "key", "id": "keyboard", "actions": strokes}
        self.send("input.performActions", context=self.context, actions=[keyboard])


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if FIREFOX is None:
        pytest.skip("Firefox is not installed, so the lessons are not tested in it")
    profile = tmp_path_factory.mktemp("firefox")
    # With no pages kept in memory, Back loads a page anew and restores its form, the harder case.
    (profile / "user.js").write_text('user_pref("browser.sessionhistory.max_total_viewers", 0);')
    line = [FIREFOX, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
    apart = os.environ | {"HOME": str(profile)}  # from the user's own Firefox
    with (log := profile / "log").open("w") as file:
        process = subprocess.Popen(line, stdout=file, stderr=file, env=apart)
    try:
        address = wait_for(lambda: re.search(r"ws://127\.0\.0\.1:\d+", log.read_text()))[0]
        with connect(f"{address}/session", proxy=None, max_size=None) as socket:
            yield Tab(socket)
    finally:
        process.terminate()
        process.wait(PATIENCE)


def test_back_keeps_the_slider_the_read_out_and_the_plots_in_step(tab, folder):
    tab.open(folder / "2_two_crossings.html")
    fresh = tab.call(STATE)
    tab.call("() => document.getElementById('slider').focus()")
    tab.press(RIGHT_ARROW)
    moved = tab.call(STATE)
    assert all(new != old for new, old in zip(moved, fresh, strict=True))
    tab.open(folder / "index.html")
    tab.browse("traverseHistory", delta=-1)
    wait_for(lambda: tab.call("() => !!window.Plotly && document.readyState === 'complete'"))
    assert tab.call(STATE) == moved


def test_an_enlarged_window_is_as_a_fresh_one(tab, folder):
    tab.resize(1280, 720)
    tab.open(folder / "3_demkov_osherov.html")
    small = tab.call(LAYOUT)
    tab.resize(1920, 1080)
    enlarged = tab.call(LAYOUT)
    tab.browse("reload", wait="complete")
    assert tab.call(LAYOUT) == enlarged != small
