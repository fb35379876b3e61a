"""The store that keeps nothing, and scans the source for each pool."""

from collections.abc import Callable
from functools import partial

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.pools.ranks import Rank, contenders
from jaxcov.engine.stores.base import Standing, Store
from jaxcov.engine.stores.best_sets import best_sets
from jaxcov.engine.stores.shards import Shards
from jaxcov.engine.stores.shelf import Shelf

_LASTING_STORES: dict[str, Callable[[Standing], Store]] = {"shelf": Shelf, "shards": Shards}


class Rescanning(Store):
    """The source itself, whole or sampled. It hands over once scans have grown dear."""

    has_all = False

    def __init__(self) -> None:
        self._scans = 0

    def successor(self, standing: Standing) -> Store:
        run = standing.run
        due = run.route.scans_before_storing(run.scanner, standing.picks_left, run.pool_capacity)
        # A sample is small by design.
        if standing.sample is not None or self._scans < due:
            return self
        return _LASTING_STORES[run.route.store](standing)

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
