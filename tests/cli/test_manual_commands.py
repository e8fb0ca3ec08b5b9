"""Each ``laxqm`` line in the guides runs as it is written."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TEXT = "".join(page.read_text("utf-8") for page in sorted((ROOT / "docs" / "guides").glob("*.md")))
LINES = re.findall(r"^laxqm ([^>\n]+)", "".join(re.findall(r"```sh\n(.*?)```", TEXT, re.S)), re.M)


# The long sweep and the lessons have tests of their own, which run the same lines.
@pytest.mark.parametrize(
    "line", [line for line in LINES if not line.startswith(("sweep", "lessons"))]
)
def test_a_command_of_the_manual(laxqm, line):
    shutil.copytree(ROOT / "examples" / "models", "examples/models")
    result = laxqm(line)
    assert result.exit_code == 0
    assert result.stdout
    # The guide shows a theory outside its range, and says that it warns.
    assert ("Warning" in result.stderr) == ("three_levels.toml --predict" in line)


def test_a_reader_who_follows_all_guides_never_meets_a_file_that_exists():
    written = re.findall(r"(?:--plot|-o) (\S+)", " ".join(LINES))
    assert len(set(written)) == len(written) > 10
