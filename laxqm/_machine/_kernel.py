"""Running a `Program`: interpreted at first, and compiled once that pays. Its code is stored."""

import ctypes
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

from .._arithmetic._simd import LANES, aligned
from .._core._types import Real
from ._llvm import instructions, interpreter, translated
from ._program import Program

#: In the time that compiling takes, each operation could be interpreted about this many times.
_WORTH_COMPILING = 10_000
#: The files that are kept, of some 20 kB each. The oldest go first.
_MOST_FILES = 1000
_DIGEST_BYTES = 32
#: Threads that share a batch wait for one compilation.
_COMPILING = threading.Lock()


class Kernel:
    """A program for `width` lanes at a time, which has this many doubles of `memory` in each."""

    def __init__(self, program: Program, memory: int, width: int) -> None:
        self.program, self.memory, self.width = program, memory, width
        self._budget = _WORTH_COMPILING * sum(map(len, [program.operations, *program.routines]))

    def __call__(self, table: Real, source: Real, target: Real, arguments: Sequence[int]) -> None:
        """The rows of `table` have a multiple of `width` entries. The memory starts as 0."""
        integers = np.zeros(self.program.registers, np.int64)
        integers[: len(arguments)] = arguments

        def arrays() -> list[Any]:
            return [aligned(-(-self.memory * self.width // LANES)), table, source, target, integers]

        if self._budget > 0 and not self._is_stored:
            doubles = np.zeros((len(integers), self.width))
            for register, value in self.program.constants.items():
                (doubles if isinstance(value, float) else integers)[register] = value
            follow = _interpreter(self.width)
            self._budget = left = follow(*arrays(), doubles, self._instructions, self._budget)
            if left >= 0:
                return
        self._compiled(*arrays())

    def expect(self, repeats: float) -> None:
        """Do not interpret it if its operations will run this many times."""
        if repeats > _WORTH_COMPILING:
            self._budget = 0

    @cached_property
    def _text(self) -> str:
        return translated(self.program, self.width)

    @cached_property
    def _instructions(self) -> Any:
        return instructions(self.program)

    @cached_property
    def _is_stored(self) -> bool:
        return os.access(_file_of(self._text), os.R_OK)

    @property
    def _compiled(self) -> Callable[..., int]:
        with _COMPILING:
            return self._function

    @cached_property
    def _function(self) -> Callable[..., int]:
        return _function_of(self._text)


@cache
def _interpreter(width: int) -> Callable[..., int]:
    with _COMPILING:
        return _function_of(interpreter(width))


def _function_of(text: str) -> Callable[..., int]:
    """The function ``run`` of a module. It takes arrays and integers, and frees the GIL."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(*_processor(), opt=1, jit=True)
    if (code := _stored(file := _file_of(text))) is None:
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        _store(file, code := machine.emit_object(module))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    run = ctypes.CFUNCTYPE(ctypes.c_int64)(engine.get_function_address("run"))

    def function(*arguments: Any, _owner: Any = engine) -> int:
        words = (a if isinstance(a, int) else a.ctypes.data for a in arguments)
        return int(run(*map(ctypes.c_int64, words)))

    return function


@cache
def _processor() -> tuple[str, str]:
    """Its name and its features."""
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _file_of(text: str) -> Path:
    """Where the code of a module belongs, for this processor and this compiler."""
    key = repr((text, llvm.get_process_triple(), _processor(), llvm.llvm_version_info))
    folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("laxqm", appauthor=False))
    return folder / "laxqm-steps" / hashlib.sha256(key.encode()).hexdigest()[:32]


def _checksum(file: Path, code: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + code).digest()


def _stored(file: Path) -> bytes | None:
    """Damaged code could crash or miscalculate, so it counts only if its checksum holds."""
    with suppress(OSError):
        content = file.read_bytes()
        if content[:_DIGEST_BYTES] == _checksum(file, content[_DIGEST_BYTES:]):
            return content[_DIGEST_BYTES:]
    return None


def _store(file: Path, code: bytes) -> None:
    """A folder that cannot be written costs only the next start."""
    with suppress(OSError):
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as draft:
            draft.write(_checksum(file, code) + code)
        Path(draft.name).replace(file)
        for old in sorted(file.parent.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
            old.unlink()
