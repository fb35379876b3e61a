"""The store that keeps nothing, and scans the source for a pool."""

from functools import partial

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.filter import Filter
from jaxcov.engine.pools.ranks import Rank, contenders
from jaxcov.engine.stores.base import Standing, Store
from jaxcov.engine.stores.best_sets import best_sets
from jaxcov.engine.stores.shards import Shards


class Scanning(Store):
    """The source itself. A search that needs more than one pool from it goes on with shards."""

    def __init__(self) -> None:
        self._has_scanned = False

    def successor(self, standing: Standing) -> Store:
        return Shards(standing) if self._has_scanned or standing.run.route.stores_at_once else self

    def best(self, standing: Standing) -> tuple[list[Candidates], Rank]:
        run, self._has_scanned = standing.run, True
        measure = partial(Filter, sample=standing.sample, covered=standing.cover.snapshot())
        likely = contenders(standing.picks_left)
        pool = best_sets(run, standing.eligible, measure, run.pool_capacity, likely)
        return pool.chunks, pool.outside
