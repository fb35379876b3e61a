"""Upper bounds on what sets can gain within a limit, from the fractional knapsack."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.device.candidates import Candidates

# A bound is raised by this share of itself, to outweigh the rounding errors in its sums.
_BOUND_TOLERANCE = 1e-10


def fractional_knapsack(
    values: NDArray[Any], costs: Floats | None, allowance: float
) -> tuple[Ints, Floats]:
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


def knapsack_bound(
    values: NDArray[Any], costs: Floats | None, others: float, allowance: float
) -> float:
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
    if costs is None and allowance < len(values):
        values = np.partition(values, -math.ceil(allowance))[-math.ceil(allowance) :]
    # The dual of the knapsack: any price for the allowance gives a bound, and this is the best.
    rows, _ = fractional_knapsack(values, costs, allowance)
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

    def fill(self, allowance: float) -> bool:
        """Return whether the known sets use up `allowance`, so that the others cannot matter."""
        return bool((len(self.gains) if self.costs is None else self.costs.sum()) >= allowance)

    def bound_within(self, allowance: float) -> float:
        """Return an upper bound on the total gain of any sets that fit in `allowance`."""
        return knapsack_bound(*self, allowance)


def floor_bound(bound: float) -> float:
    """Return the whole part of an upper bound, after a small allowance for rounding errors."""
    return bound if math.isinf(bound) else math.floor(bound * (1 + _BOUND_TOLERANCE))
