"""Sampling and per-set gains, for eight guesses at once.

Each guess has a lane: one bit of a byte that goes with each entry. The bit is set while the entry
is *open* to that guess, that is, sampled by it and not yet covered.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcov.kernels.hashing import mix

LANES = 8

_u64 = np.uint64


@jax.jit
def sample(hashes: Array, cutoffs: Array) -> Array:
    """Open each entry to the lanes whose cutoff its hash does not exceed.

    Args:
        hashes: uint64[entries].
        cutoffs: uint64[LANES].

    Returns:
        uint8[entries].
    """
    bits = jnp.zeros(hashes.shape, jnp.uint8)
    for lane in range(LANES):
        bits |= jnp.where(hashes <= cutoffs[lane], np.uint8(1 << lane), np.uint8(0))
    return bits


@jax.jit
def probe(keys: Array, slots: Array, stored: Array, salt: Array) -> Array:
    """Look keys up in a cuckoo table, as `engine.key_index.KeyIndex` lays it out.

    Args:
        keys: uint64[entries].
        slots: int32[2, a power of two], the number of the key in each slot.
        stored: uint64[capacity], the key with each number.
        salt: uint64 scalar.

    Returns:
        int32[entries], each key's number, or 0 if it is not in the table.
    """
    mixed = mix(keys + salt)
    numbers = jnp.zeros(keys.shape, jnp.int32)
    for side in range(2):
        slot = (mixed >> _u64(32 * side)) & _u64(slots.shape[1] - 1)
        number = _gather(slots[side], slot.astype(jnp.int32))
        numbers |= jnp.where(_gather(stored, number) == keys, number, 0)
    return numbers


@jax.jit
def close_covered(bits: Array, numbers: Array, covered: Array) -> Array:
    """Clear from `bits` (uint8[entries]) the lanes in `covered` (uint8[capacity]) of each key."""
    return bits & ~_gather(covered, numbers)


@jax.jit
def count_open(bits: Array, offsets: Array) -> Array:
    """Count the open entries of each set, in each lane.

    Args:
        bits: uint8[entries], a multiple of 64.
        offsets: int32[sets + 1], rising, and at most `entries`.

    Returns:
        int32[LANES, sets].
    """
    # Transpose into one word for each lane and 64 entries, so that a popcount does 64 additions.
    # The multiplication collects the lowest bits of a word's eight bytes in its top byte.
    words = lax.bitcast_convert_type(bits.reshape(-1, 8), jnp.uint64)
    spread = (words[None] >> jnp.arange(LANES, dtype=jnp.uint64)[:, None]) & _u64(
        0x0101010101010101
    )
    packed = ((spread * _u64(0x0102040810204080)) >> _u64(56)).astype(jnp.uint8)
    planes = lax.bitcast_convert_type(packed.reshape(LANES, -1, 8), jnp.uint64)

    counts = lax.population_count(planes).astype(jnp.int32)
    before_word = jnp.cumsum(counts, axis=1, dtype=jnp.int32) - counts
    word = jnp.minimum(offsets >> 6, planes.shape[1] - 1)
    # XLA defines a shift by 64 as zero, so the very last offset takes in its whole word.
    below = (_u64(1) << (offsets - (word << 6)).astype(jnp.uint64)) - _u64(1)
    in_word = lax.population_count(planes[:, word] & below[None]).astype(jnp.int32)
    return jnp.diff(before_word[:, word] + in_word, axis=1)


def _gather(values: Array, indices: Array) -> Array:
    return values.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
