"""Squared Euclidean distances between two tiles of vectors, by a product or by subtracting."""

from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcov.kernels.inputs import DROPPED_BITS, PADDING, Tile

# XLA fuses a written-out sum of so many columns, which is far quicker than a reduction.
_COLUMNS_AT_ONCE = 16


@jax.jit
def distance_codes(queries: Tile, candidates: Tile) -> Array:
    """Return int32[queries, candidates]: the high bits of each squared distance, as a float32.

    Such codes sort as the distances do, and leave room in 64 bits for the pair that has them.
    """
    return _bits(queries, candidates) >> DROPPED_BITS


@jax.jit
def mark_below(queries: Tile, candidates: Tile, limits: Array) -> Array:
    """Return uint8[kinds, queries, candidates / 8]: a bit for each code that is below a limit.

    The first eighth of the candidates have the lowest bit of each byte, and so on.

    Args:
        limits: int32[kinds, queries], some limits for each query.
    """
    parts = jnp.split(distance_codes(queries, candidates)[None], 8, axis=2)
    bits = ((part < limits[:, :, None]).astype(jnp.uint8) << at for at, part in enumerate(parts))
    return reduce(jnp.bitwise_or, bits)


@jax.jit
def keep_lowest(
    lowest: Array, plan: Array, queries: Tile, candidates: Tile, columns: Array
) -> tuple[Array, Array]:
    """Compare each of a stack of tiles of queries with its next tile in a stack of candidates.

    The candidates are dealt into bins, and a query keeps only its nearest two in each bin. That
    costs next to nothing beside the product, whereas `lax.top_k` would double the time.

    Args:
        lowest: int32[tiles, queries, 2, bins], what has been kept so far. Each is a code with a
            column in its dropped bits, or else `PADDING`.
        plan: int32[2, tiles], the next tile of candidates for each, and that at which it stops.
        columns: int32[tiles, candidates], the column of each, or else `PADDING`.

    Returns:
        What is now kept, and the plan for the next call.
    """
    turns, stops = plan
    due = jnp.minimum(turns, stops - 1)
    own, names = jax.tree.map(lambda x: x.take(due, axis=0, mode="clip"), (candidates, columns))
    names = jnp.where((turns < stops)[:, None], names, PADDING)
    packed = jax.vmap(_bits)(queries, own) >> DROPPED_BITS << DROPPED_BITS | names[:, None, :]
    parts = jnp.split(packed, packed.shape[2] // lowest.shape[3], axis=2)
    kept = reduce(_lowest_two, parts, (lowest[:, :, 0], lowest[:, :, 1]))
    return jnp.stack(kept, axis=2), jnp.stack([turns + 1, stops])


def _lowest_two(best: tuple[Array, Array], new: Array) -> tuple[Array, Array]:
    first, second = best
    return jnp.minimum(first, new), jnp.minimum(second, jnp.maximum(first, new))


def _bits(queries: Tile, candidates: Tile) -> Array:
    """Return the bits of each squared distance as a float32, which sort as the distances do."""
    if queries.factors is None:
        squares = _by_subtracting(queries.components, candidates.components)
    else:
        squares = _by_product(queries, candidates)
    # Rounding can leave a square just below zero, whose bits are then a negative integer.
    return jnp.maximum(lax.bitcast_convert_type(squares.astype(jnp.float32), jnp.int32), 0)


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
