"""Pricing: a scan that finds every set's reduced cost, for a bound that holds beyond the core."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.pools.ranks import ANY_GAIN, TopK
from jaxcov.engine.problem.knapsack import knapsack_bound
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.tasks import TaskSlot
from jaxcov.engine.store.eligible import Eligible
from jaxcov.kernels.runtime import Device
from jaxcov.polish.aims import Aim
from jaxcov.polish.subgradient import top_rows

# The relative error that is allowed for in sums of prices, always so as to raise the bound.
_SUMMING_ERROR = 1e-11


@dataclass(frozen=True, eq=False)
class Prices:
    """The dual values of a `RelaxedSolution`, in a form that can price sets outside the core.

    Attributes:
        multipliers: The Lagrangian multiplier of each key. Its price is that times its weight.
        constant: The part of the bound that does not depend on the sets.
        rate: The charge for each unit of a set's cost.
        fees: float64[groups], the charge for a place in each group.
    """

    multipliers: Lookup
    constant: float
    rate: float
    fees: Floats | None

    def highest_charge(self, aim: Aim) -> float:
        """Return the most that any set is charged. No reduced cost is below minus this."""
        costs = aim.limits.costs
        dearest = costs.host.max(initial=0) if aim.per_cost and costs is not None else 1
        return float(self.rate * dearest + (0 if self.fees is None else self.fees.max(initial=0)))


class PricingResult(NamedTuple):
    """The sets and the bounds that a pricing scan finds.

    Attributes:
        chunks: The sets of highest reduced cost.
        dual_bound: A bound on the objective value of every answer.
        bound_outside: A bound on the objective value of answers with a set that is not in `chunks`.
    """

    chunks: list[Candidates]
    dual_bound: float
    bound_outside: float


@dataclass(frozen=True, eq=False)
class _PricingTask:
    """The task that prices one batch of sets.

    It returns the sum of the positive reduced costs, and the sets whose reduced cost plus `slack`
    is above `min_priority`. That shifted cost is stored as the set's bound, for a pool to rank by.
    """

    limits: Limits
    per_cost: bool
    prices: Prices
    slack: float
    min_priority: float = 0

    def __call__(self, sets: Candidates, device: Device) -> tuple[float, Candidates]:
        limits, prices = self.limits, self.prices
        sets = Eligible(limits)(sets.where(sets.sizes > 0)).without_repeats()
        held = prices.multipliers(sets.batch.keys)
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
    """Price every set, and return the Lagrangian bound with the sets of highest reduced cost.

    Up to `most_sets` are kept, as far as memory allows, of those whose reduced cost is above
    `-slack`.
    """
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
        # No answer has more than k of the positive reduced costs.
        reduced_costs = np.maximum(priorities[rows] - slack, 0)
        surplus = min(surplus, knapsack_bound(reduced_costs, None, max(left_out, 0), aim.limits.k))
    pool.keep(rows)
    # The terms may be far larger than their sum, and so may their errors.
    dual_bound = (
        prices.constant + surplus + _SUMMING_ERROR * (abs(prices.constant) + surplus + slack)
    )
    return PricingResult(pool.chunks, dual_bound, dual_bound + min(left_out, 0))
