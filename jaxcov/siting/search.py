"""The search for the points within reach of each site, in bounded memory.

The points are indexed a block at a time, and all the sites are run past each block. So the time
grows with the number of blocks, which is 1 up to a few million points in the plane.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.progress import progress_bar
from jaxcov.common.sampling import sampled
from jaxcov.common.threads import in_order
from jaxcov.engine.memory import Memory
from jaxcov.errors import InputError
from jaxcov.kernels.runtime import Device
from jaxcov.sets.batch import Batch
from jaxcov.sets.columns import ELEMENTS, flatten_lists, list_array
from jaxcov.sets.spool import Spool
from jaxcov.siting.geometry import Geometry
from jaxcov.siting.indexes import index_of
from jaxcov.siting.locations import Locations

# The most sites to search for at once. Fewer would share less of the work of going down a tree.
_SITES_AT_ONCE = 1 << 13
# One point in so many is sampled, to tell how many pairs some sites will have before they are
# found.
_POINTS_PER_SAMPLED = 64
# To estimate all the pairs, so many rows are sampled, and one more in so many. Of a billion pairs,
# the sample then has thousands.
_LEAST_SAMPLE, _ROWS_PER_SAMPLED = 2000, 500
# The bytes that a pair takes while it is found, and that an indexed point takes beside its
# coordinates.
_PAIR_BYTES, _POINT_BYTES = 128, 24
# So many float64 values are measured at a time.
_MEASURED_VALUES = 1 << 18


@dataclass(frozen=True, eq=False)
class Search:
    """The geometry of a search, and the means that it has."""

    geometry: Geometry
    memory: Memory
    device: Device
    progress: bool | None

    def reached(self, sites: Locations, points: Locations) -> Iterator[Batch]:
        """Yield, for each site in order, the rising positions of the points within the radius."""
        _check_dimensions(sites.dimensions if len(sites) else None, points)
        block_rows = self._rows_in(self.memory.pool_bytes, points)
        starts = range(0, len(points), block_rows)
        most_pairs = max(
            self.memory.limit // (_PAIR_BYTES * self.memory.threads * max(len(starts), 1)), 1 << 12
        )
        chunk_rows = min(_SITES_AT_ONCE, self._rows_in(self.memory.task_bytes, sites))
        with progress_bar(self.progress, "searching", len(sites) * len(starts), "sites") as advance:

            def in_block(start: int, coordinates: Floats) -> Iterator[Batch]:
                block = _Block(self, coordinates, start, most_pairs)
                jobs = map(block.reached, sites.blocks(chunk_rows))
                for batch in in_order(jobs, self.memory.threads):
                    advance(len(batch))
                    yield batch

            by_block = map(in_block, starts, points.blocks(block_rows))
            if len(starts) > 1 and len(sites):
                yield from _merged(by_block)
            elif starts:
                yield from next(by_block)
            else:
                for chunk in sites.blocks(chunk_rows):
                    yield Batch(np.zeros(len(chunk) + 1, np.int64), np.empty(0, np.uint32))

    def expected_pairs(self, sites: Locations, points: Locations) -> float:
        """Estimate from a sample how many pairs are in reach. There must be sites and points."""
        _check_dimensions(sites.dimensions, points)
        queries, indexed = (
            self.geometry.in_space(
                each.sample(_LEAST_SAMPLE + len(each) // _ROWS_PER_SAMPLED, name)
            )
            for name, each in (("sites", sites), ("points", points))
        )
        reach = self.geometry.band(points.dimensions)[1]
        count = index_of(indexed, self.device).count(queries, reach)
        return count * len(sites) / len(queries) * len(points) / len(indexed)

    def nearest(self, sites: Floats, points: Locations) -> tuple[Ints, Floats]:
        """Return the row of each point's nearest site, with ties to the first, and the distance."""
        _check_dimensions(sites.shape[1], points)
        geometry = self.geometry
        index = index_of(geometry.in_space(sites), self.device)

        def measure(block: Floats) -> Iterator[tuple[Ints, Floats]]:
            rows = np.sort(index.nearest(geometry.in_space(block)), axis=1)
            distances = geometry.distances(sites[rows], block[:, None])
            best = np.arange(len(block)), distances.argmin(axis=1)
            yield rows[best], distances[best]

        blocks = points.blocks(max(_MEASURED_VALUES // sites.shape[1] // 8, 2048))
        parts = [
            (np.empty(0, np.int64), np.empty(0)),
            *in_order(map(measure, blocks), self.memory.threads),
        ]
        rows, distances = map(np.concatenate, zip(*parts, strict=True))
        return rows, distances

    @staticmethod
    def _rows_in(size: int, locations: Locations) -> int:
        """Return how many rows fit in `size` bytes, as coordinates and in the search space."""
        return max(size // (20 * locations.dimensions + _POINT_BYTES), 16)


def _check_dimensions(of_sites: int | None, points: Locations) -> None:
    if len(points) and of_sites not in (None, points.dimensions):
        raise InputError(
            f"the sites have {of_sites:,} coordinates, but the points in {points.layout.place} "
            f"have {points.dimensions:,}; name them with columns= or point_columns="
        )


class _Block:
    """Consecutive points with an index, of which the first is at position `start`."""

    def __init__(self, search: Search, coordinates: Floats, start: int, most_pairs: int) -> None:
        self._geometry, self._coordinates, self._start = search.geometry, coordinates, start
        self._most_pairs, self._band = most_pairs, search.geometry.band(coordinates.shape[1])
        vectors = search.geometry.in_space(coordinates)
        sample = sampled(
            np.arange(len(vectors)), len(vectors) // _POINTS_PER_SAMPLED + 1, 0, "pairs"
        )
        self._index, self._sample = (index_of(x, search.device) for x in (vectors, vectors[sample]))

    def reached(self, sites: Floats) -> Iterator[Batch]:
        """Yield the sets of some sites, in batches of about the most pairs at most."""
        queries = self._geometry.in_space(sites)
        if len(sites) > 1 and len(sites) * len(self._coordinates) > self._most_pairs:
            expected = _POINTS_PER_SAMPLED * self._sample.count(queries, self._band[1])
            if expected > self._most_pairs:
                for part in np.array_split(
                    sites, min(expected // self._most_pairs + 1, len(sites))
                ):
                    yield from self.reached(part)
                return
        rows, columns, is_doubtful = self._index.pairs(queries, *self._band)
        pairs = rows << 32
        pairs |= columns
        doubtful, step = np.flatnonzero(is_doubtful), _MEASURED_VALUES // sites.shape[1] + 1
        for at in range(0, len(doubtful), step):
            own = doubtful[at : at + step]
            distances = self._geometry.distances(sites[rows[own]], self._coordinates[columns[own]])
            pairs[own[distances > self._geometry.radius]] = len(sites) << 32
        pairs.sort()
        offsets = pairs.searchsorted(np.arange(len(sites) + 1) << 32)
        yield Batch(offsets, pairs[: offsets[-1]].astype(np.uint32) + np.uint32(self._start))


def _merged(by_block: Iterator[Iterator[Batch]]) -> Iterator[Batch]:
    """Join each site's points from all the blocks, which wait on disk meanwhile."""
    with closing(Spool()) as spool:
        tables = [spool.table("", map(as_record_batch, batches)) for batches in by_block]
        streams = [table.batches(None) for table in tables]
        heads, left = [next(stream) for stream in streams], int(tables[0].starts()[-1])
        while left:
            heads = [
                head if len(head) else next(stream)
                for head, stream in zip(heads, streams, strict=True)
            ]
            rows = min(map(len, heads))
            yield _side_by_side([head[ELEMENTS][:rows] for head in heads])
            heads, left = [head[rows:] for head in heads], left - rows


def as_record_batch(batch: Batch) -> pa.RecordBatch:
    """Return sets as the list column `ELEMENTS`."""
    return pa.record_batch({ELEMENTS: list_array(batch.offsets, batch.keys)})


def _side_by_side(parts: Sequence[pa.Array]) -> Batch:
    """Concatenate the first lists of all the parts, then the second, and so on."""
    offsets, values = flatten_lists(pa.concat_arrays(parts))
    by_site = np.arange(len(offsets) - 1).reshape(len(parts), -1).T.ravel()
    joined = Batch(offsets, values.to_numpy()).take(by_site)
    return Batch(joined.offsets[:: len(parts)], joined.keys)
