"""The store that keeps nothing, and scans the source for each pool."""

from functools import partial

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.pools.ranks import Rank, contenders
from jaxcov.engine.stores.base import Standing, Store
from jaxcov.engine.stores.best_sets import best_sets
from jaxcov.engine.stores.shards import Shards


class Rescanning(Store):
    """The source itself, whole or sampled. It hands over once scans have grown dear."""

    def __init__(self) -> None:
        self._scans = 0

    def successor(self, standing: Standing) -> Store:
        # A sample is small by design.
        is_due = standing.sample is None and self._scans >= standing.run.route.scans_before_storing
        return Shards(standing) if is_due else self

    def best(self, standing: Standing) -> tuple[list[Candidates], Rank]:
        run, eligible = standing.run, standing.eligible
        ranking_ignores_costs = eligible.limits.costs is not None and not eligible.per_cost
        tells_copies_apart = ranking_ignores_costs or eligible.limits.groups is not None
        pool = best_sets(
            run,
            eligible,
            partial(Filter, sample=standing.sample, covered=standing.cover.snapshot()),
            run.pool_capacity,
            contenders(standing.picks_left, self._scans),
            drops_copies=run.problem.objective.multicover == 1 and not tells_copies_apart,
        )
        self._scans += 1
        return pool.chunks, pool.outside
