"""A Sphinx extension that writes the tables of flags and of `.stats` from the code itself.

Run as a program, it rewrites the table of refusals in ``conventions.md``.
"""

import inspect
import re
from pathlib import Path

import typer.main
from numpydoc.docscrape import NumpyDocString

from laxqm._cli import app as commands
from laxqm._core._types import Stats
from laxqm._hamiltonian._refusals import REFUSALS


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )


def with_code(text):
    """Help text as Markdown, in which a bare -- would become a dash."""
    return re.sub(r"(?<![\w/-])--?[a-z][\w-]*", r"`\g<0>`", text)


def flag_row(parameter):
    is_option = parameter.opts[0].startswith("-")
    spelling = ", ".join(parameter.opts) if is_option else ""
    is_switch = getattr(parameter, "is_flag", False)
    default = "" if is_switch or parameter.default is None else f"`{parameter.default}`"
    name = f"{spelling} {parameter.metavar or ''}".strip()
    return [f"`{name}`", default, with_code(parameter.help)]


def flags():
    root = typer.main.get_command(commands)
    named = {"laxqm": root} | {f"laxqm {name}": found for name, found in root.commands.items()}
    return "\n\n".join(
        f"## {name}\n\n{with_code(command.help)}\n\n"
        + table(["Argument", "Default", "Meaning"], map(flag_row, command.params))
        for name, command in named.items()
    )


def stats():
    keys = NumpyDocString(inspect.getdoc(Stats))["Attributes"]
    rows = ([f"`{key.name}`", key.type, " ".join(key.desc)] for key in keys)
    return table(["Key", "Type", "Meaning"], rows)


def refusals():
    def code(text):
        return re.sub(
            r"^(?:[a-z_.]+|hermitian=False)$|^[a-z_.]+(?= with| in the)|lowest|initial",
            r"`\g<0>`",
            text,
        )

    rows = ([", ".join(map(code, r.subjects)), code(r.option), r.reason] for r in REFUSALS)
    return table(["This", "refuses", "because"], rows)


def write(app):
    folder = Path(app.srcdir) / "generated"
    folder.mkdir(exist_ok=True)
    for part in (flags, stats):
        (folder / f"{part.__name__}.txt").write_text(part() + "\n", "utf-8")


def setup(app):
    app.connect("builder-inited", write)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    page = Path(__file__).parents[1] / "conventions.md"
    old = r"\| This \| refuses \|.*(\n\|.*)*"
    page.write_text(re.sub(old, lambda _: refusals(), page.read_text("utf-8")), "utf-8")
