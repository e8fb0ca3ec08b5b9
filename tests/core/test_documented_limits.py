from pathlib import Path

from laxqm._core import _limits as limits


def test_the_manual_lists_every_limit():
    page = (
        (Path(__file__).parents[2] / "docs" / "pitfalls.md").read_text("utf-8").replace("\\|", "|")
    )
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            assert f"| {limit.quantity.rstrip(',')} | {limit} |" in page
