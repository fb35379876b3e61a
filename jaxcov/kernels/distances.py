"""Squared Euclidean distances between two tiles of vectors, by one matrix product."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcov.kernels.inputs import DROPPED_BITS, FEW_DIMENSIONS, Tile


@jax.jit
def distance_codes(queries: Tile, candidates: Tile) -> Array:
    """Return int32[queries, candidates]: the high bits of each squared distance, as a float32.

    Such codes sort as the distances do, and leave room in 64 bits for the pair that has them.
    """
    left, right = queries.components, candidates.components
    if left.dtype == jnp.float32 and left.shape[1] <= FEW_DIMENSIONS:
        differences = (left[:, at, None] - right[None, :, at] for at in range(left.shape[1]))
        squares = sum(map(jnp.square, differences))
    else:
        # Without the highest precision, a TPU would multiply float32 as bfloat16.
        products = lax.dot_general(
            left,
            right,
            (((1,), (1,)), ((), ())),
            precision=lax.Precision.HIGHEST,
            preferred_element_type=jnp.int32 if left.dtype == jnp.int8 else jnp.float32,
        ).astype(jnp.float32)
        left_scales, left_norms = queries.factors[:, :, None]
        right_scales, right_norms = candidates.factors[:, None, :]
        squares = (left_norms + right_norms) - (2 * left_scales * right_scales) * products
    # Rounding can leave a square just below zero, whose bits are then a negative integer.
    return jnp.maximum(lax.bitcast_convert_type(squares, jnp.int32), 0) >> DROPPED_BITS
