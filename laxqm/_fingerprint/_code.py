"""What a function's code is, and which names it reads.

Bytecode changes with each version of Python, and the syntax tree does not. But the tree comes from
a file, which may have been edited since the import. So it counts only if it compiles to the code
that runs.
"""

import __future__

import ast
import dis
import inspect
import linecache
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
#: The fields of a syntax tree that cannot change a result.
_IDLE = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx"}


def bytecode(code: CodeType) -> list[Any]:
    """What decides the result of the code under this version of Python."""
    constants = [bytecode(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    names = [code.co_names, code.co_freevars, tuple(inspect.getargs(code))]
    return [code.co_code, code.co_exceptiontable, names, constants]


def syntax(function: FunctionType) -> str | None:
    """The function without layout, comments and annotations, or None if its source is lost."""
    code = function.__code__
    for statement, module in _compiled(function):
        found = [
            node
            for node in ast.walk(statement)
            if isinstance(node, _Definition)
            and getattr(node, "name", "<lambda>") == code.co_name
            and _first_line(node) == code.co_firstlineno
        ]
        if len(found) > 1:
            found = [node for node in found if _holds(node, code)]
        if found and any(_same(code, other) for other in _nested(module)):
            # Lambdas within lambdas come last. Defaults and decorators count by their values.
            arguments = inspect.getargs(code)
            return repr([tuple(arguments), _spelled(found[-1].body)])
    return None


def global_reads(code: CodeType) -> set[tuple[str, ...]]:
    """The global names that the code reads, each with the attributes that it takes in a row."""
    reads: list[list[str]] = []
    for part in _nested(code):
        chain: list[str] = []
        for instruction in dis.get_instructions(part):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                reads.append(chain := [instruction.argval])
            elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain.append(instruction.argval)
            elif instruction.opname != "EXTENDED_ARG":
                chain = []
    return set(map(tuple, reads))


def closure(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The variables that a function takes from the ones around it, with their values."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        # A cell is empty until its variable is set.
        with suppress(ValueError):
            yield name, cell.cell_contents


def imports(code: CodeType) -> set[str]:
    """The modules that the code imports when it runs."""
    instructions = (item for part in _nested(code) for item in dis.get_instructions(part))
    return {item.argval for item in instructions if item.opname == "IMPORT_NAME"}


def names_in(code: CodeType) -> set[str]:
    """Every global name and attribute in the code."""
    return {name for part in _nested(code) for name in part.co_names}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _compiled(function: FunctionType) -> Iterator[tuple[ast.stmt, CodeType]]:
    """The statement that defines the function, compiled as in a file and as in a notebook."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    flags = code.co_flags & __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    tree, whole = _parsed(source, flags)
    for statement in tree:
        if whole and _first_line(statement) <= code.co_firstlineno <= (statement.end_lineno or 0):
            yield statement, whole
            yield statement, _compile([statement], flags)


@lru_cache(maxsize=8)
def _parsed(source: str, flags: int) -> tuple[list[ast.stmt], CodeType | None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(source).body
        return statements, _compile(statements, flags)
    except (SyntaxError, ValueError, RecursionError):
        return [], None


def _compile(statements: list[ast.stmt], flags: int) -> CodeType:
    with warnings.catch_warnings(action="ignore"):
        return compile(ast.Module(statements, []), "", "exec", flags, dont_inherit=True)


def _first_line(node: ast.stmt | ast.expr) -> int:
    return min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])


def _holds(node: _Definition, code: CodeType) -> bool:
    """Whether the code comes from the body of this lambda, where a line has several."""
    body = node.body
    return isinstance(body, ast.expr) and any(
        (body.lineno, body.col_offset) <= (line or 0, column or 0)
        and (last or 0, end or 0) <= (body.end_lineno or 0, body.end_col_offset or 0)
        for line, last, column, end in code.co_positions()
    )


def _same(code: CodeType, other: CodeType) -> bool:
    # Equal code has equal constants, names and positions. Its file is not compared.
    return code == other and list(code.co_positions()) == list(other.co_positions())


def _spelled(node: Any) -> Any:
    """A tree as plain values, without the empty fields that versions of Python add."""
    if isinstance(node, ast.Constant):
        return hex(node.value) if type(node.value) is int else ascii(node.value)
    if isinstance(node, list):
        return [_spelled(item) for item in node if not _is_remark(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = {name: _spelled(value) for name, value in ast.iter_fields(node) if name not in _IDLE}
    return type(node).__name__, sorted((k, v) for k, v in fields.items() if v not in (None, []))


def _is_remark(node: Any) -> bool:
    """Whether a statement is a docstring."""
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
