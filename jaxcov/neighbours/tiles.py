"""Comparing coded vectors on the device, a tile at a time, and keeping the near pairs on the host.

No pair is missed, but every distance comes back. Where the near pairs are few, `bins` is quicker.

A *pair* is one uint64: from the top, the query's row in 12 bits, the code of the distance in 20,
and the candidate in 32. So sorting pairs puts each query's nearest first, with ties to the lowest
candidate.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov import kernels
from jaxcov.common.arrays import Ints, Keys, aligned
from jaxcov.common.tuning import TUNING
from jaxcov.kernels.inputs import DROPPED_BITS, Tile
from jaxcov.kernels.runtime import Device, device_context, get, put
from jaxcov.neighbours.coding import Coded, has_scales

PAIR_ROWS = 1 << 12
"""The number of queries that pairs can tell apart."""

NO_LIMIT = 1 << 20
"""A number above the code of any distance."""

_CODE_SHIFT, _ROW_SHIFT = 32, 52
# The distances from a tile of queries to so many tiles of candidates are held at once.
_TILES_AT_ONCE = 8
# NumPy is slow at taking the minimum of rows that are shorter than this.
_FEWEST_GROUPS = 128


class Nearest(NamedTuple):
    """Each query's nearest candidates, nearest first. One that has too few repeats its last."""

    candidates: NDArray[np.int32]  # [queries, count]
    codes: NDArray[np.int32]  # [queries, count]


class NearPairs(NamedTuple):
    """Pairs of a query and a candidate, as three arrays."""

    queries: Ints
    codes: NDArray[np.int32]
    candidates: NDArray[Any]

    def packed(self) -> Keys:
        """Return the pairs as integers, with only the low bits of each query."""
        pairs: Keys = self.queries.astype(np.uint64)
        pairs <<= _ROW_SHIFT - _CODE_SHIFT
        pairs |= self.codes.view(np.uint32)
        pairs <<= _CODE_SHIFT
        pairs |= self.candidates.astype(np.uint32)
        return pairs


def distances_of(codes: NDArray[np.int32]) -> NDArray[np.float32]:
    """Return the distances, in the coder's unit, that have these codes."""
    return np.sqrt((codes << DROPPED_BITS).view(np.float32))


def codes_of(distances: NDArray[np.float32]) -> NDArray[np.int32]:
    """Return the codes of some distances, rounded down."""
    return np.square(distances).view(np.int32) >> DROPPED_BITS


def all_distances(queries: Coded, candidates: Coded, device: Device) -> NDArray[np.float32]:
    """Return [queries, candidates]: the distances of all pairs, in the coder's unit."""
    tiles = list(_tiles(candidates, device))
    codes = (_codes(tile, rows, tiles) for rows, tile in _tiles(queries, device, are_queries=True))
    return np.vstack(list(map(distances_of, codes)))


def nearest(queries: Coded, candidates: Coded, count: int, device: Device) -> Nearest:
    """Return the `count` nearest candidates of each query, by comparing all pairs."""
    found = Nearest(*np.empty((2, len(queries), count), np.int32))
    for rows, pairs in near_pairs(queries, candidates, count, None, device):
        found.candidates[rows], found.codes[rows] = nearest_of(
            pairs.packed(), rows.stop - rows.start, count
        )
    return found


def nearest_of(pairs: Keys, queries: int, count: int) -> Nearest:
    """Return the `count` nearest candidates of each of so many queries, from packed pairs.

    A query that is in no pair gets candidate 0.
    """
    pairs = np.sort(pairs)
    starts = pairs.searchsorted(np.arange(queries, dtype=np.uint64) << _ROW_SHIFT)
    stops = np.append(starts[1:], len(pairs))
    best = np.zeros((queries, count), np.uint64)
    if len(pairs):
        best = pairs.take(np.minimum(starts[:, None] + np.arange(count), stops[:, None] - 1))
        best[starts == stops] = 0
    return Nearest(best.astype(np.int32), (best >> _CODE_SHIFT).astype(np.int32) & NO_LIMIT - 1)


