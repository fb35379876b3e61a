"""One shard of greedy's candidates on a cluster, and the tasks that its worker runs on it.

`shards.py` has the driver's side, and explains the scheme.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster.held import Held
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.device.windows import choose_devices
from jaxcov.engine.pools.ranks import Rank, falling_order
from jaxcov.sets.batch import offsets_of, split_by_load
from jaxcov.sets.distinct import is_run_start

# For a bound on the optimum, a shard's sets are summed up in at most so many groups. The groups
# grow geometrically, so the best sets, which matter most, are in the smallest.
_GROUPS = 256


class HeldSets(NamedTuple):
    """A reference to some sets on a worker, with their size in bytes and their highest gain."""

    sets: Held[Candidates]
    nbytes: int
    most_gain: int

    @staticmethod
    def of(sets: Candidates) -> "HeldSets":
        return HeldSets(Held(sets), sets.nbytes, int(sets.gains.max(initial=0)))


class Bounds(NamedTuple):
    """Upper bounds on the priorities of a shard's sets, and the summary that the driver gets.

    Attributes:
        all: float64[sets], which stays on the worker.
        best: The highest of the sets' ranks.
        sampled: The bounds of a sample of the sets, which are at these `positions`.
    """

    all: Held[Floats]
    best: Rank
    sampled: Floats
    positions: Ints

    @staticmethod
    def of(sets: Candidates, bounds: Floats) -> "Bounds":
        ends, best = sets.set_bytes().cumsum(), bounds.argmax()
        rows = ends.searchsorted(
            (np.arange(TUNING.shard_sample) + 0.5) * (ends[-1] / TUNING.shard_sample)
        )
        rank = Rank.of(bounds[best], sets.positions[best])
        return Bounds(Held(bounds), rank, bounds[rows], sets.positions[rows])


@dataclass
class Shard:
    """The driver's reference to sets in stream order on a worker, with their bytes and bounds."""

    sets: Held[Candidates]
    nbytes: int
    bounds: Bounds


def in_stream_order(lists: Sequence[Candidates]) -> Iterator[Candidates]:
    """Merge lists of sets into stream order, and yield a slice for each stretch of one list."""
    owners = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    positions = np.concatenate([np.empty(0, np.int64), *(sets.positions for sets in lists)])
    owners = owners[positions.argsort(kind="stable")]
    starts, taken = np.flatnonzero(is_run_start(owners)), [0] * len(lists)
    for owner, count in zip(owners[starts], np.diff(starts, append=len(owners)), strict=True):
        yield lists[owner].slice(taken[owner], taken[owner] + count)
        taken[owner] += count


def make_shard(lists: Sequence[Held[Candidates]]) -> Shard:
    """Merge some lists of sets into one shard."""
    sets = Candidates.join(list(in_stream_order([each.get() for each in lists])))
    return Shard(Held(sets), sets.nbytes, Bounds.of(sets, sets.priorities))


def measure_shard(
    shard: Held[Candidates], last_bounds: Held[Floats], cutoff: Rank, measure: Task[Candidates]
) -> tuple[Bounds, HeldSets]:
    """Measure a shard's sets whose bounds rank above `cutoff`.

    Returns:
        The shard's new bounds, and its shortlist: the sets that still rank above the cutoff.
    """
    sets, bounds = shard.get(), last_bounds.get().copy()
    rows = cutoff.rows_above(bounds, sets.positions)
    bounds[rows], lists = 0, []
    for fresh in _measure_in_chunks(sets, rows, measure):
        bounds[sets.positions.searchsorted(fresh.positions)] = priorities = fresh.priorities
        best = fresh.take(cutoff.rows_above(priorities, fresh.positions))
        lists.append(best.narrowed(cutoff.min_gains))
    return Bounds.of(sets, bounds), HeldSets.of(Candidates.join(lists))


def _measure_in_chunks(
    sets: Candidates, rows: Ints, measure: Task[Candidates]
) -> Iterator[Candidates]:
    """Measure some of the sets, as many at a time as stay in the processor's cache."""
    [device] = choose_devices(None)
    for start, stop in split_by_load(offsets_of(sets.sizes[rows]), TUNING.chunk_entries):
        first, last = (int(rows[start]), int(rows[stop - 1]) + 1) if len(rows) else (0, 0)
        yield measure(sets.slice(first, last).take(rows[start:stop] - first), device)


def join_shortlists(lists: Sequence[Held[Candidates]]) -> Candidates:
    """Merge some shortlists for the driver, without their weights and costs.

    Those are quicker to look up again than to send.
    """
    bare = [replace(each.get(), weights=None, costs=None) for each in lists]
    return Candidates.join(list(in_stream_order(bare)))


def summarise_shard(shard: Held[Candidates], measure: Task[Candidates]) -> tuple[Floats, Floats]:
    """Measure all of a shard's sets, and sum them up in groups of falling priority.

    Returns:
        Each group's highest priority, and its total cost, or its number of sets if they have no
        costs.
    """
    sets = shard.get()
    found = [
        (each.priorities, np.ones(len(each)) if each.costs is None else each.costs)
        for each in _measure_in_chunks(sets, np.arange(len(sets)), measure)
    ]
    priorities, charges = map(np.concatenate, zip(*found, strict=True))
    if not len(priorities):
        return priorities, charges
    order = falling_order(priorities)
    starts = np.unique(np.geomspace(1, len(order), _GROUPS).astype(np.int64).clip(1) - 1)
    return priorities[order[starts]], np.add.reduceat(charges[order], starts)
