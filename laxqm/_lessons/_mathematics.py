"""LaTeX as MathML, which browsers typeset themselves, and a font for it."""

import base64
import io
import re
import unicodedata
from html import escape
from importlib import metadata
from xml.etree import ElementTree

from fontTools import subset
from fontTools.ttLib import TTFont
from latex2mathml.converter import convert

#: The names of functions, and the thin space that TeX sets round them.
_OPERATORS, _THIN = {"sin", "cos", "ln", "log", "arg", "erf"}, "0.17em"
#: Signs that TeX sets without space, and MathML as if they were a plus.
_TIGHT, _NO_SPACE = {"/", "|"}, {"lspace": "0", "rspace": "0"}
#: After these, a sign belongs to the number that follows.
_OPENING = {"=", "≈", "(", "[", "<", ">", "→", ","}
#: STIX Two Math, under the Open Font License, whose tables let roots and brackets stretch.
_FONT = metadata.distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
#: The letters that MathML puts in place of x and α: the italic ones of Unicode, whose h lies apart.
_ITALICS = [*range(0x1D434, 0x1D468), 0x210E, *range(0x1D6E2, 0x1D71C)]


def typeset(text: str) -> str:
    """HTML for a text in which ``$…$`` is mathematics."""
    # No line begins with the punctuation that follows a formula.
    parts = re.split(r"\$([^$]+)\$([.,:;?)]*)", text)
    html = [escape(parts[0])]
    for latex, stop, words in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        html += [f'<span class="whole">{mathml(latex)}{stop}</span>', escape(words)]
    return "".join(html)


def mathml(latex: str, *, displayed: bool = False) -> str:
    """One formula, spaced as TeX would."""
    root = ElementTree.fromstring(convert(latex.replace(r"\arg", r"\operatorname{arg}"), xmlns=""))
    root.attrib = {"displaystyle": "true"} if displayed else {}
    for parent in list(root.iter()):
        _refine(parent)
    for exponent in (power[1] for power in root.iter("msup")):
        for sign in exponent.iter("mo"):
            sign.attrib |= _NO_SPACE
    return ElementTree.tostring(root, "unicode", short_empty_elements=False)


def font_face(html: str) -> str:
    """A style that holds the glyphs of this page, since few computers have a font for MathML."""
    shown = "".join(re.findall(r"<m[ino]\b[^>]*>([^<]*)", html))
    options = subset.Options(name_IDs=["*"])  # which keeps the notice of its licence
    cutter, font = subset.Subsetter(options), TTFont(str(_FONT), recalcTimestamp=False)
    cutter.populate(text=shown + "√<>", unicodes=_ITALICS)
    cutter.subset(font)
    font.flavor = "woff"
    font.save(file := io.BytesIO())
    source = base64.b64encode(file.getvalue()).decode()
    return f"@font-face {{ font-family: formulas; src: url(data:font/woff;base64,{source}); }}"


def _refine(parent: ElementTree.Element) -> None:
    """Add what TeX knows of each sign, and the converter leaves to the browser."""
    children = list(parent)
    for before, child, after in zip(
        [None, *children], children, [*children[1:], None], strict=False
    ):
        text = child.text or ""
        if child.tag == "mi" and len(text) == 1 and "GREEK CAPITAL" in unicodedata.name(text):
            child.set("mathvariant", "normal")
        if text == "±":
            child.tag = "mo"
        is_sign = text in ("−", "+", "±") and (before is None or before.text in _OPENING)
        if text in _TIGHT or is_sign:
            child.attrib |= _NO_SPACE
        if text in _OPERATORS:
            opens = after is None or after.text == "(" or parent.tag != "mrow"
            follows = before is not None and (before.tag != "mo" or before.text == ")")
            child.tag = "mo"
            child.attrib = {"lspace": _THIN if follows else "0", "rspace": "0" if opens else _THIN}