def near_pairs(
    queries: Coded, candidates: Coded, count: int, limits: NDArray[np.int32] | None, device: Device
) -> Iterator[tuple[slice, NearPairs]]:
    """Find pairs among which are each query's `count` nearest candidates, and few others.

    Args:
        limits: For each query, the code from which on a candidate is of no interest.

    Yields:
        The rows of a tile of queries, and their pairs, in which those rows count from 0.
    """
    tiles = list(_tiles(candidates, device))
    bands = [tiles[at : at + _TILES_AT_ONCE] for at in range(0, len(tiles), _TILES_AT_ONCE)]
    for rows, tile in _tiles(queries, device, are_queries=True) if tiles else ():
        found = []
        for band in bands:
            codes = _codes(tile, rows, band)
            hits = _select(codes, count, None if limits is None else limits[rows, None])
            own_rows = hits // codes.shape[1]
            columns = hits - own_rows * codes.shape[1] + band[0][0].start
            found.append(NearPairs(own_rows, codes.take(hits), columns))
        yield rows, joined(found)


def joined(pairs: list[NearPairs]) -> NearPairs:
    """Concatenate pairs, of which there must be one batch at least."""
    return (
        pairs[0] if len(pairs) == 1 else NearPairs(*map(np.concatenate, zip(*pairs, strict=True)))
    )


def stack_of(coded: Coded, rows: Ints, tiles: int, length: int) -> Tile:
    """Return the coded vectors at some rows as a stack of tiles. Any more tiles are left unset."""
    is_range = rows[0] >= 0 and (np.diff(rows) == 1).all()
    own, vectors = (
        coded[rows[0] : rows[-1] + 1] if is_range else coded.take(rows),
        coded["components"],
    )
    components = aligned((tiles * length, vectors.shape[1]), vectors.dtype)
    components[: len(own)], factors = own["components"], None
    if has_scales(own):
        flat = np.zeros((2, tiles * length), own["norm"].dtype)
        flat[0, : len(own)], flat[1, : len(own)] = own["scale"], own["norm"]
        factors = np.ascontiguousarray(flat.reshape(2, tiles, length).swapaxes(0, 1))
    return Tile(components.reshape(tiles, length, -1), factors)


def _tiles(coded: Coded, device: Device, are_queries: bool = False) -> Iterator[tuple[slice, Tile]]:
    """Send coded vectors to a device as padded tiles, and yield each with its rows."""
    (long, short), start = TUNING.tile_rows, 0
    while (left := len(coded) - start) > 0:
        length = long // 2 if are_queries else long if left > long - short else short
        stack = stack_of(
            coded, np.arange(start, start + length).clip(max=len(coded) - 1), 1, length
        )
        with device_context():
            tile = put(Tile(*(each if each is None else each[0] for each in stack)), device)
        yield slice(start, start + min(length, left)), tile
        start += length


def _codes(queries: Tile, rows: slice, band: list[tuple[slice, Tile]]) -> NDArray[np.int32]:
    """Return the codes from a tile with some `rows` of queries to some tiles of candidates."""
    with device_context():
        pending = [kernels.distance_codes(queries, tile) for _, tile in band]
    columns = band[-1][0].stop - band[0][0].start
    return np.ascontiguousarray(np.hstack(get(pending))[: rows.stop - rows.start, :columns])


def _select(codes: NDArray[np.int32], count: int, limits: NDArray[np.int32] | None) -> Ints:
    """Return the flat indices of the codes below their rows' limits, thinned if they are many.

    Each row's `count` lowest of them are always kept.
    """
    rows, columns = codes.shape
    most = 2 * count * rows
    if limits is not None and np.count_nonzero(is_hit := codes < limits) <= most:
        return np.flatnonzero(is_hit)
    if columns <= count:
        return np.arange(codes.size)
    # The lowest code of each of some groups is in the row, so the `count`-th lowest of those bounds
    # the row's own, and is far quicker to find.
    groups = max(_FEWEST_GROUPS, 4 * count)
    depth = columns // groups
    lowest = codes[:, : depth * groups].reshape(rows, depth, -1).min(axis=1) if depth > 1 else codes
    bounds = np.partition(lowest, count - 1, axis=1)[:, count - 1, None]
    bounds = bounds if limits is None else np.minimum(bounds, limits - 1)
    is_hit = codes <= bounds
    if np.count_nonzero(is_hit) > most:
        # Copies of one vector all tie.
        is_tied = codes == bounds
        is_hit &= ~is_tied | (is_tied.cumsum(axis=1, dtype=np.int16) <= count)
    return np.flatnonzero(is_hit)
