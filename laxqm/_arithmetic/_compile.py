"""How inner loops are compiled, and when they are compiled again.

numba's cache watches only the file that holds a kernel, though the machine code also contains the
helpers and constants of other files. The cache's file name comes from the kernel's qualified name,
so a digest of those ingredients is added to that name.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import serialize

from .._core._errors import ComputationError

F = TypeVar("F", bound=Callable[..., Any])

#: The most multiplications in one call of a kernel, a fraction of a second. Ctrl-C is seen only
#: between calls.
WORK_PER_CALL = 2e8

# No fastmath: reordering a sum would destroy the error-free transformations.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse)
    try:
        digest = hashlib.sha256(Path(__file__).read_bytes())
        for ingredient in _ingredients(sys.modules[function.__module__], set()):
            digest.update(ingredient)
        function.__qualname__ += f"_{digest.hexdigest()[:12]}"
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):
        return cast(F, numba.njit(**_OPTIONS)(function))
    # Private part: numba has no setting for a damaged cache. If it moves, its own cache remains.
    with suppress(AttributeError):
        compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
    return cast(F, compiled)


def kernel_of_arrays(function: F) -> F:
    """A kernel that Python calls, and that returns new arrays, alone or in a plain tuple.

    numba runs Python code to hand over an array, and a Ctrl-C that is pending interrupts that. It
    then raises `SystemError`, or for a named tuple crashes.
    """
    compiled = kernel(function)

    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except SystemError as failure:
            cause: BaseException = failure
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return cast(F, call)


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse)
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _refuse(*arguments: Any, **more: Any) -> NoReturn:
    raise ComputationError(
        "laxqm's inner loops exist only as machine code, so run it without NUMBA_DISABLE_JIT."
    )


class _CheckedFiles:
    """numba's index and data files of one kernel. What is damaged is compiled and stored again.

    Damaged machine code could crash or miscalculate, so it is stored with a checksum.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        # Unpickling a damaged file raises almost any type of exception.
        with suppress(Exception):
            if (entry := self._files.load(key)) is None:
                return None
            checksum, content = entry
            if hashlib.sha256(content).digest() == checksum:
                stored_key, code = pickle.loads(content)
                return code if stored_key == key else None
        with suppress(OSError):
            self._files.flush()
        return None

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        # A full disk, or a damaged index that cannot be replaced, costs only the next start.
        with suppress(Exception):
            self._files.save(key, (hashlib.sha256(content).digest(), content))


def _ingredients(module: ModuleType, seen: set[str]) -> Iterator[bytes]:
    """A module's source and constants, and those of each of ours that it can compile in."""
    seen.add(module.__name__)
    yield Path(module.__file__ or "").read_bytes()
    for value in list(vars(module).values()):
        if isinstance(value, int | float | complex | tuple):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, ModuleType) or type(value).__module__.startswith("numba."):
            home = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if home.startswith("laxqm.") and home not in seen:
                yield from _ingredients(sys.modules[home], seen)
