"""Finding near neighbours on the device, so that few of the distances come back.

The device deals each *block* of candidates into *bins*, and returns only a query's nearest two in
each bin. Its nearest two of all are among those. A later neighbour is lost if two nearer ones share
its bin, so there are bins enough to make that rare.

One call of the kernel compares many short lists, each with its own queries, since a call for each
would take longer than its products.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov import kernels
from jaxcov.common.arrays import Ints
from jaxcov.common.tuning import TUNING
from jaxcov.kernels.inputs import DROPPED_BITS, PADDING
from jaxcov.kernels.runtime import Device, device_context, get, is_accelerator, put
from jaxcov.neighbours.coding import Coded
from jaxcov.neighbours.tiles import Nearest, NearPairs, nearest, stack_of

# A candidate's column in its block takes the bits that a code leaves out.
_BLOCK = 1 << DROPPED_BITS
# The device works on so many calls while the host selects from those before.
_CALLS_AHEAD = 2
# With fewer candidates than this for each neighbour, bins would spare little.
_SPARSE = 64
_NOT_FOUND = np.iinfo(np.int64).max


class Segment(NamedTuple):
    """The rows of some queries, which are to be compared with the candidates at some other rows."""

    queries: Ints
    candidates: Ints


class _Kept(NamedTuple):
    """What the bins of one block have kept for each of some distinct `queries`.

    Attributes:
        values: int32[queries, 2 · bins]: the nearest of each bin, and then the second nearest. Each
            is a code above a column, or else `PADDING`.
        rows: The rows of some blocks' candidates, among which each query's block `starts`.
    """

    queries: Ints
    values: NDArray[np.int32]
    starts: Ints
    rows: Ints

    def pairs(self, hits: Ints) -> NearPairs:
        """Return the pairs at some flat indices of the values."""
        own, values = hits // self.values.shape[1], self.values.take(hits)
        candidates = self.rows.take(self.starts.take(own) + (values & _BLOCK - 1))
        return NearPairs(self.queries.take(own), values >> DROPPED_BITS, candidates)

    def below(self, limits: NDArray[np.int32]) -> NDArray[np.bool_]:
        """Return a mask of the values whose codes are below their queries' limits."""
        highest = np.minimum(limits[self.queries], PADDING >> DROPPED_BITS) << DROPPED_BITS
        return np.asarray(self.values < highest[:, None])


def queries_at_once(device: Device) -> int:
    """Return how many queries one call compares. Fewer take just as long."""
    tiles, height, _, _ = _stacks(device)
    return tiles * height


def nearest_in_bins(
    queries: Coded,
    candidates: Coded,
    count: int,
    device: Device,
    segments: list[Segment] | None = None,
) -> Nearest:
    """Return nearly all the `count` nearest candidates of each query, and always the first two.

    A query for which fewer are found repeats its last, and one with none has the candidate -1.

    Args:
        segments: Which queries to compare with which candidates. By default, all with all; and
            then, for a `count` above 2, near rows should not lie together among the candidates.
    """
    if segments is None:
        segments = [Segment(np.arange(len(queries)), np.arange(len(candidates)))]
        if count > 2 and len(candidates) < _SPARSE * count:
            return nearest(queries, candidates, count, device)
    best = np.full((len(queries), count), _NOT_FOUND)
    for kept in _compared(queries, candidates, segments, count, device):
        _merge(best, kept)
    return _as_nearest(best)


