"""Kernels that sample entries and count each set's gain, for eight guesses at once.

Each guess at the optimum has a *lane*: one bit of a byte that goes with each entry. The bit is set
while the entry is *open* to that guess, that is, sampled by it and not yet covered.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcov.kernels.hashing import horner
from jaxcov.kernels.inputs import Polynomial

_u64 = np.uint64


@jax.jit
def sample(keys: Array, polynomial: Polynomial, partial: Array | None, cutoffs: Array) -> Array:
    """Hash each key, and set its bit in every lane whose sample has it.

    Args:
        keys, polynomial, partial: As for `horner`, with the hash's last stretch of coefficients.
        cutoffs: uint64[1 or LANES], the highest hash in each lane's sample.

    Returns:
        uint8[entries].
    """
    hashes = horner(keys, polynomial, partial)
    bits = jnp.zeros(keys.shape, jnp.uint8)
    for lane in range(len(cutoffs)):
        bits |= jnp.where(hashes <= cutoffs[lane], np.uint8(1 << lane), np.uint8(0))
    return bits


@functools.partial(jax.jit, static_argnames="lanes")
def count_open(bits: Array, offsets: Array, lanes: int) -> Array:
    """Count the open entries of each set, in each of the first `lanes`.

    Args:
        bits: uint8[entries], a multiple of 64.
        offsets: int32[sets + 1], rising, and at most `entries`.

    Returns:
        int32[lanes, sets].
    """
    # Transpose into one word for each lane and 64 entries, so that a popcount does 64 additions.
    # The multiplication collects the lowest bits of a word's eight bytes in its top byte.
    words = lax.bitcast_convert_type(bits.reshape(-1, 8), jnp.uint64)
    shifts = jnp.arange(lanes, dtype=jnp.uint64)
    spread = (words[None] >> shifts[:, None]) & _u64(0x0101010101010101)
    packed = ((spread * _u64(0x0102040810204080)) >> _u64(56)).astype(jnp.uint8)
    planes = lax.bitcast_convert_type(packed.reshape(lanes, -1, 8), jnp.uint64)

    counts = lax.population_count(planes).astype(jnp.int32)
    before_word = jnp.cumsum(counts, axis=1, dtype=jnp.int32) - counts
    word = jnp.minimum(offsets >> 6, planes.shape[1] - 1)
    # XLA defines a shift by 64 as zero, so the very last offset takes in its whole word.
    below = (_u64(1) << (offsets - (word << 6)).astype(jnp.uint64)) - _u64(1)
    in_word = lax.population_count(planes[:, word] & below[None]).astype(jnp.int32)
    return jnp.diff(before_word[:, word] + in_word, axis=1)
