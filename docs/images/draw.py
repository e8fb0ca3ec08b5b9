"""Redraw the manual's pictures by its own examples: ``python docs/images/draw.py [PART…]``.

It needs the extra ``dev`` and Chromium, and takes about five minutes.
"""

import contextlib
import doctest
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from playwright.sync_api import sync_playwright

import laxqm as lq

HERE = Path(__file__).resolve().parent
GUIDES, EXAMPLES = HERE.parent / "guides", HERE.parents[1] / "examples"
MODELS = EXAMPLES / "models"
COMMANDS = {
    "compare": "compare",
    "convergence": "compare --scan",
    "scatter": "scatter three_levels.toml --predict",
    "coulomb": "scatter coulomb.toml",
    "decaying_band": "scatter decaying_band.toml",
    "glancing": "scatter glancing.toml --predict",
    "driven": "scatter driven_qubit.toml --predict",
    "integrability": "integrability four_state.toml",
    "deform": "compare three_levels.toml --direction 0,1,0",
}
#: A picture of the gallery, in inches.
TILE = (4, 3.2)


def laxqm(line, *more):
    line = [sys.executable, "-m", "laxqm", *line.split(), *more, "--force"]
    subprocess.run(line, cwd=MODELS, stdout=subprocess.DEVNULL, check=True)


def save(figure, name, size=None):
    if size:
        figure.set_size_inches(size)
    figure.savefig(HERE / f"{name}.png", dpi=90)


def follow(guide):
    """Run the Python examples of a guide, and give the names and the figures that they leave."""
    plt.close("all")
    names, text = {}, (GUIDES / f"{guide}.md").read_text("utf-8")
    for block in re.findall(r"```python\n(.*?)```", text, re.S):
        for example in doctest.DocTestParser().get_examples(block):
            exec(example.source, names)
    return names, [plt.figure(number) for number in plt.get_fignums()]


def tile(draw, panels, kept, name):
    """One panel of a figure, for the gallery."""
    figure, ax = plt.subplots(figsize=TILE, layout="constrained")
    others = list(plt.subplots(1, panels, squeeze=False)[1].flat)
    draw([*others[:kept], ax, *others[kept + 1 :]])
    save(figure, f"gallery_{name}")


def commands():
    for name, line in COMMANDS.items():
        laxqm(line, "--plot", HERE / f"{name}.png")


def guides():
    save(follow("batches")[1][0], "batch_map")
    names, (column, scaling) = follow("many_body")
    save(column, "column")
    save(scaling, "kibble_zurek")
    tile(lambda axes: lq.plot.column(names["column"], ax=axes), 2, 0, "many_body")
    save(runpy.run_path(EXAMPLES / "notebooks" / "6_too_small_to_see.py")["fig"], "superadiabatic")


def fits():
    figures = follow("maps_and_fits")[1]
    for figure, name in zip(figures, ("stirap_map", "fringe_fit", "shaped_sweep"), strict=True):
        save(figure, name)


def loss():
    grid = {"bias": np.linspace(0, 6, 181), "amplitude": np.linspace(0, 8, 121)}
    figure, _ = lq.plot.sweep(lq.sweep.run(follow("loss")[0]["excitation"], grid), "excitation")
    save(figure, "dissipative_map")
    save(figure, "gallery_loss", TILE)


def gallery():
    coulomb, glancing, three = (
        lq.load_hamiltonian(MODELS / f"{name}.toml")
        for name in ("coulomb", "glancing", "three_levels")
    )
    tile(lambda axes: lq.plot.scattering(coulomb, lq.scatter(coulomb), ax=axes), 2, 0, "sweep")
    figure, ax = lq.plot.stokes(glancing)
    ax.get_legend().remove()
    save(figure, "gallery_small", TILE)
    result = lq.deform(three, [0, 1, 0]).compare()
    tile(lambda axes: lq.plot.comparison(result, ax=axes), 6, 4, "flow")


def lessons():
    laxqm("lessons -o", Path.cwd())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto((Path.cwd() / "2_two_crossings.html").as_uri())
        page.add_style_tag(content=".questions { display: none; }")
        page.locator(".bench").screenshot(path=HERE / "lesson.png")
        page.locator(".plot").last.screenshot(path=HERE / "gallery_lesson.png")


def paper():
    subprocess.run([sys.executable, EXAMPLES / "paper" / "figures.py", HERE], check=True)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (commands, guides, fits, loss, gallery, lessons, paper)
    }
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            parts[name]()