def nearest_and_floors(
    queries: Coded, candidates: Coded, count: int, device: Device
) -> tuple[Nearest, Ints]:
    """Return what `nearest_in_bins` does, and for each query a code that no other is below."""
    best, floors = np.full((len(queries), count + 1), _NOT_FOUND), np.full(len(queries), PADDING)
    segments = [Segment(np.arange(len(queries)), np.arange(len(candidates)))]
    for kept in _compared(queries, candidates, segments, count, device):
        _merge(best, kept)
        # What a bin has lost is no nearer than its second.
        seconds = kept.values[:, kept.values.shape[1] // 2 :].min(axis=1)
        floors[kept.queries] = np.minimum(floors[kept.queries], seconds)
    return _as_nearest(best[:, :-1]), np.minimum(floors >> DROPPED_BITS, best[:, -1] >> 32)


def most_pairs_below(
    queries: Coded,
    candidates: Coded,
    limits: NDArray[np.int32],
    count: int,
    device: Device,
    segments: list[Segment],
) -> Iterator[NearPairs]:
    """Yield nearly all the pairs whose codes are below their queries' limits, if those are few.

    A query gets no more than its `count` nearest from one block.
    """
    for kept in _compared(queries, candidates, segments, count // 2, device):
        is_hit = kept.below(limits)
        crowded = np.flatnonzero(np.count_nonzero(is_hit, axis=1) > count)
        kept.values[crowded] = np.sort(kept.values[crowded], axis=1)
        is_hit[crowded] = np.arange(is_hit.shape[1]) < count
        yield kept.pairs(np.flatnonzero(is_hit))


def _merge(best: Ints, kept: _Kept) -> None:
    """Update the queries' `best` keys, each a code above a candidate, by what a block has kept."""
    values = np.sort(kept.values, axis=1)[:, : best.shape[1]]
    rows = kept.rows.take(kept.starts[:, None] + (values & _BLOCK - 1), mode="clip")
    keys = (values >> DROPPED_BITS).astype(np.int64) << 32 | rows
    keys[values == PADDING] = _NOT_FOUND
    best[kept.queries] = np.sort(np.hstack([best[kept.queries], keys]), axis=1)[:, : best.shape[1]]


def _as_nearest(best: Ints) -> Nearest:
    if len(short := np.flatnonzero(best[:, -1] == _NOT_FOUND)):
        best[short] = np.maximum.accumulate(np.where(best[short] < _NOT_FOUND, best[short], -1), 1)
    return Nearest(best.astype(np.int32), (best >> 32).astype(np.int32))


def _stacks(device: Device) -> tuple[int, int, int, int]:
    return TUNING.accelerator_stacks if is_accelerator(device) else TUNING.stacks


def _compared(
    queries: Coded, candidates: Coded, segments: list[Segment], wanted: int, device: Device
) -> Iterator[_Kept]:
    """Compare some segments, in bins that are enough for so many neighbours of a query."""
    tiles, height, depth, width = _stacks(device)
    # A tile that has half as many bins as rows loses none of them.
    bins, waiting = width // 4 if 6 * wanted <= width else width // 2, deque[_Kept]()
    with device_context():
        unfilled = put(np.full((tiles, height, 2, bins), PADDING, np.int32), device)
    for blocks in _packed(segments, bins / 2 / max(wanted, 1), depth, width):
        rows, lengths = _in_tiles([each.candidates for each in blocks], width)
        spans = np.stack([lengths.cumsum() - lengths, lengths.cumsum()]).astype(np.int32)
        places = np.arange(len(rows)) - (width * spans[0]).repeat(width * lengths)
        columns = np.full((depth, width), PADDING, np.int32)
        columns.ravel()[: len(rows)] = np.where(rows < 0, PADDING, places)
        with device_context():
            sent = put((stack_of(candidates, rows, depth, width), columns), device)

        asking, lengths = _in_tiles([each.queries for each in blocks], height)
        spare = -int(lengths.sum()) % tiles
        asking = np.pad(asking, (0, spare * height), constant_values=-1).reshape(-1, tiles * height)
        plans = np.pad(spans.repeat(lengths, axis=1), ((0, 0), (0, spare)))
        for own, plan in zip(asking, np.split(plans, len(asking), axis=1), strict=True):
            with device_context():
                turns, stack = put((plan, stack_of(queries, own, tiles, height)), device)
                lowest = unfilled
                for _ in range((plan[1] - plan[0]).max()):
                    lowest, turns = kernels.keep_lowest(lowest, turns, stack, *sent)
            waiting.append(_Kept(own, lowest, (width * plan[0]).repeat(height), rows))
            if len(waiting) > _CALLS_AHEAD:
                yield _fetched(waiting.popleft())
    while waiting:
        yield _fetched(waiting.popleft())


def _fetched(kept: _Kept) -> _Kept:
    """Bring what a call has kept from the device, without the padding among its queries."""
    real, values = np.flatnonzero(kept.queries >= 0), get(kept.values).reshape(len(kept.starts), -1)
    return _Kept(kept.queries[real], values.take(real, axis=0), kept.starts[real], kept.rows)


def _packed(
    segments: list[Segment], share: float, depth: int, width: int
) -> Iterator[list[Segment]]:
    """Cut segments into blocks, and yield as many at a time as fit in a stack of candidates.

    Args:
        share: The most of its segment's candidates that a block should have, unless it is one tile.
    """
    rounds, longest = defaultdict[int, list[Segment]](list), min(depth, _BLOCK // width)
    for queries, candidates in segments:
        step = width * min(max(math.ceil(share * len(candidates) / width), 1), longest)
        for start in range(0, len(candidates) if len(queries) else 0, step):
            rounds[start // step].append(Segment(queries, candidates[start : start + step]))
    # Two blocks of one segment go apart, so that no query is in a call twice.
    for blocks in rounds.values():
        packed, used = list[Segment](), 0
        # A call goes on for as many tiles as its longest block has, so alike ones go together.
        for block in sorted(blocks, key=lambda each: len(each.candidates)):
            if (used := used + (needed := -(-len(block.candidates) // width))) > depth:
                yield packed
                packed, used = [], needed
            packed.append(block)
        yield packed


def _in_tiles(parts: list[Ints], length: int) -> tuple[Ints, Ints]:
    """Join some rows, with -1 to pad each part to whole tiles. Returns each part's tiles too."""
    padding = np.full(length, -1)
    padded = [each for part in parts for each in (part, padding[: -len(part) % length])]
    return np.concatenate(padded), np.array([-(-len(part) // length) for part in parts])
