"""The samples that the first scan keeps, to spare a method's passes a scan of their own.

The scan keeps the sampled part of every set that could ever meet a threshold. The sampling rate
depends on the largest set size, which is not known yet; but the largest so far gives a rate at
least as high, and samples nest. If that is too much to keep, the rate is lowered. That gives up the
lowest guesses, which seldom win.
"""

from dataclasses import dataclass

import numpy as np

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.sampling import Hash, Sample
from jaxcov.engine.pools.pool import Pool, drained
from jaxcov.engine.pools.ranks import Rank
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.kernels.runtime import Device

# Many sampled entries are in sets too small to keep, so start above a rate that is sure to fit.
_OPTIMISM = 2.5
# When the samples overflow, the rate falls to this share. A gentler fall would resample more often.
_THINNING = 2 / 3
_WIDEST_KEY_BYTES = 8


@dataclass(frozen=True)
class SamplingPlan:
    """A method's notice to the first scan of how it is going to sample.

    The terms refer to its lowest guess v, which is half the largest set size.

    Attributes:
        sample_size: No rate will exceed sample_size / v.
        min_fraction: No threshold will be below the lesser of min_fraction · v and `min_gain`.
        min_largest: Unless some set is this large, there will be no sampling after all.
    """

    hash: Hash
    sample_size: float
    min_fraction: float
    min_gain: float
    min_largest: float = 0

    def rate(self, largest: int) -> float:
        """Return the highest rate that the method will use, if the largest set has this size."""
        return min(1.0, self.sample_size / max(1, largest // 2))

    def useless_gain(self, largest: int) -> float:
        """Return the most that a set can gain and still miss every threshold."""
        lowest = min(self.min_gain, self.min_fraction * (largest // 2))
        return max(0.0, float(np.ceil(lowest * (1 - 1e-9))) - 1)

    def sample(self, sets: Candidates, rate: float, largest: int, device: Device) -> Candidates:
        """Return the entries sampled at `rate`, of the sets that could meet some threshold."""
        min_gains = np.array([self.useless_gain(largest) + 1])
        if rate < 1:
            sets = sets.pruned(min_gains)
            members = Sample(self.hash, [rate]).members(sets.batch.keys, device)
            sets = Candidates.whole(sets.positions, sets.batch.keep(members), sets.distinct)
        return sets.narrowed(min_gains)


class SampledSets:
    """A `pool` of sets that are sampled at `rate` or more. The rate falls so that they fit."""

    def __init__(self, plan: SamplingPlan, scanner: Scanner) -> None:
        self._capacity, self._device = scanner.memory.sampled_bytes, scanner.device
        self.plan, self.pool = plan, Pool(np.inf)
        self.rate = _OPTIMISM * self._capacity / _WIDEST_KEY_BYTES / scanner.load
        self._thinned_at = min(self.rate, 1.0)

    def add(self, whole: Candidates, sampled: Candidates | None, largest: int) -> None:
        """Keep the `sampled` part of some sets, or if that is None, sample the `whole` ones."""
        self.rate = min(self.rate, self.plan.rate(largest))
        self.pool.add(self._sample(whole, largest) if sampled is None else sampled)
        while self.pool.nbytes > self._capacity:
            # Often the rate has fallen enough by itself since the earlier sets were sampled.
            self.rate = self._thinned_at = min(self.rate, _THINNING * self._thinned_at)
            denser, self.pool = self.pool, Pool(np.inf)
            for chunk in drained(denser.chunks):
                self.pool.add(self._sample(chunk, largest))

    def close(self, largest: int) -> None:
        """Note the bound on the sets that were left out, now that the largest size is known."""
        self.pool.outside = Rank(self.plan.useless_gain(largest), np.inf)

    def contains(self, hashed_by: Hash | None, rate: float) -> bool:
        """Return whether the pool's sets include the whole sample by this hash and rate."""
        return rate <= self.rate and (rate == 1 or hashed_by is self.plan.hash)

    def _sample(self, sets: Candidates, largest: int) -> Candidates:
        return self.plan.sample(sets, self.rate, largest, self._device)
