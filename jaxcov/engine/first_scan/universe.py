"""Bounds and estimates of the number of distinct elements, which a scan gathers in passing."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Keys
from jaxcov.sets.distinct import GOLDEN, distinct_keys

# The estimate samples about this many entries. More would make it closer, but take more memory.
_SAMPLED_ENTRIES = 1 << 17
# An estimate is beyond doubt when it exceeds a count by this many standard errors.
_STANDARD_ERRORS = 6
# Keys are hashed this many at a time, so that the hashes stay in the processor's cache.
_CACHED_KEYS = 1 << 17


class KeySummary(NamedTuple):
    """The lowest and the highest of some keys, and the distinct keys in a sample by hash."""

    lowest: float
    highest: float
    sample: Keys

    @staticmethod
    def of(keys: Keys, rate: float) -> "KeySummary":
        """Summarise keys, with a sample of about this `rate` of the distinct ones."""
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
    """What is known of the number of distinct elements: a certain bound, and an estimate.

    The estimate serves to decide whether an exact count is worth its time.

    Attributes:
        rate: The share of the elements that the estimate is made from.
        count: The exact number, once a caller has counted it; infinite until then.
    """

    def __init__(self, load: int) -> None:
        self.rate = min(1.0, _SAMPLED_ENTRIES / max(load, 1))
        self._lowest, self._highest = math.inf, -math.inf
        self._samples: list[Keys] = []
        self.count: float = math.inf

    def note(self, key_summary: KeySummary) -> None:
        """Take in the summary of one batch's keys."""
        self._lowest = min(self._lowest, key_summary.lowest)
        self._highest = max(self._highest, key_summary.highest)
        self._samples.append(key_summary.sample)

    @property
    def span(self) -> float:
        """The length of the range in which all the keys lie; infinite before any were noted.

        Unlike `at_most`, it does not depend on the sampling rate, or on an exact count.
        """
        return max(0, self._highest - self._lowest + 1) if self._samples else math.inf

    @property
    def at_most(self) -> float:
        """A certain upper bound on the number of distinct elements."""
        is_exact = self.rate == 1 and self._samples
        return min(self.span, self._sample_size if is_exact else math.inf, self.count)

    def may_be_below(self, count: float) -> bool:
        """Return whether an exact count might well be below both `at_most` and `count`."""
        is_open = bool(self._samples) and self.rate < 1 and math.isinf(self.count)
        return is_open and not self.exceeds(min(count, self.at_most))

    def seems_below(self, count: float) -> bool:
        """Return whether `may_be_below` holds, and the estimate with a margin is below `count`."""
        return self.may_be_below(count) and self._sample_size + 3 < self.rate * count

    def exceeds(self, count: float) -> bool:
        """Return whether there are more elements than `count`, beyond reasonable doubt."""
        if math.isfinite(self.count):
            return self.count > count
        expected = self.rate * count
        doubt = _STANDARD_ERRORS * math.sqrt((1 - self.rate) * (expected + 1))
        return bool(self._samples) and self._sample_size > expected + doubt

    @property
    def _sample_size(self) -> int:
        if len(self._samples) > 1:
            self._samples = [distinct_keys(np.concatenate(self._samples))]
        return len(self._samples[0])
