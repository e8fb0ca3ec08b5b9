"""The manual is one book: its table of calls is true, and no page or picture is left out."""

import ast
import inspect
import re
import runpy
from pathlib import Path

import pytest

import laxqm as lq

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = sorted([*DOCS.glob("*.md"), *DOCS.glob("guides/*.md")])
TABLE, README = ((ROOT / name).read_text("utf-8") for name in ("docs/which_call.md", "README.md"))


@pytest.mark.parametrize("code", sorted(set(re.findall(r"`((?:lq|pii)\..*?)`", TABLE))))
def test_each_call_in_the_table_of_problems_fits_its_function(code):
    call = ast.parse(code, mode="eval").body
    first, *names = ast.unparse(getattr(call, "func", call)).split(".")
    function = {"lq": lq, "pii": lq.painleve}[first]
    for name in names:
        function = getattr(function, name)
    assert callable(function)
    if isinstance(call, ast.Call):
        inspect.signature(function).bind(*call.args, **{k.arg: k.value for k in call.keywords})


def test_the_readme_leads_to_every_page_and_the_table_to_every_guide():
    names = {page.relative_to(DOCS).as_posix() for page in PAGES}
    assert set(re.findall(r"\(docs/(\S+\.md)", README)) == names - {"index.md"}
    guides = {name for name in names if name.startswith("guides/")}
    assert set(re.findall(r"\((guides/\w+\.md)", TABLE)) == guides - {"guides/teach.md"}


def test_every_picture_is_shown():
    text = README + "".join(page.read_text("utf-8") for page in PAGES)
    pictures = {picture.name for picture in DOCS.glob("images/*.png")}
    assert set(re.findall(r"images/(\w+\.png)", text)) == pictures


def test_the_table_of_refusals_is_the_one_that_the_code_gives():
    table = runpy.run_path(DOCS / "_sphinx" / "generated_tables.py")["refusals"]()
    assert f"\n\n{table}\n\n" in (DOCS / "conventions.md").read_text("utf-8")
