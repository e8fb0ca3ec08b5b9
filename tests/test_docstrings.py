"""Every public name explains itself in NumPy's style, and its docstring matches its code."""

import ast
import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import laxqm as lq
from laxqm._core._result import Result
from laxqm._core._types import Stats
from tests.public import exports, members, results

FUNCTIONS = {name: value for name, value in exports().items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in exports().items() if inspect.isclass(value)}
METHODS = {
    f"{name}.{member}": getattr(cls, member)
    for name, cls in CLASSES.items()
    for member in members(cls)
    if callable(getattr(cls, member, None))
}


def sections(value):
    return NumpyDocString(inspect.getdoc(value))


def listed(entries):
    assert all(entry.desc for entry in entries)
    return [name.strip("* ") for entry in entries for name in entry.name.split(",")]


def parameters(value):
    return [
        name for name in inspect.signature(value).parameters if name != "self" and name[0] != "_"
    ]


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_function_states_its_parameters_and_result(name):
    function = (FUNCTIONS | METHODS)[name]
    found = sections(function)
    assert listed(found["Parameters"]) == parameters(function)
    wanted = ["Returns", "Raises", "References", "Examples"] if name in FUNCTIONS else ["Returns"]
    assert [section for section in wanted if not found[section]] == []
    arrays = [
        p for p in found["Parameters"] + found["Returns"] if re.search("array_like|ndarray", p.type)
    ]
    assert [p for p in arrays if not re.search("shape|Axes", p.type + " ".join(p.desc))] == []

    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    assert not re.search(r"\bAny\b", ast.unparse(definition.args) + ast.unparse(definition.returns))


def test_help_shows_a_signature_that_can_be_read():
    found = {
        name: str(inspect.signature(value))
        for name, value in (FUNCTIONS | METHODS | CLASSES).items()
        if not (inspect.isclass(value) and issubclass(value, Exception))
    }
    found = {name: text.partition(", *, status:")[0] for name, text in found.items()}
    assert [name for name, text in found.items() if "_typing" in text or len(text) > 600] == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_states_its_attributes(name):
    cls = CLASSES[name]
    found = sections(cls)
    assert found["References"]
    assert found["Examples"]
    if dataclasses.is_dataclass(cls):
        fields = [field for field in dataclasses.fields(cls) if field.name[0] != "_"]
        fields.sort(key=lambda field: field.name in Result.__dataclass_fields__)
        if cls is lq.Hamiltonian:  # which is made from coefficients, and stores terms
            assert listed(found["Parameters"]) == parameters(cls)
        else:
            assert listed(found["Attributes"] + found["Parameters"]) == [f.name for f in fields]
        for member in set(members(cls)) - {field.name for field in fields}:
            assert any(vars(base)[member].__doc__ for base in cls.__mro__ if member in vars(base))


def test_no_public_attribute_has_the_type_any():
    package, public = Path(lq.__file__).parent, {cls.__name__ for cls in CLASSES.values()}
    trees = [ast.parse(path.read_text("utf-8")) for path in package.rglob("*.py")]
    classes = [n for tree in trees for n in tree.body if getattr(n, "name", "") in public]
    annotations = {}
    for cls in classes:
        for node in cls.body:
            if isinstance(node, ast.AnnAssign):
                annotations[f"{cls.name}.{node.target.id}"] = ast.unparse(node.annotation)
            elif isinstance(node, ast.FunctionDef):
                annotations[f"{cls.name}.{node.name}"] = ast.unparse(node.returns)
    annotations = {name: text for name, text in annotations.items() if "._" not in name}
    assert annotations["Scattering.stats"] == "Stats"
    assert {k: text for k, text in annotations.items() if re.search(r"\bAny\b", text)} == {}


def test_the_keys_of_stats_are_those_that_the_manual_lists():
    used = {key for result in results().values() for key in getattr(result, "stats", ())}
    used |= set(lq.scatter([[[[1]], "t"]], digits=20).stats)
    coupled_band = lq.Hamiltonian.polynomial(
        [np.ones((3, 3)) + np.diag([0, 0, 1]) - 0.9], np.diag([1, 0, 0])
    )
    used |= set(lq.scatter(coupled_band).stats)
    assert used == set(listed(sections(Stats)["Attributes"])) == set(Stats.__annotations__)


def test_the_api_reference_lists_each_name_once():
    page, found = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8"), []
    for module, block in re.findall(r"currentmodule:: (\S+)(.*?)```", page, re.S):
        found += [f"{module}.{name}" for name in re.findall(r"^   (\w+)$", block, re.M)]
    assert sorted(found) == sorted(FUNCTIONS | CLASSES)
