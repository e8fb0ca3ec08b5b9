import html
import json
import pickle
import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy as sp
from IPython.core.formatters import DisplayFormatter
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

import laxqm as lq
from laxqm import painleve as pii
from laxqm.painleve._symbolic._derive import derive_from
from laxqm.painleve._symbolic._symbols import Symbols
from tests.painleve.formulas.test_connection import draw
from tests.systems import EPS, PAPER, angle_gap, data_gap, gap

derive = cache(pii.derive)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_the_derived_formulas_are_the_connection_formulas(n):
    for span in ((0.02, 0.1), (0.3, 1.2), (0.02, 5), (5, 5)):
        data = draw(n, *span)
        found, expected = derive(n).evaluate(data), pii.connect(data)
        assert data_gap(found, expected) < 1e-12
        assert gap(found.actions / expected.actions, 1) < 1e-12
    assert len(derive(n).formulas) == 2 * n + 1


def test_a_formula_can_be_evaluated_by_sympy_itself():
    data, formula = pii.Incoming([0], alpha=[0.7], phases=[1]), derive(1).definitions["Phi_1"]
    values = {symbol: 0.7 if symbol.name == "alpha_1" else 1 for symbol in formula.free_symbols}
    turn = pii.wkb(data).crossings[1].phase
    assert angle_gap(float(formula.subs(values).n()), np.pi / 2 - turn) < 1e-13


def test_a_component_at_rest_and_the_separatrix():
    data = pii.Incoming(EPS, alpha=[0.9, 0, 0.7], phases=[1, 2, 3])
    assert data_gap(derive(3).evaluate(data), pii.connect(data)) < 1e-13
    with pytest.raises(lq.InputError, match="separatrix"):
        derive(3).evaluate(pii.Incoming(EPS, alpha=[0, 1, 1], phases=[1, 2, 3]))


def with_turned_crossing(side, index):
    symbols = Symbols(3)
    crossings = [symbols.incoming_crossings(), symbols.outgoing_crossings()]
    old = crossings[side][index]
    crossings[side][index] = replace(old, turn=old.turn * sp.exp(sp.I / 3))
    return derive_from(symbols, *crossings)


def test_the_formulas_follow_the_crossings():
    usual = pii.connect(PAPER)
    left = with_turned_crossing(0, 0)
    assert left.formulas["I_1"] != derive(3).formulas["I_1"]
    assert gap(left.evaluate(PAPER).actions, usual.actions) > 0.01
    # The last crossing on P∞ leads into level 2, so only ϕ_2 takes up its change.
    right = with_turned_crossing(1, -1).evaluate(PAPER)
    assert angle_gap(right.phases - usual.phases, [0, 1 / 3, 0]) < 1e-13


def test_a_pair_that_does_not_imply_the_equation_is_caught(monkeypatch):
    original = Symbols.lax_pair
    monkeypatch.setattr(Symbols, "lax_pair", lambda s: (original(s)[0], 2 * original(s)[1]))
    with pytest.raises(lq.ComputationError, match="not the nonlinear equation"):
        pii.derive(1)


def test_the_symbolic_pair_is_the_numerical_one():
    s, state = Symbols(3), pii.asymptote(PAPER, -50)
    values = {u.diff(s.x): du for u, du in zip(s.u, state.du, strict=True)}
    values |= dict(zip([*s.u, *s.eps[1:], s.t, s.x], [*state.u, *EPS[1:], 0.7, -50], strict=True))
    pair = pii.lax_pair(lambda x: state)
    for symbolic, numerical in zip(s.lax_pair(), (pair.h_t, pair.h_x), strict=True):
        assert gap(sp.matrix2numpy(symbolic.xreplace(values), complex), numerical(0.7, -50)) < 1e-13


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("n", [1, 5])
def test_the_latex_compiles(n, tmp_path):
    (tmp_path / "a.tex").write_text(derive(n).latex(), "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


def test_a_derivation_prints_and_stores():
    derivation = derive(2)
    assert "σ = sign(sin(Φ_1))" in str(derivation)
    assert json.loads(json.dumps(derivation.to_dict()))["formulas"]["sigma"] == "sign(sin(Φ_1))"
    data = draw(2, 0.3, 1.2)
    before = derivation.evaluate(data)
    assert data_gap(pickle.loads(pickle.dumps(derivation)).evaluate(data), before) < 1e-14


@pytest.mark.parametrize(("n", "message"), [(0, "at least 1"), (2.5, "whole"), (99, "limit is 12")])
def test_refusals(n, message):
    with pytest.raises(lq.InputError, match=message):
        pii.derive(n)


def test_a_notebook_shows_a_numbered_list_of_mathematics():
    derivation = derive(2)
    offered, _ = DisplayFormatter().format(derivation)
    assert set(offered) == {"text/plain", "text/markdown"}
    page = MarkdownIt().use(dollarmath_plugin).render(offered["text/markdown"])
    assert page.count("<ol>") == 1
    assert page.count("<li>") == page.count('class="math block"') == len(derivation.steps)
    assert r"\operatorname{sign}{\left(\sin{\left(\Phi_{1}" in page


def test_the_text_of_a_step_stays_text():
    text = "<script>x</script> *a* $b$ ![c](http://d) `e` &amp; \\"
    page = MarkdownIt().use(dollarmath_plugin).render(pii.Step(text, ())._repr_markdown_())
    assert page == f"<p>{html.escape(text)}</p>\n"
