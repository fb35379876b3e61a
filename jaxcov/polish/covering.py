"""Set cover and partial cover on a matrix in memory, and their Lagrangian relaxation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.polish.core import Matrix
from jaxcov.polish.subgradient import RelaxedSolution, top_rows

# The size of the working set. A larger one stays right for longer, and makes each step slower.
_WORKING_SETS, _WORKING_SETS_PER_CLASS = 200, 3


@dataclass(eq=False)
class Covering:
    """The problem of meeting the classes' needs at the least cost, as a `Relaxation`.

    A cover costs at least the prices of the elements that it needs, less its sets' positive reduced
    costs. The limits on k and on groups are left out, which can only lower the bound on cost.

    Attributes:
        matrix: The incidence matrix, [sets, classes]. Every class is in some set.
        needs: float64[classes], how many times each class can earn.
        scales: float64[classes], what each class earns each time; all 1 for a full cover.
        spare: How much of all that can be earned may be missed; 0 for a full cover.
    """

    matrix: Matrix
    costs: Floats
    needs: Floats
    scales: Floats
    spare: float

    def __post_init__(self) -> None:
        self.max_prices = np.where(self.needs > 0, np.inf, 0)
        rates = self.costs / np.maximum(self.matrix @ self.scales, 1)
        self.start = np.minimum(self.scales * self._least_of_holders(rates), self.max_prices)

    @cached_property
    def holders(self) -> Matrix:
        """The transpose of the matrix, with a row for each class."""
        return self.matrix.T.tocsr()

    def solve(self, prices: Floats, values: Floats, rows: Ints) -> RelaxedSolution:
        reduced_costs, needs = values - self.costs[rows], self.needs
        if self.spare:
            # A partial cover does without the classes of highest price for their weight.
            weights = np.maximum(self.scales, 1)
            order = np.argsort(-prices / weights)
            worth = (self.scales * needs)[order]
            needs = np.empty(len(order))
            needs[order] = np.clip(worth.cumsum() - self.spare, 0, worth)
            needs /= weights
        shares = (reduced_costs > 0).astype(np.float64)
        return RelaxedSolution(-float(needs @ prices), reduced_costs, shares, needs, 1.0)

    def working_set(self, relaxed: RelaxedSolution) -> Ints:
        """Return the best sets overall, and the best for each class, so that none goes without."""
        count = _WORKING_SETS + _WORKING_SETS_PER_CLASS * len(self.needs)
        reduced_costs = relaxed.reduced_costs
        return np.union1d(self.best_holders(reduced_costs, 1), top_rows(reduced_costs, count))

    def best_holders(self, reduced_costs: Floats, count: int) -> Ints:
        """Return the rows of the best `count` sets of each class, with repeats."""
        order = np.argsort(-reduced_costs, kind="stable")
        places = np.empty(len(order), np.int64)
        places[order] = np.arange(len(order))
        holders, found = self.holders, []
        by_entry = places.take(holders.indices)
        for _ in range(count):
            found.append(np.minimum.reduceat(by_entry, holders.indptr[:-1]))
            by_entry[by_entry == found[-1].repeat(np.diff(holders.indptr))] = len(order)
        best = np.concatenate(found)
        return order.take(best[best < len(order)])

    def _least_of_holders(self, values: Floats) -> Floats:
        """Return, for each class, the least of the `values` of its sets."""
        holders = self.holders
        return np.asarray(np.minimum.reduceat(values.take(holders.indices), holders.indptr[:-1]))
