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

from jaxcov.arrays import Floats
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.limits import Limits, fill, most_for, rounded_up
from jaxcov.engine.select.best import Eligible, best_sets
from jaxcov.engine.select.ranks import contenders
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
    eligible = Eligible(limits.costs, limits.budget, per_cost)
    for _ in range(MOST_ROUNDS):
        core = Core(run, chunks, limits, per_cost)
        multipliers, hoped = _tuned_multipliers(core, allowance, achieved)
        tracked = np.flatnonzero(multipliers[core.groups] < 1)
        lookup = Lookup(core.keys[tracked], multipliers[core.groups[tracked]], 1.0, run.memory)
        capacity, likely = run.memory.pool_bytes // 3, contenders(min(run.k, len(core.positions)))
        pool = best_sets(run, eligible, partial(_Priced, lookup), capacity, likely)
        costs = pool.column("costs") if per_cost else None
        held = most_for(pool.column("gains"), costs, pool.outside.priority, allowance)
        bound = min(bound, _constant_term(core, multipliers) + held)
        # Sets from outside have spoilt the bound, so tune again with them in.
        entrants = [sets.where(~np.isin(sets.positions, core.positions)) for sets in pool.chunks]
        if bound <= hoped * _CLOSE_ENOUGH or not any(entrants):
            break
        chunks += entrants
    return rounded_up(bound)


def _tuned_multipliers(core: Core, allowance: float, achieved: float) -> tuple[Floats, float]:
    """Projected subgradient steps of Polyak's length, with momentum."""
    members = core.sets.keys.view(np.int64)
    multipliers, direction = np.ones(len(core.weights)), np.zeros(len(core.weights))
    best, best_multipliers, pace, stalled = np.inf, multipliers, 1.0, 0
    for _ in range(STEPS):
        values = core.sets.sums((multipliers * core.weights).take(members), np.float64)
        rows, parts = fill(values, core.costs, allowance)
        bound = _constant_term(core, multipliers) + float(values[rows] @ parts)
        if bound < best:
            best, best_multipliers, stalled = bound, multipliers, 0
        elif (stalled := stalled + 1) == _PATIENCE:
            pace, stalled = pace / 2, 0
        held = np.bincount(
            core.sets.gather(members, rows), parts.repeat(core.sets.sizes[rows]), len(multipliers)
        )
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (core.demands - held)
        direction[np.where(direction > 0, multipliers == 1, multipliers == 0)] = 0
        length = float((direction * direction * core.weights).sum())
        if not length or best < achieved + max(0.5, 1e-4 * achieved):
            break
        step = pace * (1 - _MOMENTUM) * (bound - achieved) / length
        multipliers = np.clip(multipliers + step * direction, 0, 1)
    return best_multipliers, best


def _constant_term(core: Core, multipliers: Floats) -> float:
    return float((core.demands * core.weights * (1 - multipliers)).sum())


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
