"""Kernels that search the tables that `engine.device.key_table` builds."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcov.kernels.hashing import mix
from jaxcov.kernels.inputs import Cuckoo


@jax.jit
def look_up(keys: Array, cuckoo: Cuckoo | None, values: Array) -> Array:
    """Return the value of each of `keys` (uint[entries]).

    With no `cuckoo`, a key is its own column, and keys beyond the last column share that one.
    """
    keys = keys.astype(jnp.uint64)
    if cuckoo is None:
        return _gather(values, jnp.minimum(keys, np.uint64(len(values) - 1)))
    mixed = mix(keys + cuckoo.salt)
    columns = jnp.zeros(keys.shape, jnp.int32)
    for side in range(2):
        slot = (mixed >> np.uint64(32 * side)) & np.uint64(cuckoo.slots.shape[1] - 1)
        column = _gather(cuckoo.slots[side], slot)
        columns |= jnp.where(_gather(cuckoo.keys, column) == keys, column, 0)
    return _gather(values, columns)


@jax.jit
def close_covered(bits: Array | None, keys: Array, cuckoo: Cuckoo | None, covered: Array) -> Array:
    """Clear from each entry's `bits` (uint8[entries]; None is all set) the lanes that cover it."""
    uncovered: Array = ~look_up(keys, cuckoo, covered)
    return uncovered if bits is None else bits & uncovered


def _gather(values: Array, indices: Array) -> Array:
    wanted = values.at[indices.astype(jnp.int32)]
    return wanted.get(mode="promise_in_bounds", wrap_negative_indices=False)
