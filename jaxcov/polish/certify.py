"""A Lagrangian bound on the optimum.

Give each element a multiplier u from 0 to 1. An answer earns at most the part 1 − u of every
element's weight, plus the parts u that its sets hold. So the optimum is at most Σ(1 − u), plus the
most that sets within the limits hold of Σu. That is true of any multipliers, so they can be tuned
on the best sets alone, with u = 1 for all other elements, as long as the bound is then taken over
every set.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.limits import Limits, fill, most_for, rounded_up
from jaxcov.engine.select.best import Eligible, best_sets
from jaxcov.engine.select.ranks import TopK
from jaxcov.engine.select.run import Run
from jaxcov.polish.core import Core, core_pool
from jaxcov.polish.subgradient import Effort, Relaxed, highest, tuned

MOST_SCANS, ROUNDS_IN_MEMORY = 4, 12
STEPS = 210
_CORE_RATIO = 8
_CLOSE_ENOUGH = 1.0002


def certified_bound(run: Run, limits: Limits, per_cost: bool, achieved: float, picks: int) -> float:
    """A bound in units, under the limit on cost or else on k, for one scan and up to 4 more."""
    allowance = limits.allowance(per_cost)
    eligible = Eligible(limits.costs, limits.budget, per_cost)
    chunks, bound = core_pool(run, limits, per_cost, _CORE_RATIO * picks).chunks, np.inf
    if not chunks:
        return 0
    lookup = None
    effort = Effort(STEPS, patience=10, close_enough=max(0.5, 1e-4 * achieved))
    for _ in range(ROUNDS_IN_MEMORY if run.holds_all else MOST_SCANS):
        core = Core(run, chunks, limits, per_cost)
        prices = (
            core.weights if lookup is None else core.weights * core.mean(lookup.on_host(core.keys))
        )
        prices, hoped = tuned(_Coverage(core, allowance), prices, achieved, effort)
        multipliers = np.divide(prices, core.weights, np.ones(len(prices)), where=core.weights > 0)
        tracked = np.flatnonzero(multipliers[core.classes] < 1)
        lookup = Lookup(core.keys[tracked], multipliers[core.classes[tracked]], 1.0, run.memory)
        likely = TopK(max(_CORE_RATIO * picks, 1024 if run.holds_all else 4096))
        pool = best_sets(
            run, eligible, partial(_Priced, lookup), run.memory.pool_bytes // 3, likely
        )
        costs = pool.column("costs") if per_cost else None
        held = most_for(pool.column("gains"), costs, pool.outside.priority, allowance)
        bound = min(bound, float(core.demands @ (core.weights - prices)) + held)
        # Sets from outside have spoilt the bound, so tune again with them in.
        pool.keep(np.sort(highest(pool.column("priorities"), likely.count)))
        entrants = [sets.where(~np.isin(sets.positions, core.positions)) for sets in pool.chunks]
        if bound <= hoped.bound * _CLOSE_ENOUGH or not any(entrants):
            break
        chunks += entrants
    return rounded_up(bound)


class _Coverage:
    def __init__(self, core: Core, allowance: float) -> None:
        self.matrix, self.ceilings, self.scales = core.matrix, core.weights, core.weights
        self._core, self._allowance = core, allowance
        self._needs = core.demands.astype(np.float64)

    def solve(self, prices: Floats, values: Floats, rows: Ints) -> Relaxed:
        costs = None if self._core.costs is None else self._core.costs[rows]
        taken, parts = fill(values, costs, self._allowance)
        shares = np.zeros(len(rows))
        shares[taken] = parts
        bound = float((self._needs * (self.ceilings - prices)).sum() + values[taken] @ parts)
        self._taken = len(taken)
        return Relaxed(bound, shares, values if costs is None else values / costs, self._needs)

    def working_set(self, margins: Floats) -> Ints:
        return highest(margins, 200 + 6 * self._taken)


@dataclass(frozen=True)
class _Priced:
    """The task that prices sets by their multipliers, and returns those that reach `min_gains`."""

    multipliers: Lookup
    min_gains: Floats

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        sets = sets.pruned(self.min_gains).without_repeats()
        held = self.multipliers(sets.batch.keys, device)
        if sets.weights is not None:
            held *= sets.weights
        return replace(sets, bounds=sets.batch.sums(held, np.float64)[None]).narrowed(
            self.min_gains
        )
