"""`Store`, in which tasks hold all of greedy's candidates, and hand over the best.

It is lazy greedy out of core, on disk or on a cluster's workers. Each shard of sets has bounds on
their priorities. In a round, the search names a cutoff. Each shard measures its sets whose bounds
rank above the cutoff, and shortlists the sets that still do.

A round goes over every shard, and a pool can take only so much. So shortlists that are too long
become a smaller *tier* of shards, which serves the next rounds. The work then grows with the data
by no more than a logarithmic factor.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.executors.base import Executor
from jaxcov.engine.pools.ranks import NOTHING, Rank, falling_order
from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.store.eligible import OnEligible
from jaxcov.engine.store.shard import (
    Shard,
    Shortlist,
    fetch_sets,
    make_shards,
    measure_shards,
    reshard,
    summarise_shards,
)
from jaxcov.engine.store.standing import Standing

T = TypeVar("T")

# A tier measures at least this share of itself in a round.
_SHARE = 1 / 8
# A round measures no more than this many times as much as the last, lest it list too much.
_MOST_GROWTH = 2
# For a bound on the optimum, the sets are summed up in about so many groups; or so many a shard.
_GROUPS, _FEWEST_GROUPS = 1 << 16, 128


class Store:
    """The holder of the candidates outside a pool, which hands out copies of the best.

    The sets stay in the source until the first are asked for. One scan then leaves all that would
    gain in shards.

    Attributes:
        most_gain: The most that any set gained before the first pick; infinite if unknown.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor, self._memory = executor, executor.memory
        self._tiers, self.most_gain = list[_Tier](), math.inf

    def _fill(self, standing: Standing) -> None:
        task = OnEligible(standing.eligible, replace(standing.gaining, sample=standing.sample))
        shards = standing.run.leave(task, partial(make_shards, self._memory.shard_entries))
        self._tiers = [_Tier(self._executor, shards, NOTHING)]
        if not standing.picks:
            self.most_gain = max((shard.most_gain for shard in self._tiers[0].shards), default=0)

    def best(self, standing: Standing) -> tuple[list[Candidates], Rank]:
        """Return the best sets as they now stand, in stream order, and a bound on the others."""
        if not self._tiers:
            self._fill(standing)
        while len(self._tiers) > 1 and self._tiers[-1].is_spent:
            self._tiers.pop()
        measure = standing.on_stored(standing.gaining.measure)
        while True:
            tier = self._tiers[-1]
            is_new, lists = not tier.has_listed, tier.shortlists(measure)
            nbytes = sum(each.nbytes for each in lists)
            # A tier whose first shortlists are most of it has a huge set, and cannot be cut down.
            if nbytes <= 2 * self._memory.shortlist_bytes or (is_new and 2 * nbytes > tier.nbytes):
                break
            shards = self._map(reshard, lists, standing.eligible, self._memory.shard_entries)
            self._tiers.append(_Tier(self._executor, shards, tier.cutoff))
        best, restore = list(self._map(fetch_sets, lists)), standing.on_stored(lambda sets, _: sets)
        return list(standing.run.map(restore, best)), tier.cutoff

    def _map(
        self, task: Callable[..., Iterator[T]], lists: Sequence[Shortlist], *arguments: object
    ) -> Iterator[T]:
        runs = self._executor.runs([each.entries for each in lists], 2 * self._memory.batch_load)
        tasks = [([lists[at].sets for at in run], *arguments) for run in runs]
        return self._executor.map(task, tasks)

    def prospects(self, standing: Standing) -> Prospects | None:
        """Return upper bounds on the gains of all the sets, or None if that would take a scan.

        The sets are measured, and bounded in groups, each by its best priority.
        """
        if not self._tiers:
            return None
        measure = standing.on_stored(standing.gaining.measure)
        tier = self._tiers[0]
        groups = max(_GROUPS // max(len(tier.shards), 1), _FEWEST_GROUPS)
        tasks = [([shard.sets for shard in run], measure, groups) for run in tier.runs]
        found = [(np.empty(0), np.empty(0)), *self._executor.map(summarise_shards, tasks)]
        priorities, charges = map(np.concatenate, zip(*found, strict=True))
        return Prospects(priorities * charges, charges, 0.0)


class _Tier:
    """Shards of the sets that ranked above a `floor` when the tier was made.

    Attributes:
        runs: The shards that each task works on.
        cutoff: The cutoff of the last round, whose shortlists had every set that ranked above it.
    """

    def __init__(self, executor: Executor, shards: Iterable[Shard], floor: Rank) -> None:
        self.shards = list(shards)
        runs = executor.together([shard.sets for shard in self.shards])
        self.runs = [self.shards[run.start : run.stop] for run in runs]
        self.nbytes, self.has_listed = sum(shard.nbytes for shard in self.shards), False
        self._executor, self._floor, self.cutoff = executor, floor, Rank(np.inf, np.inf)
        self._wanted = self._step = max(executor.memory.shortlist_bytes, _SHARE * self.nbytes)

    @property
    def is_spent(self) -> bool:
        return self.cutoff == self._floor

    def shortlists(self, measure: OnEligible) -> list[Shortlist]:
        """Make a round at a lower cutoff, and return the shortlists that have any sets."""
        self.cutoff = cutoff = self._next_cutoff(self._step)
        runs = [run for run in self.runs if any(shard.bounds.best > cutoff for shard in run)]
        tasks = [([(x.sets, x.bounds.all) for x in run], cutoff, measure) for run in runs]
        measured, lists = self._executor.map(measure_shards, tasks), []
        shards = (shard for run in runs for shard in run)
        for shard, (bounds, best) in zip(shards, measured, strict=True):
            shard.bounds = bounds
            lists.append(best)
        # Where most of the sets fall short, the next round measures more.
        shortfall = self._wanted / max(1, sum(each.nbytes for each in lists))
        self._step = max(self._wanted, self._step * min(shortfall, _MOST_GROWTH))
        self.has_listed |= any(each.entries for each in lists)
        return [each for each in lists if each.entries]

    def _next_cutoff(self, nbytes: float) -> Rank:
        """Estimate the rank that about `nbytes` of sets exceed.

        Sets above the last cutoff are not counted, as most have been picked or have fallen.
        """
        if not self.shards:
            return self._floor
        bounds = np.concatenate([shard.bounds.sampled for shard in self.shards])
        positions = np.concatenate([shard.bounds.positions for shard in self.shards])
        count = len(bounds) // len(self.shards)
        shares = np.repeat([shard.nbytes / count for shard in self.shards], count)
        order = falling_order(bounds)[len(self.cutoff.rows_above(bounds, positions)) :]
        for row in order[shares[order].cumsum() > nbytes]:
            # A large set may be in the sample many times, and the cutoff must get past it.
            if (rank := Rank.of(bounds[row], positions[row])) < self.cutoff:
                return max(rank, self._floor)
        return self._floor
