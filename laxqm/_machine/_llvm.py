"""A `Program` in LLVM's language, with its lanes in SIMD registers; and an interpreter of programs.

Both take each operation from one table, so they give the same bits.
"""

import itertools
import re
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._program import C_FUNCTIONS, Operation, Program


class _Rule(NamedTuple):
    """The kinds of the result and of the operands, a vector `V` or an integer `I`, and the code."""

    result: str
    operands: str
    code: str


def _call(function: str, count: int = 1) -> _Rule:
    operands = ", ".join(f"%V {{{k}}}" for k in range(count))
    return _Rule("V", "V" * count, f"{{r}} = call %V @{function}({operands})")


_PLACE = (
    "{r}.a = getelementptr %V, %V* %memory, i64 {0}\n{r}.b = getelementptr %V, %V* {r}.a, i64 {1}\n"
)
_RULES = {
    **{n: _Rule("V", "VV", f"{{r}} = f{n} %V {{0}}, {{1}}") for n in ("add", "sub", "mul", "div")},
    **{name: _call(f"each.{name}") for name in C_FUNCTIONS},
    "neg": _Rule("V", "V", "{r} = fneg %V {0}"),
    "abs": _call("llvm.fabs.vWIDTHf64"),
    "sqrt": _call("llvm.sqrt.vWIDTHf64"),
    "floor": _call("llvm.floor.vWIDTHf64"),
    "fma": _call("llvm.fmuladd.vWIDTHf64", 3),
    "below": _Rule(
        "V", "VVVV", "{r}.a = fcmp olt %V {0}, {1}\n{r} = select %B {r}.a, %V {2}, %V {3}"
    ),
    # The bits of a double begin with 1023 + its exponent. Those of 2⁵² + n end with n.
    "power_of_two": _Rule(
        "V",
        "V",
        "{r}.a = fadd %V {0}, ALL(double 4503599627371519.0)\n{r}.b = bitcast %V {r}.a to %W\n"
        "{r}.c = shl %W {r}.b, ALL(i64 52)\n{r} = bitcast %W {r}.c to %V",
    ),
    # Moved to the end of those of 2048, they read as 3071 + log₂, with straight lines in between.
    "rough_log2": _Rule(
        "V",
        "V",
        "{r}.a = bitcast %V {0} to %W\n{r}.b = lshr %W {r}.a, ALL(i64 11)\n"
        "{r}.c = or %W {r}.b, ALL(i64 u0x40A0000000000000)\n{r}.d = bitcast %W {r}.c to %V\n"
        "{r} = fsub %V {r}.d, ALL(double 3071.0)",
    ),
    "index": _Rule("I", "III", "{r}.a = mul nsw i64 {1}, {2}\n{r} = add nsw i64 {0}, {r}.a"),
    "count": _Rule(
        "V",
        "I",
        "{r}.a = sitofp i64 {0} to double\n{r}.b = insertelement %V undef, double {r}.a, i32 0\n"
        "{r} = shufflevector %V {r}.b, %V undef, <WIDTH x i32> zeroinitializer",
    ),
    "load": _Rule("V", "II", _PLACE + "{r} = load %V, %V* {r}.b, align 8"),
    "reload": _Rule("V", "II", _PLACE + "{r} = load volatile %V, %V* {r}.b, align 8"),
    "store": _Rule("", "IIV", _PLACE + "store %V {2}, %V* {r}.b, align 8"),
    "input": _Rule(
        "V", "I", "{r}.a = getelementptr %V, %V* %table, i64 {0}\n{r} = load %V, %V* {r}.a, align 8"
    ),
    "read": _Rule("V", "V", "{r} = call %V @each.read(%V {0}, double* %source)"),
    "write": _Rule("", "VV", "{r} = call %V @each.write(%V {0}, %V {1}, double* %target)"),
    # These two say whether their loop goes on.
    "until": _Rule("", "II", "{r} = icmp slt i64 {0}, {1}"),
    "while": _Rule(
        "",
        "V",
        "{r}.a = fcmp ogt %V {0}, zeroinitializer\n{r}.b = bitcast %B {r}.a to iWIDTH\n"
        "{r} = icmp ne iWIDTH {r}.b, 0",
    ),
}
_EXITS = ("until", "while")
#: The interpreter's operations, in the order of their codes.
_CODES = {name: code for code, name in enumerate([*_RULES, "copy", "loop", "end", "stop"])}
#: The entries of an operation for the interpreter: its code, its result or jump, and its operands.
_ENTRIES = 6
#: A vector that is put on the stack is aligned there.
_ATTRIBUTES = 'nounwind "stackrealign" "frame-pointer"="all"'

