"""The approximate search: each point is compared with the lists of its few nearest centres.

It takes four stages, with a shuffle between each two:

1. Every row is coded, and goes to its *own* list, that of its nearest centre.
2. A list's points are compared with its candidates. That gives each point a *limit*, beyond which
   no neighbour can lie. The points then go, with their limits, to the other lists that they probe.
3. A list's visitors are compared with its candidates, and the few pairs within the limits are kept.
   Each pair serves both its rows, which finds more than two further probes would.
4. Each point's pairs from both stages are merged.

What a point finds depends on the centres alone, and not on how the work is split into tasks.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Mask
from jaxcov.common.progress import progress_bar
from jaxcov.common.tuning import TUNING
from jaxcov.engine.executors.base import Executor, Output, Partition, Site
from jaxcov.neighbours.bins import Segment, most_pairs_below, nearest_in_bins
from jaxcov.neighbours.centres import Centres
from jaxcov.neighbours.coding import Coded
from jaxcov.neighbours.tiles import (
    NO_LIMIT,
    PAIR_ROWS,
    Nearest,
    NearPairs,
    codes_of,
    joined,
    nearest_of,
)
from jaxcov.neighbours.vectors import Vectors
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import union_of

# What a row's number is, as a point or as a candidate, if it is not one.
_NONE = -1
# The bytes that a pair takes until it has been left behind, with the scratch for sorting it.
_PAIR_BYTES = 16


class Thinning(NamedTuple):
    """A request to search only the candidates that are most likely to be picked.

    Attributes:
        share: The share of each list that stays. It is that nearest to the centre, since in many
            dimensions those rows are the neighbours of most others.
        spared: A mask of the candidates that stay anyway.
    """

    share: float
    spared: Mask


class _Job(NamedTuple):
    """What every task of a search needs to know."""

    points: int
    neighbours: int
    probes: int
    lists: int
    share: float

    @property
    def fields(self) -> list[tuple[Any, ...]]:
        """What a coded row carries with it.

        `home` is its own list, and `to_centre` its distance from that centre, or -1 if it is
        spared. For each of the `others` that it probes, it has the code of a distance within which
        that list has no row.
        """
        return [
            ("point", np.int32),
            ("candidate", np.int32),
            ("limit", np.int32),
            ("home", np.int32),
            ("to_centre", np.float32),
            ("others", np.int32, (self.probes - 1,)),
            ("margins", np.int32, (self.probes - 1,)),
        ]

    @property
    def pair_columns(self) -> int:
        return math.ceil(self.points / PAIR_ROWS)


def search_lists(
    points: Vectors,
    candidates: Vectors,
    count: int,
    centres: Centres,
    thinning: Thinning | None,
    executor: Executor,
) -> Iterator[Nearest]:
    """Yield about the `count` nearest candidates of each point, for some points at a time."""
    probes, share = min(TUNING.probes, len(centres.coded.host)), thinning.share if thinning else 1
    job = _Job(len(points), count, probes, centres.lists, share)
    row_bytes = centres.coder.dtype(*job.fields).itemsize
    growth = 1 + count * _PAIR_BYTES / row_bytes
    spared = thinning.spared if thinning else np.zeros(len(candidates), np.bool_)

    batch_rows = executor.task_bytes // (4 * row_bytes) + 1
    runs = list(_runs(points, candidates, spared, batch_rows))
    with progress_bar(executor.progress, "indexing", sum(len(r[0]) for r in runs), "rows") as bar:
        filed = executor.map(_file_rows, [(job, centres, batch_rows, *run) for run in runs])
        partitions = executor.regroup(_counted(filed, bar), probes + growth)
    del runs

    pairs: list[Output] = []
    with progress_bar(executor.progress, "searching", probes * job.lists, "lists") as advance:

        def visitors() -> Iterator[Output]:
            for rows, own, lists in executor.map(_search_own, [(job, each) for each in partitions]):
                pairs.append(own)
                advance(lists)
                yield rows

        partitions = executor.regroup(visitors(), growth)
        for found, lists in executor.map(_search_visitors, [(job, each) for each in partitions]):
            pairs.append(found)
            advance((probes - 1) * lists)
    partitions = executor.regroup(pairs, growth=2)
    pairs.clear()
    yield from executor.map(_merge_pairs, [(job, each) for each in partitions])


def _counted(
    results: Iterable[tuple[Output, int]], advance: Callable[[int], object]
) -> Iterator[Output]:
    for output, rows in results:
        advance(rows)
        yield output


def _runs(
    points: Vectors, candidates: Vectors, spared: Mask, rows: int
) -> Iterator[tuple[Vectors, NDArray[np.int32], NDArray[np.int32], Mask]]:
    """Split all the vectors among tasks. A row that is both point and candidate is read once.

    Yields:
        Some vectors, their numbers as points and as candidates, and which of them are spared.
    """
    sources = [points, candidates]
    if points.parts is candidates.parts:
        sources = [points.at(union_of(points.positions, candidates.positions))]
    for source in sources:
        for _, run in source.shares(rows):
            in_source = source.at(run.positions)
            as_candidates = candidates.numbers_of(in_source)
            yield run, points.numbers_of(in_source), as_candidates, spared[as_candidates]


def _file_rows(
    site: Site,
    job: _Job,
    centres: Centres,
    batch_rows: int,
    vectors: Vectors,
    points: NDArray[np.int32],
    candidates: NDArray[np.int32],
    spared: Mask,
) -> Iterator[tuple[Output, int]]:
    """Stage 1: leave each row in its own list. Yields the outputs, each with its number of rows."""
    start = 0
    for rows in centres.coder.batches(vectors, 2 * batch_rows, *job.fields):
        span = slice(start, start := start + len(rows))
        lists, distances = centres.probe(rows, vectors.positions[span], job.probes, site.device)
        rows["point"], rows["candidate"], rows["limit"] = points[span], candidates[span], NO_LIMIT
        rows["home"], rows["others"] = lists[:, 0], lists[:, 1:]
        rows["to_centre"] = np.where(spared[span], -1, distances[:, 0])
        # By the triangle inequality, no row that is nearer to the other centre is any closer.
        rows["margins"] = codes_of((distances[:, 1:] - distances[:, :1]) / 2)
        yield site.leave(rows, lists[:, 0], job.lists), len(rows)


def _search_own(
    site: Site, job: _Job, partition: Partition
) -> Iterator[tuple[Output, Output, int]]:
    """Stage 2: search some lists for their own points, and send those on to other lists.

    The candidates are left in their own lists again, for the visitors.

    Yields:
        The output of rows, the output of pairs, and the number of lists.
    """
    lists = partition.read()
    rows: Coded = lists.keys  # type: ignore[assignment]
    for start, stop in pairwise(lists.offsets.tolist() if job.share < 1 else ()):
        _thin(rows[start:stop], job.share)
    segments = _segments(lists, rows["point"] != _NONE, rows["candidate"] != _NONE)
    near = nearest_in_bins(rows, rows, job.neighbours, site.device, segments)
    is_found = np.diff(near.candidates, axis=1, prepend=_NONE) != 0
    rows["limit"] = np.where(is_found[:, -1], near.codes[:, -1], NO_LIMIT)
    hits = np.flatnonzero(is_found)
    own = NearPairs(hits // job.neighbours, near.codes.take(hits), near.candidates.take(hits))
    pairs = _leave_pairs(site, job, [_numbered(rows, own)])

    staying = np.flatnonzero(rows["candidate"] != _NONE)
    may_gain = (rows["margins"] < rows["limit"][:, None]) & (rows["point"] != _NONE)[:, None]
    leaving, probes = may_gain.nonzero()
    columns = np.append(rows["home"][staying], rows["others"][leaving, probes])
    yield site.leave(rows, columns, job.lists, np.append(staying, leaving)), pairs, len(lists)


def _search_visitors(site: Site, job: _Job, partition: Partition) -> Iterator[tuple[Output, int]]:
    """Stage 3: search some lists for their visitors. Yields the pairs, and the number of lists."""
    lists, found = partition.read(), [_NO_PAIRS]
    rows: Coded = lists.keys  # type: ignore[assignment]
    is_home = rows["home"] == np.repeat(partition.columns, lists.sizes)
    segments, limits = _segments(lists, ~is_home, is_home), rows["limit"].copy()
    found += most_pairs_below(rows, rows, limits, job.neighbours, site.device, segments)
    near = joined(found)
    found = [_numbered(rows, near), _numbered(rows, _reversed_if_new(rows, near))]
    yield _leave_pairs(site, job, found), len(partition.columns)


def _reversed_if_new(rows: Coded, near: NearPairs) -> NearPairs:
    """Return those pairs of a visitor and a candidate that the latter wants, and would not find."""
    visitors, codes, hosts = near
    is_new = codes < rows["limit"][hosts]
    is_new &= (rows["point"][hosts] != _NONE) & (rows["candidate"][visitors] != _NONE)
    visitors, codes, hosts = (each.compress(is_new) for each in near)
    is_new = (rows["others"][hosts] != rows["home"][visitors, None]).all(axis=1)
    return NearPairs(hosts[is_new], codes[is_new], visitors[is_new])


def _merge_pairs(site: Site, job: _Job, partition: Partition) -> Iterator[Nearest]:
    """Stage 4: yield the nearest candidates of the points of some columns of pairs."""
    pairs = partition.read()
    for column, (start, stop) in zip(partition.columns, pairwise(pairs.offsets), strict=True):
        points = min(PAIR_ROWS, job.points - column * PAIR_ROWS)
        yield nearest_of(pairs.keys[start:stop], points, job.neighbours)


_NO_PAIRS = NearPairs(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int32))


def _leave_pairs(site: Site, job: _Job, found: list[NearPairs]) -> Output:
    pairs = joined(found)
    found.clear()
    columns: Ints = pairs.queries // PAIR_ROWS
    return site.leave(pairs.packed(), columns, job.pair_columns)


def _segments(lists: Batch, are_queries: Mask, are_candidates: Mask) -> list[Segment]:
    """Return the rows of each list's queries and candidates."""
    roles = map(np.flatnonzero, (are_queries, are_candidates))
    return list(map(Segment, *(np.split(x, x.searchsorted(lists.offsets[1:-1])) for x in roles)))


def _numbered(rows: Coded, near: NearPairs) -> NearPairs:
    """Return pairs of rows by the numbers of those as a point and as a candidate."""
    points = rows["point"].astype(np.int64).take(near.queries)
    return NearPairs(points, near.codes, rows["candidate"].copy().take(near.candidates))


def _thin(rows: Coded, share: float) -> None:
    """Let only the spared candidates of a list, and a `share` of the others, stay candidates."""
    if share < 1:
        others = np.flatnonzero((rows["candidate"] != _NONE) & (rows["to_centre"] >= 0))
        outwards = others[rows["to_centre"][others].argsort(kind="stable")]
        rows["candidate"][outwards[math.ceil(share * len(others)) :]] = _NONE
