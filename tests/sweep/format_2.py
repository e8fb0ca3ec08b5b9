# The fingerprint in format_2.jsonl depends on `f` and on all that it uses.

import abc
import argparse
import contextlib
import dataclasses
import enum
import functools
import math
from fractions import Fraction
from operator import mul
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

args = argparse.Namespace(g=2, part=slice(1, 3), file=PurePosixPath("a"))


class Kind(enum.Enum):
    FAST = 1.5


class Pair(NamedTuple):
    first: int = 1


class Base(abc.ABC):
    @abc.abstractmethod
    def size(self): ...


@dataclasses.dataclass(frozen=True)
class Case(Base):
    gs: list[float] = dataclasses.field(default_factory=lambda: [0.5])

    def size(self):
        return super().size() or len(self.gs)

    @functools.cached_property
    def total(self):
        return sum(g for g in self.gs)


@contextlib.contextmanager
def shift():
    yield Fraction(1, 4)


@functools.cache
def helper(k: int) -> float:
    def square(x: float) -> float:
        return mul(x, x)

    return sum([square(j) for j in range(9)[2:5] if j not in {k, 7}])


case, xs = Case(), np.arange(4.0)


def f(k):
    with shift() as offset:
        label = f"{k:>{args.g}}{Kind.FAST!r}"
    parts = (helper(k), xs[args.part].sum(), case.total, case.size(), Pair().first, len(label))
    return math.fsum(parts) + float(offset)
