"""Bounds on the number of distinct elements, from sets that pass by anyway."""

import math
from typing import NamedTuple

import numpy as np

from jaxcov.arrays import Keys

_FEWEST_MARKS, _MOST_MARKS = 1 << 16, 1 << 23
_CACHED_KEYS = 1 << 15


class Universe:
    """Marks each key in a map, by its low bits. Keys that lie close together never collide.

    Attributes:
        span: All keys lie within so many consecutive integers.
        is_marked: Whether every key was marked.
    """

    def __init__(self, load: int = 0, most_bytes: int = 0) -> None:
        size = min(max(_FEWEST_MARKS, min(8 * load, most_bytes)), _MOST_MARKS)
        self._marks = np.zeros(1 << size.bit_length() - 1, np.bool_)
        self.span, self.is_marked = math.inf, False

    def mark(self, keys: Keys) -> None:
        """Threads may do this side by side."""
        for start in range(0, len(keys), _CACHED_KEYS):
            slots = keys[start : start + _CACHED_KEYS].astype(np.intp)
            if 1 << 8 * keys.itemsize > len(self._marks):
                slots &= len(self._marks) - 1
            self._marks[slots] = True

    @property
    def at_least(self) -> int:
        return int(np.count_nonzero(self._marks))

    @property
    def at_most(self) -> float:
        return self.at_least if self.is_marked and self.span <= len(self._marks) else self.span

    def seems_below(self, count: float) -> bool:
        """Whether an exact count would be likely to come out lower, by linear counting."""
        size, marked = len(self._marks), self.at_least
        return self.is_marked and marked < min(count, -size * math.expm1(-1.02 * count / size))


class KeyRange(NamedTuple):
    lowest: float = math.inf
    highest: float = -math.inf

    @staticmethod
    def of(keys: Keys) -> "KeyRange":
        return KeyRange(int(keys.min()), int(keys.max())) if len(keys) else KeyRange()

    def __or__(self, other: "KeyRange") -> "KeyRange":
        return KeyRange(min(self.lowest, other.lowest), max(self.highest, other.highest))

    @property
    def span(self) -> float:
        return max(0, self.highest - self.lowest + 1)
