"""Formulas for a stream that lacks their characters, such as redirected output on Windows."""

import re
import unicodedata

_SIGNS = (
    {"−": "-", "–": "-", "×": "x", "·": "*", "⁄": "/", "±": "+-", "∓": "-+", "°": " deg"}
    | {"′": "'", "″": "''", "†": "^+", "⟨": "<", "⟩": ">", "…": "...", "⋯": "..."}
    | {"→": "->", "←": "<-", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "≫": ">>", "≪": "<<"}
)
_WORDS = {"∞": "inf", "√": "sqrt", "∫": "int", "∂": "d", "Σ": "Sum", "Π": "Prod", "ħ": "hbar"}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def spelled(text: str, encoding: str) -> str:
    """The text with each character that `encoding` lacks spelled out: 2πα² as 2pi alpha^2."""

    def replace(found: re.Match[str]) -> str:
        character, (start, end) = found[0], found.span()
        if character.encode(encoding, "ignore").decode(encoding) == character:
            return character
        before, after = text[start - 1 : start], text[end : end + 1]
        if word := _word(character):
            is_joined = before.isalpha() and not _word(before)
            return " " * is_joined + word + " " * (after.isalpha() or bool(_word(after)))
        mark = _script(character) if _script(character) != _script(before) else ""
        parts = unicodedata.normalize("NFKD", _SIGNS.get(character, character))
        bare = "".join(_SIGNS.get(c, c) for c in parts if not unicodedata.combining(c))
        return mark + bare.encode("ascii", "backslashreplace").decode()

    return re.sub(r"[^\0-\x7f]", replace, text)


def _word(character: str) -> str:
    if not character or character in _WORDS:
        return _WORDS.get(character, "")
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA")
    if not name.startswith("GREEK"):
        return ""
    # The paper uses both φ and ϕ, which Unicode calls a symbol.
    letter = name.removesuffix(" SYMBOL").split()[-1].lower()
    return letter.title() if character.isupper() else "var" * name.endswith("SYMBOL") + letter


def _script(character: str) -> str:
    kind = unicodedata.decomposition(character).partition(" ")[0] if character else ""
    return _SCRIPTS.get(kind, "")
