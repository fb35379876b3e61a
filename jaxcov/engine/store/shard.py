"""A *shard*: some of greedy's candidates that a task holds, and the tasks that work on it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.executors.base import Handle, Site
from jaxcov.engine.pools.pool import joined
from jaxcov.engine.pools.ranks import NOTHING, Rank, falling_order
from jaxcov.engine.store.eligible import Eligible, OnEligible


class Bounds(NamedTuple):
    """Upper bounds on the priorities of a shard's sets, and the summary that the caller gets.

    Attributes:
        all: float64[sets].
        best: The highest of the sets' ranks.
        sampled: The bounds of a sample of the sets, which are at these `positions`.
    """

    all: Handle[Floats]
    best: Rank
    sampled: Floats
    positions: Ints

    @staticmethod
    def left_at(site: Site, sets: Candidates, bounds: Floats) -> "Bounds":
        steps = np.arange(1, 2 * TUNING.shard_sample, 2) * sets.entries // (2 * TUNING.shard_sample)
        rows, best = sets.batch.offsets.searchsorted(steps, "right") - 1, bounds.argmax()
        rank = Rank.of(bounds[best], sets.positions[best])
        return Bounds(site.hold(bounds), rank, bounds[rows], sets.positions[rows])


@dataclass
class Shard:
    """A reference to some sets in stream order, with their bytes, highest gain and bounds."""

    sets: Handle[Candidates]
    nbytes: int
    most_gain: int
    bounds: Bounds


class Shortlist(NamedTuple):
    """A reference to the sets of a shard that rank above a cutoff."""

    sets: Handle[Candidates]
    nbytes: int
    entries: int


def make_shards(entries: int, site: Site, chunks: Iterable[Candidates]) -> Iterator[Shard]:
    """Leave some chunks of sets in shards of up to so many `entries`."""
    for sets in joined((replace(sets, weights=None) for sets in chunks if len(sets)), entries):
        bounds, sets = Bounds.left_at(site, sets, sets.priorities), _bare(sets)
        yield Shard(site.hold(sets), sets.nbytes, int(sets.gains.max()), bounds)


def _bare(sets: Candidates) -> Candidates:
    # Weights and costs are quicker to look up again than to store or send.
    return replace(sets, weights=None, costs=None)


def measure_shards(
    site: Site,
    shards: Sequence[tuple[Handle[Candidates], Handle[Floats]]],
    cutoff: Rank,
    measure: OnEligible,
) -> Iterator[tuple[Bounds, Shortlist]]:
    """Measure the sets whose bounds rank above `cutoff`; yield new bounds and shortlists."""
    for shard, last_bounds in shards:
        sets = shard.get()
        bounds = last_bounds.get() * measure.eligible.mask(sets.positions)
        rows = cutoff.rows_above(bounds, sets.positions)
        fresh = measure(sets.take(rows), site.device)
        bounds[rows] = priorities = fresh.priorities
        best = _bare(fresh).take(cutoff.rows_above(priorities, fresh.positions))
        best = best.narrowed(NOTHING.min_gains)
        shortlist = Shortlist(site.hold(best), best.nbytes, best.entries)
        yield Bounds.left_at(site, sets, bounds), shortlist


def reshard(
    site: Site, shortlists: Sequence[Handle[Candidates]], eligible: Eligible, entries: int
) -> Iterator[Shard]:
    """Join consecutive shortlists into new shards."""
    return make_shards(entries, site, (eligible(each.get()) for each in shortlists))


def fetch_sets(site: Site, shortlists: Sequence[Handle[Candidates]]) -> Iterator[Candidates]:
    """Yield the sets of consecutive shortlists."""
    return joined(each.get() for each in shortlists)


def summarise_shards(
    site: Site, shards: Sequence[Handle[Candidates]], measure: Task[Candidates], groups: int
) -> Iterator[tuple[Floats, Floats]]:
    """Measure all of each shard's sets, and sum them up in `groups` of falling priority.

    The groups grow geometrically, so the best sets, which matter most, are in the smallest.

    Yields:
        Each group's highest priority, and its total cost; with no costs, its number of sets.
    """
    for sets in filter(len, (measure(shard.get(), site.device) for shard in shards)):
        order = falling_order(priorities := sets.priorities)
        charges = np.ones(len(sets)) if sets.costs is None else sets.costs
        starts = np.unique(
            np.geomspace(1, len(order), min(groups, 16 * len(order))).astype(np.int64).clip(1) - 1
        )
        yield priorities[order[starts]], np.add.reduceat(charges[order], starts)
