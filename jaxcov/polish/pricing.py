"""A scan that takes a Lagrangian bound over every set, and keeps the sets of highest margin."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Device
from jaxcov.engine.problem.limits import Limits, most_for
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.engine.select.best import Eligible
from jaxcov.engine.select.pool import Pool
from jaxcov.engine.select.ranks import ANY_GAIN, TopK
from jaxcov.engine.select.run import Run
from jaxcov.polish.aims import Aim
from jaxcov.polish.subgradient import top_rows

_SUMMING_ERROR = 1e-11


@dataclass(frozen=True, eq=False)
class Prices:
    """A `Relaxed` solution, for any set. An element's price is its weight times its multiplier."""

    multipliers: Lookup
    constant: float
    rate: float
    fees: Floats | None

    def highest_charge(self, aim: Aim) -> float:
        """No margin is below minus this."""
        costs = aim.limits.costs
        dearest = costs.host.max(initial=0) if aim.per_cost and costs is not None else 1
        return float(self.rate * dearest + (0 if self.fees is None else self.fees.max(initial=0)))


class PricingResult(NamedTuple):
    """
    Attributes:
        chunks: The sets of highest margin.
        ceiling: No answer scores more.
        ceiling_outside: No answer scores more that has a set which is not in `chunks`.
    """

    chunks: list[Candidates]
    dual_bound: float
    bound_outside: float


@dataclass(frozen=True, eq=False)
class _PricingTask:
    """The task that adds up the positive margins, and returns the sets with one above `-slack`.

    Their bounds are their margins plus the slack, which a pool can rank them by.
    """

    limits: Limits
    per_cost: bool
    prices: Prices
    slack: float
    min_priority: float = 0

    def __call__(self, sets: Candidates, device: Device) -> tuple[float, Candidates]:
        limits, prices = self.limits, self.prices
        sets = Eligible(limits)(sets.where(sets.sizes > 0)).without_repeats()
        held = prices.multipliers(sets.batch.keys, device)
        if sets.weights is not None:
            held *= sets.weights
        values = sets.batch.sums(held, np.float64) * (1 + _SUMMING_ERROR)
        reduced_costs = values - prices.rate * limits.charges_at(sets.positions, self.per_cost)
        if prices.fees is not None and limits.groups is not None:
            reduced_costs -= prices.fees[limits.groups.of(sets.positions)]
        priced = replace(sets, bounds=(reduced_costs + self.slack)[None])
        return float(np.maximum(reduced_costs, 0).sum()), priced.where(
            priced.gains > self.min_priority
        )


def price_all(run: Run, aim: Aim, prices: Prices, slack: float, most_sets: int) -> PricingResult:
    """Keep so many of the sets whose margin is above `-slack`, as far as memory allows."""
    slack = max(slack, ANY_GAIN)
    pool, best, surplus = Pool(max(run.memory.pool_bytes // 3, 1 << 20)), TopK(most_sets + 1), 0.0
    slot = TaskSlot(task := _PricingTask(aim.limits, aim.per_cost, prices, slack))
    for positive, sets in run.feed(slot):
        surplus += positive
        pool.add(sets)
        best.note(sets.priorities)
        pool.refuse(best.kth)
        slot.task = replace(task, min_priority=pool.outside.priority)
    priorities = pool.column("priorities")
    rows = np.sort(top_rows(priorities, most_sets))
    left_out = max(pool.outside.priority, np.delete(priorities, rows).max(initial=0)) - slack
    if aim.limits.k is not None:
        # No answer has more than k of the positive margins.
        reduced_costs = np.maximum(priorities[rows] - slack, 0)
        surplus = min(surplus, most_for(reduced_costs, None, max(left_out, 0), aim.limits.k))
    pool.keep(rows)
    # The terms may be far larger than their sum, and so may their errors.
    dual_bound = (
        prices.constant + surplus + _SUMMING_ERROR * (abs(prices.constant) + surplus + slack)
    )
    return PricingResult(pool.chunks, dual_bound, dual_bound + min(left_out, 0))
