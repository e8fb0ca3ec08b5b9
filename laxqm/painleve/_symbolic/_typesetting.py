"""SymPy equations as text in the notation of the other results, as Markdown, and as LaTeX."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

#: About how many characters of LaTeX fill a line.
_LINE = 230
_SIGNS = {
    "→": r"$\to$",
    "−∞": r"$-\infty$",
    "+∞": r"$+\infty$",
    "P∞": r"$P_\infty$",
    "H_1": "$H_1$",
}
_LETTERS = {"varepsilon": "ε", "varphi": "φ", "alpha": "α", "sigma": "σ", "Phi": "Φ", "phi": "ϕ"}
_LETTERS |= {"chi": "χ", "pi": "π", "Gamma": "Γ", "I": "i", "sqrt": "√", "log": "ln"}


def latex_document(n: int, steps: Iterable[tuple[str, Iterable[sp.Eq]]]) -> str:
    """A numbered list of sentences, each with its equations."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\addtolength{\textwidth}{4cm}\addtolength{\hoffset}{-2cm}\allowdisplaybreaks",
        r"\begin{document}",
        rf"\section*{{Connection formulas for $n = {n}$}}",
        r"\begin{enumerate}",
    ]
    for text, equations in steps:
        lines.append(r"\item " + _with_signs(text))
        lines += [r"\begin{align*}", _rows(equations), r"\end{align*}"]
    return "\n".join([*lines, r"\end{enumerate}", r"\end{document}", ""])


def as_markdown(text: str, equations: Sequence[sp.Eq]) -> str:
    """A sentence, in which nothing acts as markup, and its equations."""
    escaped = re.sub(r"[\\`*_\[\]<>&$#!|~:]", lambda sign: f"\\{sign[0]}", " ".join(text.split()))
    sentence = escaped.replace(r"H\_1", _SIGNS["H_1"])
    block = ["", "$$", r"\begin{aligned}", _rows(equations), r"\end{aligned}", "$$"]
    return "\n".join([sentence, *(block if equations else [])])


def as_plain_text(expression: Any) -> str:
    """An expression in the notation of the other printed results."""
    text = re.sub(r"Derivative\((\w+)\(x\), \(x, 2\)\)", r"\1″", str(expression)).replace("(x)", "")
    text = re.sub(r"sqrt\((\w+)\)", r"√\1", text)
    text = re.sub(r"Abs\((S_\d+)\)", r"|\1|", text).replace("**", "^").replace("*", " ")
    return re.sub(r"\bI_|[A-Za-z]+", lambda word: _LETTERS.get(word[0], word[0]), text)


def _with_signs(text: str) -> str:
    return re.sub("|".join(map(re.escape, _SIGNS)), lambda sign: _SIGNS[sign[0]], text)


def _rows(equations: Iterable[sp.Eq]) -> str:
    return " \\\\\n".join(map(_aligned, equations))


def _aligned(equation: Any) -> str:
    """A row of align*, with a long sum broken over several lines."""
    short, long = (equation.rhs, equation.lhs) if equation.rhs == 0 else equation.args
    terms = [sp.latex(term, ln_notation=True) for term in long.as_ordered_terms()]
    signed = [terms[0], *(term if term.startswith("-") else f"+ {term}" for term in terms[1:])]
    lines = [signed[0]]
    for term in signed[1:]:
        if len(lines[-1]) + len(term) > _LINE:
            lines.append(term)
        else:
            lines[-1] += f" {term}"
    return f"{sp.latex(short)} &= " + " \\\\\n&\\quad {} ".join(lines)