_ARRAYS = "%V* noalias %memory, %V* %table, double* %source, double* %target, i64* %integers"
_TYPES = {"V": "%V", "I": "i64"}
#: Functions that go lane by lane: their further arguments, and what gives the result %y from %x.
_ENTRY = "%i = fptosi double %x to i64\n%p = getelementptr double, double* %array, i64 %i\n"
_BY_LANE = {
    **{name: ("", f"%y = call double @{name}(double %x)") for name in C_FUNCTIONS},
    "read": (", double* %array", _ENTRY + "%y = load double, double* %p"),
    "write": (
        ", %V %values, double* %array",
        _ENTRY + "%is = icmp sge i64 %i, 0\n%q = select i1 %is, double* %p, double* %nowhere\n"
        "%y = extractelement %V %values, i32 %lane\nstore double %y, double* %q",
    ),
}


def translated(program: Program, width: int) -> str:
    """A module whose function ``run`` is the program. Its arguments are in ``integers``."""
    names = {register: _literal(value) for register, value in program.constants.items()}
    kinds = {k: "V" if isinstance(value, float) else "I" for k, value in program.constants.items()}
    lines = [f"define i64 @run({_ARRAYS}) {_ATTRIBUTES} {{", "b:"]
    for (k,) in program.arguments:
        lines += _element(f"%a{k}", "I", str(k))
        names[k], kinds[k] = f"%a{k}", "I"
    lines += [*_body(program.operations, names, kinds), "ret i64 0", "}"]
    for n, operations in enumerate(program.routines):
        lines += [f"define internal void @routine.{n}(%V* %memory) {_ATTRIBUTES} {{", "b:"]
        lines += [*_body(operations, names, kinds), "ret void", "}"]
    return _module(lines, {operation.name for operation in program.operations}, width)


def _body(operations: list[Operation], names: dict[int, str], kinds: dict[int, str]) -> list[str]:
    """Their code. `names` has the present value of each register, in single assignment."""
    lines: list[str] = []
    # Each open loop has its place, the block before it, and the line and first value of each head.
    loops: list[tuple[int, str, dict[int, tuple[int, str]]]] = []
    block, after = "b", dict[int, dict[int, str]]()
    ends = _ends_of_loops(operations)
    for at, (name, result, operands) in enumerate(operations):
        if name == "copy":
            names[result], kinds[result] = names[operands[0]], kinds[operands[0]]
        elif name == "call":
            lines.append(f"call void @routine.{names[operands[0]]}(%V* %memory)")
        elif name == "loop":
            # A register that the loop sets has two origins at its head. Its end fills them in.
            changed = {op.result for op in operations[at : ends[at]]} & names.keys()
            lines += [f"br label %b{at}", f"b{at}:"]
            heads = {k: (len(lines) + n, names[k]) for n, k in enumerate(sorted(changed))}
            lines += [""] * len(heads)
            names |= {k: f"%h{at}.{k}" for k in heads}
            loops.append((at, block, heads))
            block = f"b{at}"
        elif name == "end":
            start, before, heads = loops.pop()
            for k, (line, first) in heads.items():
                origins = f"[{first}, %{before}], [{names[k]}, %{block}]"
                lines[line] = f"%h{start}.{k} = phi {_TYPES[kinds[k]]} {origins}"
            names |= after.pop(start)
            lines += [f"br label %b{start}", f"{(block := f'e{start}')}:"]
        else:
            rule = _RULES[name]
            lines.append(rule.code.format(*(names[k] for k in operands), r=f"%r{at}"))
            if rule.result:
                names[result], kinds[result] = f"%r{at}", rule.result
            if name in _EXITS:
                start, _, heads = loops[-1]
                after[start] = {k: names[k] for k in heads}
                lines += [f"br i1 %r{at}, label %b{at}, label %e{start}", f"{(block := f'b{at}')}:"]
    return lines


