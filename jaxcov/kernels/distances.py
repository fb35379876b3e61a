"""Squared Euclidean distances between two tiles of vectors, by a product or by subtracting."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcov.kernels.inputs import DROPPED_BITS, Tile

# XLA fuses a written-out sum of so many columns, which is far quicker than a reduction.
_COLUMNS_AT_ONCE = 16


@jax.jit
def distance_codes(queries: Tile, candidates: Tile) -> Array:
    """Return int32[queries, candidates]: the high bits of each squared distance, as a float32.

    Such codes sort as the distances do, and leave room in 64 bits for the pair that has them.
    """
    if queries.factors is None:
        squares = _by_subtracting(queries.components, candidates.components)
    else:
        squares = _by_product(queries, candidates)
    bits = lax.bitcast_convert_type(squares.astype(jnp.float32), jnp.int32)
    # Rounding can leave a square just below zero, whose bits are then a negative integer.
    return jnp.maximum(bits, 0) >> DROPPED_BITS


def _by_product(queries: Tile, candidates: Tile) -> Array:
    left, right = queries.components, candidates.components
    # Without the highest precision, a TPU would multiply float32 as bfloat16.
    products = lax.dot_general(
        left,
        right,
        (((1,), (1,)), ((), ())),
        precision=lax.Precision.HIGHEST,
        preferred_element_type=jnp.int32 if left.dtype == jnp.int8 else left.dtype,
    ).astype(queries.factors.dtype)
    left_scales, left_norms = queries.factors[:, :, None]
    right_scales, right_norms = candidates.factors[:, None, :]
    return jnp.asarray((left_norms + right_norms) - (2 * left_scales * right_scales) * products)


def _by_subtracting(left: Array, right: Array) -> Array:
    width = min(left.shape[1], _COLUMNS_AT_ONCE)

    def in_groups(vectors: Array) -> Array:
        padded = jnp.pad(vectors, ((0, 0), (0, -vectors.shape[1] % width)))
        return padded.T.reshape(-1, width, len(vectors))

    def add_group(squares: Array, columns: tuple[Array, Array]) -> tuple[Array, None]:
        for own, others in zip(*columns, strict=True):
            squares += jnp.square(own[:, None] - others[None, :])
        return squares, None

    zeros = jnp.zeros((len(left), len(right)), left.dtype)
    return lax.scan(add_group, zeros, (in_groups(left), in_groups(right)))[0]
