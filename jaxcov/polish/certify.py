"""A Lagrangian bound on the optimum.

Give each element a share u from 0 to 1. An answer earns at most the part 1 − u of every element's
worth, plus the parts u that its sets hold. So the optimum is at most Σ(1 − u), plus the most that
sets within the limits hold of Σu. That is true of any shares, so they can be tuned on the best sets
alone, with u = 1 for all other elements, as long as the bound is then taken over every set.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jaxcov.arrays import Floats
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.limits import Limits, fill, most_for, rounded_up
from jaxcov.engine.select.best import Eligible, best_sets
from jaxcov.engine.select.pool import contenders
from jaxcov.engine.select.run import Run
from jaxcov.polish.core import Core, core_pool

MOST_ROUNDS = 4
STEPS = 200
_PATIENCE = 10
_MOMENTUM = 0.7
_CLOSE_ENOUGH = 1.001


def certified_bound(run: Run, limits: Limits, per_cost: bool, achieved: float) -> float:
    """A bound in units, under the limit on cost or else on k, for one scan and up to 4 more."""
    chunks, bound = core_pool(run, limits, per_cost).chunks, np.inf
    if not chunks:
        return 0
    allowance = limits.allowance(per_cost)
    eligible = Eligible(limits.costs, limits.total_cost, per_cost)
    for _ in range(MOST_ROUNDS):
        core = Core(run, chunks, limits, per_cost)
        shares, hoped = _tuned_shares(core, allowance, achieved)
        tracked = np.flatnonzero(shares[core.groups] < 1)
        lookup = Lookup(core.keys[tracked], shares[core.groups[tracked]], 1.0, run.budget)
        room, likely = run.budget.pool_bytes // 3, contenders(min(run.k, len(core.positions)))
        pool = best_sets(run, eligible, partial(_Priced, lookup), room, likely)
        costs = pool.column("costs") if per_cost else None
        held = most_for(pool.column("gains"), costs, pool.cut.priority, allowance)
        bound = min(bound, _rest(core, shares) + held)
        # Sets from outside have spoilt the bound, so tune again with them in.
        spoilers = [sets.where(~np.isin(sets.positions, core.positions)) for sets in pool.chunks]
        if bound <= hoped * _CLOSE_ENOUGH or not any(spoilers):
            break
        chunks += spoilers
    return rounded_up(bound)


def _tuned_shares(core: Core, allowance: float, achieved: float) -> tuple[Floats, float]:
    """Projected subgradient steps of Polyak's length, with momentum."""
    members = core.sets.keys.view(np.int64)
    shares, direction = np.ones(len(core.weights)), np.zeros(len(core.weights))
    best, best_shares, pace, stalled = np.inf, shares, 1.0, 0
    for _ in range(STEPS):
        values = core.sets.sums((shares * core.weights).take(members), np.float64)
        rows, parts = fill(values, core.costs, allowance)
        bound = _rest(core, shares) + float(values[rows] @ parts)
        if bound < best:
            best, best_shares, stalled = bound, shares, 0
        elif (stalled := stalled + 1) == _PATIENCE:
            pace, stalled = pace / 2, 0
        held = np.bincount(
            core.sets.gather(members, rows), parts.repeat(core.sets.sizes[rows]), len(shares)
        )
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (core.demands - held)
        direction[np.where(direction > 0, shares == 1, shares == 0)] = 0
        length = float((direction * direction * core.weights).sum())
        if not length or best < achieved + max(0.5, 1e-4 * achieved):
            break
        step = pace * (1 - _MOMENTUM) * (bound - achieved) / length
        shares = np.clip(shares + step * direction, 0, 1)
    return best_shares, best


def _rest(core: Core, shares: Floats) -> float:
    return float((core.demands * core.weights * (1 - shares)).sum())


@dataclass(frozen=True)
class _Priced:
    """The task that returns the sets whose shares reach `least`, with those as their bounds."""

    shares: Lookup
    least: Floats

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        sets = sets.pruned(self.least).without_repeats()
        held = self.shares(sets.batch.keys, device)
        if sets.weights is not None:
            held *= sets.weights
        return replace(sets, bounds=sets.batch.sums(held, np.float64)[None]).narrowed(self.least)
