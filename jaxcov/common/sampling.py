"""Random choices of rows that depend only on a seed and on the rows' positions."""

import numpy as np

from jaxcov.common.arrays import Ints, Keys

_u64 = np.uint64


def position_hashes(positions: Ints, seed: int, purpose: str) -> Keys:
    """Return a hash of each position, by SplitMix64. Those for two purposes are independent."""
    state = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    hashes = positions.astype(np.uint64) * _u64(0x9E3779B97F4A7C15) + state
    hashes = (hashes ^ (hashes >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
    hashes = (hashes ^ (hashes >> _u64(27))) * _u64(0x94D049BB133111EB)
    return np.asarray(hashes ^ (hashes >> _u64(31)))


def shuffled(positions: Ints, seed: int, purpose: str) -> Ints:
    """Return positions in the order of their hashes."""
    # Sorting values is many times as fast as `argsort`, so each index rides in its hash's low bits.
    low_bits = _u64((1 << len(positions).bit_length()) - 1)
    packed = position_hashes(positions, seed, purpose) & ~low_bits
    packed |= np.arange(len(positions), dtype=_u64)
    return positions.take((np.sort(packed) & low_bits).view(np.int64))


def sampled(positions: Ints, count: int, seed: int, purpose: str) -> Ints:
    """Return the `count` positions that have the lowest hashes, or all, in their own order."""
    if not 0 < count < len(positions):
        return positions[:count]
    hashes = position_hashes(positions, seed, purpose)
    return positions.compress(hashes <= np.partition(hashes, count - 1)[count - 1])
