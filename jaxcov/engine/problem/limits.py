"""The constraints on an answer, and fractional-knapsack bounds on what it can gain within them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.amounts import exact_sum, float_below
from jaxcov.engine.problem.groups import Groups

# A free set is ranked as if it cost this, which keeps its gain per cost finite.
LEAST_COST = 1e-200
# Added to a budget, so that even a budget of 0 has room for all the sets at `LEAST_COST`.
_ROOM_FOR_FREE_SETS = 1e-180
# A budget is stretched by this share of itself, which outweighs the rounding of decimal costs.
_BUDGET_TOLERANCE = 1e-12
# The stretch stays well below 1, so that whole-number costs never overrun a whole-number budget.
_MOST_BUDGET_SLACK = 2**-10
# A bound is raised by this share of itself, to outweigh the rounding errors in its sums.
_BOUND_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Limits:
    """The constraints on an answer, each of which is None if it does not apply.

    Attributes:
        k: The most sets to choose.
        costs: float64[sets], the cost of each set.
        exact_budget: The most that the chosen sets may cost together.
        goal: The coverage at which to stop.
        groups: The most sets to choose from each group.
    """

    k: int | None = None
    costs: Resident[Floats] | None = None
    exact_budget: Fraction | None = None
    goal: float | None = None
    groups: Groups | None = None

    @cached_property
    def budget(self) -> float:
        """The budget as a float, for testing one set's cost. A sum needs `exact_budget`."""
        return math.inf if self.exact_budget is None else float_below(self.exact_budget)

    def costs_at(self, positions: Ints) -> Floats | None:
        """Return the costs of the sets at `positions`, or None if sets have no costs."""
        return None if self.costs is None else self.costs.host[positions]

    def charges_at(self, positions: Ints, per_cost: bool) -> Floats:
        """Return what each set uses of the `allowance`: its cost if `per_cost`, or else 1."""
        costs = self.costs_at(positions) if per_cost else None
        return np.ones(len(positions)) if costs is None else costs

    def cost_of(self, picks: Sequence[int] | Ints) -> Fraction:
        """Return the exact total cost of some picks, which is 0 if sets have no costs."""
        costs = self.costs_at(np.asarray(picks, np.int64))
        return Fraction(0) if costs is None else exact_sum(costs.tolist())

    def used_by(self, picks: Sequence[int]) -> "Limits":
        """Return the limits of answers that cost no more than `picks`, with no goal.

        If sets have no costs, it is the number of picks that is limited.
        """
        if self.costs is None:
            return Limits(len(picks), groups=self.groups)
        cost = with_tolerance(self.cost_of(picks))
        if self.exact_budget is not None:
            cost = min(cost, self.exact_budget)
        return replace(self, exact_budget=cost, goal=None)

    def allowance(self, per_cost: bool) -> float:
        """Return the knapsack's capacity: the budget if `per_cost`, or else the most sets."""
        if per_cost:
            return self.budget + _ROOM_FOR_FREE_SETS
        most = math.inf if self.groups is None else int(self.groups.quotas.sum())
        return most if self.k is None else min(most, self.k)

    def allows(self, picks: Sequence[int] | Ints) -> bool:
        """Return whether some picks keep to `k`, the budget and the quotas."""
        if self.groups is not None and self.groups.after(picks).quotas.min(initial=0) < 0:
            return False
        is_affordable = self.exact_budget is None or self.cost_of(picks) <= self.exact_budget
        return is_affordable and len(picks) <= self.allowance(False)


def with_tolerance(budget: Fraction) -> Fraction:
    """Return a slightly larger budget, so that costs of 0.1 and 0.2 fit in 0.3."""
    return budget + Fraction(min(_BUDGET_TOLERANCE * budget, _MOST_BUDGET_SLACK))


def fill(values: NDArray[Any], costs: Floats | None, allowance: float) -> tuple[Ints, Floats]:
    """Solve the fractional knapsack, and return the rows that it takes and the share of each.

    With no `costs`, each row costs 1.
    """
    if costs is None and allowance < len(values):
        rows = np.argpartition(-values, int(allowance))[: int(allowance)]
        return rows, np.ones(len(rows))
    costs = np.ones(len(values)) if costs is None else costs
    rows = np.argsort(-values / costs)
    before = np.concatenate([[0], costs[rows].cumsum()])[:-1]
    rows = rows[before < allowance]
    return rows, np.minimum(allowance - before[: len(rows)], costs[rows]) / costs[rows]


def most_for(values: NDArray[Any], costs: Floats | None, others: float, allowance: float) -> float:
    """Return an upper bound on the total value of any sets that fit in `allowance`.

    Args:
        values: The values of the known sets.
        costs: The costs of the known sets; None if each costs 1.
        others: The highest value per cost of any other set.
    """
    if not allowance:
        return 0.0
    if math.isinf(allowance):
        return math.inf if others else float(values.sum(dtype=np.float64))
    # The dual of the knapsack: any price for the allowance gives a bound, and this is the best.
    rows, _ = fill(values, costs, allowance)
    costs = np.ones(len(values)) if costs is None else costs
    is_full = len(rows) and costs[rows].sum() >= allowance
    price = max(others, float((values[rows] / costs[rows]).min()) if is_full else 0.0)
    with np.errstate(over="ignore"):
        return price * allowance + float(np.maximum(values - price * costs, 0).sum())


class Prospects(NamedTuple):
    """What is known of the gains still to be had, from which their total can be bounded.

    Attributes:
        gains: Upper bounds on the gains of some sets.
        costs: The costs of those sets; None if each costs 1.
        others: The highest gain per cost of any other set.
    """

    gains: NDArray[Any]
    costs: Floats | None
    others: float

    @staticmethod
    def of(chunks: Sequence[Candidates], per_cost: bool, others: float) -> "Prospects":
        """Return the prospects of some candidates, with their costs if `per_cost`."""
        gains = np.concatenate([[], *(sets.gains for sets in chunks)])
        costs = [sets.costs for sets in chunks if sets.costs is not None]
        return Prospects(gains, np.concatenate([[], *costs]) if per_cost else None, others)

    def most_for(self, allowance: float) -> float:
        """Return an upper bound on the total gain of any sets that fit in `allowance`."""
        return most_for(*self, allowance)


def rounded_up(bound: float) -> float:
    """Return the whole part of an upper bound, after a small allowance for rounding errors."""
    return bound if math.isinf(bound) else math.floor(bound * (1 + _BOUND_TOLERANCE))