def interpreter(width: int) -> str:
    """A module whose function ``run`` follows `instructions`, for at most `budget` turns of loops.

    It returns what is left of the budget. All registers are in ``doubles`` and in ``integers``.
    """
    more = "%V* %doubles, i64* %code, i64 %budget"
    lines = [f"define i64 @run({_ARRAYS}, {more}) nounwind {{", "b:", "br label %next", "next:"]
    origins = [("%code", "%budget", "b")]
    cases = [f"%onward = getelementptr i64, i64* %at, i64 {_ENTRIES}", "%less = sub i64 %left, 1"]
    for k in range(_ENTRIES):
        cases += [f"%p{k} = getelementptr i64, i64* %at, i64 {k}", f"%o{k} = load i64, i64* %p{k}"]
    targets = " ".join(f"i64 {code}, label %{name}." for name, code in _CODES.items())
    cases += ["%jump = getelementptr i64, i64* %code, i64 %o1"]
    cases += [f"switch i64 %o0, label %stop. [{targets}]"]
    for name, rule in _RULES.items():
        cases.append(f"{name}.:")
        for k, kind in enumerate(rule.operands):
            cases += _element(f"%{name}.{k}", kind, f"%o{k + 2}")
        cases.append(rule.code.format(*(f"%{name}.{k}" for k in range(4)), r=f"%{name}.r"))
        if rule.result:
            cases += _element(f"%{name}.r", rule.result, "%o1", stored=True)
        if name in _EXITS:
            cases.append(f"%{name}.to = select i1 %{name}.r, i64* %onward, i64* %jump")
        origins.append((f"%{name}.to" if name in _EXITS else "%onward", "%less", f"{name}."))
        cases.append("br label %next")
    cases.append("copy.:")
    for kind in _TYPES:
        cases += _element(f"%c{kind}", kind, "%o2") + _element(f"%c{kind}", kind, "%o1", True)
    cases += ["br label %next", "loop.:", "br label %next"]
    cases += ["end.:", "%spent = icmp slt i64 %left, 0", "br i1 %spent, label %stop., label %next"]
    origins += [("%onward", "%less", "copy."), ("%onward", "%less", "loop.")]
    origins += [("%jump", "%less", "end.")]
    lines.append("%at = phi i64* " + ", ".join(f"[{at}, %{b}]" for at, _, b in origins))
    lines.append("%left = phi i64 " + ", ".join(f"[{left}, %{b}]" for _, left, b in origins))
    return _module([*lines, *cases, "stop.:", "ret i64 %left", "}"], set(_BY_LANE), width)


def instructions(program: Program) -> NDArray[np.int64]:
    """The program as the `interpreter` reads it."""
    operations = list[Operation]()
    for own in program.operations:
        is_call = own.name == "call"
        operations += (
            program.routines[int(program.constants[own.operands[0]])] if is_call else [own]
        )
    ends, loops, rows = _ends_of_loops(operations), list[int](), []
    for at, (name, result, operands) in enumerate(operations):
        if name == "loop":
            loops.append(at)
        elif name == "end" or name in _EXITS:
            result = _ENTRIES * (1 + (loops.pop() if name == "end" else ends[loops[-1]]))
        rows.append((_CODES[name], result, *operands, 0, 0, 0, 0)[:_ENTRIES])
    return np.array([*rows, (_CODES["stop"],) * _ENTRIES], np.int64)


def _ends_of_loops(operations: list[Operation]) -> dict[int, int]:
    starts, ends = [], {}
    for at, operation in enumerate(operations):
        if operation.name == "loop":
            starts.append(at)
        elif operation.name == "end":
            ends[starts.pop()] = at
    return ends


def _literal(value: int | float) -> str:
    if isinstance(value, int):
        return str(value)
    return f"ALL(double 0x{struct.pack('>d', value).hex()})"


def _element(name: str, kind: str, index: str, stored: bool = False) -> list[str]:
    """Load an entry of ``doubles`` or of ``integers`` as `name`, or store that there."""
    array, T, place = "%doubles" if kind == "V" else "%integers", _TYPES[kind], f"{name}.{stored}"
    access = f"store {T} {name}" if stored else f"{name} = load {T}"
    return [
        f"{place} = getelementptr {T}, {T}* {array}, i64 {index}",
        f"{access}, {T}* {place}, align 8",
    ]


def _module(lines: list[str], used: set[str], width: int) -> str:
    """Those lines, with the functions that they call."""
    head = [f"declare %V @llvm.{name}.vWIDTHf64(%V)" for name in ("fabs", "sqrt", "floor")]
    head.append("declare %V @llvm.fmuladd.vWIDTHf64(%V, %V, %V)")
    head += [f"declare double @{name}(double)" for name in C_FUNCTIONS]
    for name, (more, code) in _BY_LANE.items():
        head += [
            f"define internal %V @each.{name}(%V %all{more}) nounwind {{",
            "b:\n%nowhere = alloca double\nbr label %each\neach:",
            "%lane = phi i32 [0, %b], [%next, %each]",
            "%so.far = phi %V [undef, %b], [%found, %each]",
            f"%x = extractelement %V %all, i32 %lane\n{code}",
            "%found = insertelement %V %so.far, double %y, i32 %lane\n%next = add i32 %lane, 1",
            "%more = icmp ult i32 %next, WIDTH\nbr i1 %more, label %each, label %done",
            "done:\nret %V %found\n}",
        ] * (name in used)
    text = "\n".join(itertools.chain(head, lines))
    text = text.replace("%V", "<WIDTH x double>").replace("%B", "<WIDTH x i1>")
    text = re.sub(r"ALL\((.*?)\)", lambda found: f"<{', '.join([found[1]] * width)}>", text)
    return text.replace("%W", "<WIDTH x i64>").replace("WIDTH", str(width))
