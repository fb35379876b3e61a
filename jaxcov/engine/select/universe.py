"""What a scan learns in passing about the number of distinct elements."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Keys
from jaxcov.sets.distinct import GOLDEN, distinct_keys

_SAMPLED_ENTRIES = 1 << 17
_STANDARD_ERRORS = 6
_CACHED_KEYS = 1 << 17


class KeySummary(NamedTuple):
    """The range of some keys, and a sample of them."""

    lowest: float
    highest: float
    sample: Keys

    @staticmethod
    def of(keys: Keys, rate: float) -> "KeySummary":
        if not len(keys):
            return KeySummary(math.inf, -math.inf, keys)
        lowest, highest = int(keys.min()), int(keys.max())
        sample = _sample_keys(keys, rate)
        if keys.itemsize == 8 and lowest < 2**32:
            # A key must have the same hash in any batch, so small ones always get the narrow one.
            small = keys.compress(keys < 2**32).astype(np.uint32)
            sample = np.append(sample.compress(sample >= 2**32), _sample_keys(small, rate))
        return KeySummary(lowest, highest, distinct_keys(sample))


def _sample_keys(keys: NDArray[Any], rate: float) -> Keys:
    multiplier = GOLDEN if keys.itemsize == 8 else np.uint32(GOLDEN >> 32)
    highest = math.ceil(rate * 2 ** (8 * multiplier.itemsize)) - 1
    parts = np.array_split(keys, 1 + len(keys) // _CACHED_KEYS)
    return np.concatenate([part.compress(part * multiplier <= highest) for part in parts])


class Universe:
    """A bound that is certain, and an estimate that says whether to count exactly.

    Attributes:
        rate: The share of the elements that the estimate is made from.
    """

    def __init__(self, load: int) -> None:
        self.rate = min(1.0, _SAMPLED_ENTRIES / max(load, 1))
        self._lowest, self._highest = math.inf, -math.inf
        self._samples: list[Keys] = []
        self._count: float = math.inf

    def note(self, key_summary: KeySummary) -> None:
        self._lowest = min(self._lowest, key_summary.lowest)
        self._highest = max(self._highest, key_summary.highest)
        self._samples.append(key_summary.sample)

    def note_count(self, count: float) -> None:
        self._count = min(self._count, count)

    @property
    def span(self) -> float:
        """All keys lie within so many consecutive integers. Only the sets decide that."""
        return max(0, self._highest - self._lowest + 1) if self._samples else math.inf

    @property
    def at_most(self) -> float:
        is_exact = self.rate == 1 and self._samples
        return min(self.span, self._sample_size if is_exact else math.inf, self._count)

    def may_be_below(self, count: float) -> bool:
        """Whether counting could well lower `at_most`, and to less than this."""
        is_open = bool(self._samples) and self.rate < 1 and math.isinf(self._count)
        return is_open and not self.exceeds(min(count, self.at_most))

    def seems_below(self, count: float) -> bool:
        """Whether the estimate, taken generously, is less than this."""
        return self.may_be_below(count) and self._sample_size + 3 < self.rate * count

    def exceeds(self, count: float) -> bool:
        """Whether there are more elements than this, beyond reasonable doubt."""
        if math.isfinite(self._count):
            return self._count > count
        expected = self.rate * count
        doubt = _STANDARD_ERRORS * math.sqrt((1 - self.rate) * (expected + 1))
        return bool(self._samples) and self._sample_size > expected + doubt

    @property
    def _sample_size(self) -> int:
        if len(self._samples) > 1:
            self._samples = [distinct_keys(np.concatenate(self._samples))]
        return len(self._samples[0])
