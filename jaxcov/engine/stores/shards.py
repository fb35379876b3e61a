"""Greedy's store on a cluster: the workers hold all the candidates, and hand the driver the best.

It is distributed lazy greedy. Each *shard* of sets has bounds on their priorities. In a round, the
driver names a cutoff. Each shard measures its sets whose bounds rank above the cutoff, and
shortlists the sets that still do.

A round takes a task for each shard, and the driver can take only so much at a time. So a shortlist
that is too long stays on the workers, as a smaller *tier* of shards, which serves the next rounds.
The tasks then grow with the data by no more than a logarithmic factor.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster.workers import Tasks, Workers
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Task
from jaxcov.engine.memory import Memory
from jaxcov.engine.pools.ranks import NOTHING, Rank
from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.runs.on_cluster import ClusterRun
from jaxcov.engine.scan.tasks import LeaveOnWorker, TaskSlot
from jaxcov.engine.stores.base import Standing, Store
from jaxcov.engine.stores.best_sets import OnEligible
from jaxcov.engine.stores.shard import (
    HeldSets,
    in_stream_order,
    join_shortlists,
    make_shard,
    measure_shard,
    summarise_shard,
)
from jaxcov.sets.batch import split_by_load

# A tier measures at least this share of itself in a round.
_SHARE = 1 / 8
# A round measures no more than this many times as much as the last, lest it list too much.
_MOST_GROWTH = 2


class Shards(Store):
    """All the sets that would gain, which a scan leaves on the workers. The driver gets copies."""

    def __init__(self, standing: Standing) -> None:
        run = standing.run
        assert isinstance(run, ClusterRun)
        task = LeaveOnWorker(OnEligible(standing.eligible, standing.gaining), HeldSets.of)
        self._workers, self._memory = run.workers, run.memory
        lists = list(run.scan(TaskSlot(task, holds=True)))
        if not standing.picks:
            self.most_gain = max((each.most_gain for each in lists), default=0)
        self._tiers = [_Tier(self._workers, lists, NOTHING, self._memory)]

    def best(self, standing: Standing) -> tuple[list[Candidates], Rank]:
        best = self._take(OnEligible(standing.eligible, standing.gaining.measure))
        return list(standing.run.map(standing.restored, best)), self._tiers[-1].cutoff

    def _take(self, measure: Task[Candidates]) -> list[Candidates]:
        """Return the best sets by `measure`, in stream order, with no weights or costs."""
        while len(self._tiers) > 1 and self._tiers[-1].is_spent:
            self._tiers.pop()
        is_new, pool_bytes = False, self._memory.shortlist_bytes
        while True:
            tier = self._tiers[-1]
            lists = tier.shortlists(measure)
            nbytes = sum(each.nbytes for each in lists)
            # A tier that is mostly one huge set cannot be cut down.
            if nbytes <= 2 * pool_bytes or (is_new and 2 * nbytes > tier.nbytes):
                break
            self._tiers.append(_Tier(self._workers, lists, tier.cutoff, self._memory))
            is_new = True
        tasks = _joining_tasks(lists, self._workers)
        fetched = in_stream_order(list(self._workers.map(join_shortlists, tasks, holds=False)))
        return [
            sets.slice(*rows)
            for sets in fetched
            for rows in split_by_load(sets.batch.offsets, TUNING.chunk_entries)
        ]

    def prospects(self, standing: Standing, of_pool: Prospects) -> Prospects:
        """Measure all the sets, and bound their gains in groups, each by its best priority."""
        measure = OnEligible(standing.eligible, standing.gaining.measure)
        tasks = [(shard.sets, measure) for shard in self._tiers[0].shards]
        found = [
            (np.empty(0), np.empty(0)),
            *self._workers.map(summarise_shard, tasks, holds=False),
        ]
        priorities, charges = map(np.concatenate, zip(*found, strict=True))
        return Prospects(priorities * charges, charges, 0.0)


class _Tier:
    """Shards of the sets that ranked above a `floor` when the tier was made.

    Attributes:
        cutoff: The cutoff of the last round, whose shortlists had every set that ranked above it.
    """

    def __init__(
        self, workers: Workers, lists: list[HeldSets], floor: Rank, memory: Memory
    ) -> None:
        self.shards = list(workers.map(make_shard, _joining_tasks(lists, workers)))
        self.nbytes = sum(shard.nbytes for shard in self.shards)
        self._workers, self._floor, self.cutoff = workers, floor, Rank(np.inf, np.inf)
        self._wanted = self._step = max(memory.shortlist_bytes, _SHARE * self.nbytes)

    @property
    def is_spent(self) -> bool:
        return self.cutoff == self._floor

    def shortlists(self, measure: Task[Candidates]) -> list[HeldSets]:
        """Make a round at a lower cutoff, and return the shards' shortlists."""
        self.cutoff = cutoff = self._next_cutoff(self._step)
        shards = [shard for shard in self.shards if shard.bounds.best > cutoff]
        tasks = [(shard.sets, shard.bounds.all, cutoff, measure) for shard in shards]
        lists = []
        for shard, (bounds, best) in zip(
            shards, self._workers.map(measure_shard, tasks), strict=True
        ):
            shard.bounds = bounds
            lists.append(best)
        # Where most of the sets fall short, the next round measures more.
        shortfall = self._wanted / max(1, sum(each.nbytes for each in lists))
        self._step = max(self._wanted, self._step * min(shortfall, _MOST_GROWTH))
        return lists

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
        order = np.lexsort((positions, -bounds))
        order = order[len(self.cutoff.rows_above(bounds, positions)) :]
        for row in order[shares[order].cumsum() > nbytes]:
            # A large set may be in the sample many times, and the cutoff must get past it.
            if (rank := Rank.of(bounds[row], positions[row])) < self.cutoff:
                return max(rank, self._floor)
        return self._floor


def _joining_tasks(lists: Sequence[HeldSets], workers: Workers) -> Tasks:
    """Return the arguments of tasks that each join lists of one worker, so that none need move."""
    by_worker, sizes = defaultdict[str | None, list[HeldSets]](list), workers.task_sizes()
    for each in (each for each in lists if each.nbytes):
        by_worker[each.sets.origin.worker].append(each)
    sizes = replace(sizes, threads=max(1, sizes.threads // max(1, len(by_worker))))
    return [
        ([each.sets for each in run],)
        for own in by_worker.values()
        for run in sizes.runs(own, (each.nbytes for each in own), sizes.shard_bytes)
    ]
