"""Comparing coded vectors on the device, a tile at a time, so that no pair is missed.

Either all the distances come back, or a bit for each that says whether it is below a limit. For a
query's nearest few among many candidates, `bins` is quicker.

A *pair* is one uint64: from the top, the query's row in 12 bits, the code of the distance in 20,
and the candidate in 32. So sorting pairs puts each query's nearest first, with ties to the lowest
candidate.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov import kernels
from jaxcov.common.arrays import Ints, Keys, Mask, aligned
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


def all_codes(queries: Coded, candidates: Coded, device: Device) -> NDArray[np.int32]:
    """Return [queries, candidates]: the codes of all pairs."""
    codes = np.empty((len(queries), len(candidates)), np.int32)
    for rows, tile, bands in _bands(queries, candidates, device):
        for columns, band in bands:
            codes[rows, columns] = _codes(tile, rows, band, columns)
    return codes


def nearest(queries: Coded, candidates: Coded, count: int, device: Device) -> Nearest:
    """Return the `count` nearest candidates of each query, by comparing all pairs."""
    found = Nearest(*np.empty((2, len(queries), count), np.int32))
    for rows, tile, bands in _bands(queries, candidates, device):
        pairs = []
        for columns, band in bands:
            codes = _codes(tile, rows, band, columns)
            hits = _select(codes, count)
            own, places = np.divmod(hits, codes.shape[1])
            pairs.append(NearPairs(own, codes.take(hits), places + columns.start).packed())
        found.candidates[rows], found.codes[rows] = nearest_of(
            np.concatenate(pairs), _length(rows), count
        )
    return found


def pairs_below(
    queries: Coded, candidates: Coded, limits: NDArray[np.int32], device: Device
) -> Iterator[tuple[Ints, Ints, Mask]]:
    """Find all the pairs whose codes are below their queries' outer limits.

    Args:
        limits: [2, queries], the outer limit of each, and an inner one.

    Yields:
        For some pairs at a time, their queries and candidates, and which are below both limits.
    """
    height, width = TUNING.tile_rows
    limits = np.pad(limits, ((0, 0), (0, height)))
    for rows, tile, bands in _bands(queries, candidates, device):
        with device_context():
            own_limits = put(limits[:, rows.start : rows.start + height], device)
        for columns, band in bands:
            with device_context():
                pending = [kernels.mark_below(tile, each, own_limits) for each in band]
            outer, inner = np.stack(get(pending), axis=2)  # [queries, tiles, width / 8] each
            is_real = np.arange(len(band) * width).reshape(-1, 8, width // 8) < _length(columns)
            outer &= np.packbits(is_real, axis=1, bitorder="little")[:, 0]
            marked = np.flatnonzero(outer != 0)
            hits = np.flatnonzero(np.unpackbits(outer.take(marked), bitorder="little").view(bool))
            is_inner = np.unpackbits(inner.take(marked), bitorder="little").view(bool).take(hits)
            own, tiles, places = np.unravel_index(marked.take(hits >> 3), outer.shape)
            others = columns.start + width * tiles + width // 8 * (hits & 7) + places
            yield own + rows.start, others, is_inner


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


def _tiles(coded: Coded, length: int, device: Device) -> Iterator[Tile]:
    """Send coded vectors to a device as tiles, of which the last is padded."""
    for start in range(0, len(coded), length):
        stack = stack_of(
            coded, np.arange(start, start + length).clip(max=len(coded) - 1), 1, length
        )
        with device_context():
            tile = put(Tile(*(each if each is None else each[0] for each in stack)), device)
        yield tile


def _bands(
    queries: Coded, candidates: Coded, device: Device
) -> Iterator[tuple[slice, Tile, list[tuple[slice, list[Tile]]]]]:
    """Yield each tile of queries after its rows, with the like for *bands* of candidates' tiles."""
    height, width = TUNING.tile_rows
    tiles, step = _tiles(candidates, width, device), width * _TILES_AT_ONCE
    bands = [
        (slice(start, min(start + step, len(candidates))), list(islice(tiles, _TILES_AT_ONCE)))
        for start in range(0, len(candidates) if len(queries) else 0, step)
    ]
    for at, tile in enumerate(_tiles(queries, height, device)):
        yield slice(at * height, min((at + 1) * height, len(queries))), tile, bands


def _codes(queries: Tile, rows: slice, band: list[Tile], columns: slice) -> NDArray[np.int32]:
    """Return the codes from a tile with some `rows` of queries to a band with some `columns`."""
    with device_context():
        pending = [kernels.distance_codes(queries, tile) for tile in band]
    return np.ascontiguousarray(np.hstack(get(pending))[: _length(rows), : _length(columns)])


def _length(span: slice) -> int:
    return int(span.stop - span.start)


def _select(codes: NDArray[np.int32], count: int) -> Ints:
    """Return the flat indices of each row's `count` lowest codes, and of few others."""
    rows, columns = codes.shape
    if columns <= count:
        return np.arange(codes.size)
    # The lowest code of each of some groups is in the row, so the `count`-th lowest of those bounds
    # the row's own, and is far quicker to find.
    groups = max(_FEWEST_GROUPS, 4 * count)
    depth = columns // groups
    lowest = codes[:, : depth * groups].reshape(rows, depth, -1).min(axis=1) if depth > 1 else codes
    bounds = np.partition(lowest, count - 1, axis=1)[:, count - 1, None]
    is_hit = codes <= bounds
    if np.count_nonzero(is_hit) > 2 * count * rows:
        # Copies of one vector all tie.
        is_tied = codes == bounds
        is_hit &= ~is_tied | (is_tied.cumsum(axis=1, dtype=np.int16) <= count)
    return np.flatnonzero(is_hit)
