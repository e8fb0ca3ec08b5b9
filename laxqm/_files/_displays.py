"""What programs print round a matrix: prompts, headings, escapes, and marks of omission."""

import re

from .._core._errors import InputError

_PROMPT = re.compile(r"\s*(?:>>>?|julia>|octave(?::\d+)?>|In ?\[\d+\]:=?)(.*)")
_NAME = re.compile(
    r"\A\s*(?:\w{1,30}|Out\[\d+\](?://\w+)?)\s*[=:](?=\s*[\[{\n]|\s*[\w.]+[(\[]|.{1,60}\* *\n)"
)
_QOBJ = re.compile(r"\A\s*(?:Quantum object: dims.*type ?= ?'?oper\b.*\s+)?Qobj data =")
# Julia's × has become * by now, and so has the dot that it prints for a zero.
_JULIA = re.compile(r"\A\s*(\d+)\*\1 [A-Za-z][\w.]*[{(].*: *\n")
_JULIA_TYPE = re.compile(r"\A\s*(?:(?:ComplexF|Float|Int)\d+|Real|Number|Any|\w+\{[\w{}]+\})(?=\[)")
_MATHEMATICA = {
    **dict.fromkeys(("VeryThinSpace", "ThinSpace", "MediumSpace", "InvisibleSpace"), " "),
    **dict.fromkeys(("NonBreakingSpace", "IndentingNewLine", "NewLine"), " "),
    **dict.fromkeys(("Times", "InvisibleTimes"), "*"),
    "ImaginaryI": " I",
    "ImaginaryJ": " I",
    "Pi": " Pi ",
    "Minus": "-",
}
SHORTENED = "was shortened with '...' or '<<' when printed. Paste all of it."
#: What shows that a display is not one whole square of numbers, and what to do instead.
_NOT_WHOLE = {
    r"^ *Columns? \d+( through \d+| and \d+)?:? *$": (
        "is split into groups of columns. In MATLAB, use mat2str."
    ),
    r"\A\n?(?: ++\w++)++  \\$": "is split into groups of columns. In pandas, use to_csv().",
    r"\d[ij.]?,?[ \t]+(?:\.\.\.|…),?[ \t]+[-+]?\d|^ *(?:\.\.\.,|⋮)|<<\d+>>": SHORTENED,
    r"^%%MatrixMarket|^# type: (?:sparse|diagonal|permutation)|^Compressed Column Sparse": (
        "is a list of entries, not a square. Save the full matrix, or use a MAT file."
    ),
}


def without_display(name: str, text: str) -> str:
    """The text without the parts of a program's display that say nothing about the numbers."""
    for sign, problem in _NOT_WHOLE.items():
        if re.search(sign, text, re.MULTILINE):
            raise InputError(f"{name} {problem}")
    text = _QOBJ.sub("", _NAME.sub("", _without_prompts(text)))
    if heading := _JULIA.match(text):
        return _julia_numbers(re.sub(r"(?<!\S)\*(?!\S)", "0", text[heading.end() :]))
    if kind := _JULIA_TYPE.match(text):
        return _julia_numbers(text[kind.end() :])
    return without_escapes(text)


def without_escapes(text: str) -> str:
    """A list from Mathematica, with its named characters spelled out and its lines joined."""
    if not re.match(r"\s*(?:MatrixForm\[\s*)?\{", text):
        return text
    # It breaks a line anywhere, even within a number or a name.
    joined = text.replace("\\\n", "")
    return re.sub(r"\\\[(\w+)\]", lambda found: _MATHEMATICA.get(found[1], found[0]), joined)


def _without_prompts(text: str) -> str:
    """Drop the commands above a display, which already shows their outcome."""
    lines = text.split("\n")
    while lines and (not lines[-1].strip() or _command(lines[-1]) == ""):
        lines.pop()
    for k, line in enumerate(lines):
        command = _command(line)
        if command is None and line.strip():
            return "\n".join(lines[k:])
        # With nothing below it, or with a bracket left open, the command is the matrix.
        if command and (k == len(lines) - 1 or command.count("[") != command.count("]")):
            above = [other for other in lines[:k] if other.strip()]
            return "\n".join([*above, command, *lines[k + 1 :]])
    return ""


def _command(line: str) -> str | None:
    prompt = _PROMPT.match(line)
    return prompt[1].strip() if prompt else None


def _julia_numbers(text: str) -> str:
    return text.replace("//", "/")
