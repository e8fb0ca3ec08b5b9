"""The parts of a solution that are computed when they are first needed."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Memo(Generic[Key, Value]):
    """Each value is built once, whichever threads ask for it, and is never replaced."""

    def __init__(self, known: dict[Key, Value] | None = None) -> None:
        self._known, self._lock = known or {}, threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[dict[Key, Value]]]:
        return Memo, (self._known.copy(),)

    def __contains__(self, key: Key) -> bool:
        return key in self._known

    def get(self, key: Key, build: Callable[[], Value]) -> Value:
        """The value of a key. `build` must give the same one whenever it is called."""
        if key not in self._known:
            with self._lock:
                if key not in self._known:
                    self._known[key] = build()
        return self._known[key]

    def values(self) -> list[Value]:
        """Those built so far."""
        return list(self._known.copy().values())
