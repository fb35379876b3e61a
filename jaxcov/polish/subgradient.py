"""Subgradient optimisation of the prices of a Lagrangian relaxation.

Steps are of Polyak's length, with momentum. Most are taken on a working set of the best sets, and
only now and then is the whole core priced (Caprara, Fischetti and Toth).
"""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.polish.core import Matrix

# Steps between pricings of the whole core. More are cheaper, but let the working set go stale.
_STRIDE = 15
# The share of the last direction that a step keeps, which damps the subgradient's zigzag.
_MOMENTUM = 0.7
# Below this, a product with the whole matrix takes no longer than choosing its best rows.
_FEW_ENTRIES = 1 << 16


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """The optimum of the Lagrangian subproblem at some prices.

    Attributes:
        constant: No answer's objective value exceeds this plus the reduced costs of its sets.
        reduced_costs: float64[sets], each set's value less its charges.
        shares: float64[sets], how much of each set the solution takes, from 0 to 1.
        needs: float64[classes], how many times the solution counts on each class being held.
        rate: The charge for each unit of a set's cost.
        fees: float64[groups], the charge for a place in each group.
    """

    constant: float
    reduced_costs: Floats
    shares: Floats
    needs: Floats
    rate: float
    fees: Floats | None = None

    @cached_property
    def bound(self) -> float:
        """The Lagrangian bound on the objective value, for answers made of these sets alone."""
        return self.constant + float(np.maximum(self.reduced_costs, 0).sum())


class Relaxation(Protocol):
    """A Lagrangian relaxation on a core, as the subgradient method needs it.

    Attributes:
        matrix: The core's incidence matrix, [sets, classes].
        start: float64[classes], the prices to begin with.
        max_prices: float64[classes], the highest prices that make sense.
        scales: float64[classes], how far each price moves in a step, relative to the others.
    """

    matrix: Matrix
    start: Floats
    max_prices: Floats
    scales: Floats

    def solve(self, prices: Floats, values: Floats, rows: Ints) -> RelaxedSolution:
        """Solve the subproblem on the sets at `rows`, whose elements' prices add up to `values`."""

    def working_set(self, relaxed: RelaxedSolution) -> Ints:
        """Return the rows that are likely to matter at prices near those of `relaxed`."""


class Effort(NamedTuple):
    """The stopping rules of the subgradient method.

    Attributes:
        steps: The number of steps to take, unless another rule stops them.
        patience: The number of steps with no progress after which the step length is halved.
        close_enough: The gap between the bound and the incumbent's value at which to stop.
        deadline: When to stop, by `time.monotonic`.
    """

    steps: int
    patience: int
    close_enough: float = 0.0
    deadline: float = math.inf


def optimise_prices(
    relaxation: Relaxation, prices: Floats, incumbent_value: float, effort: Effort
) -> tuple[Floats, RelaxedSolution]:
    """Lower the Lagrangian bound by subgradient steps, starting from `prices`.

    Args:
        incumbent_value: The objective value of a known answer, which Polyak's step aims at.

    Returns:
        The best prices that were found, and the subproblem's solution on the whole core there.
    """
    whole, every_row = relaxation.matrix, np.arange(relaxation.matrix.shape[0])
    best_prices, best = prices, relaxation.solve(prices, whole @ prices, every_row)
    priced, rows, direction = best, every_row[:0], np.zeros(len(prices))
    step_factor, stalled, lowest = 1.0, 0, math.inf
    for _ in range(0, effort.steps, _STRIDE):
        if (
            best.bound - incumbent_value <= effort.close_enough
            or time.monotonic() > effort.deadline
        ):
            break
        if whole.nnz <= _FEW_ENTRIES:
            rows, matrix = every_row, whole
        else:
            # Sets that have just been in use stay, or they would come and go in turn.
            rows = np.union1d(rows, relaxation.working_set(priced))
            matrix = whole[rows]
        holders, was_used = matrix.T, np.zeros(len(rows), np.bool_)
        found, found_prices = math.inf, prices
        for _ in range(_STRIDE):
            relaxed = relaxation.solve(prices, matrix @ prices, rows)
            if relaxed.bound < found:
                found, found_prices = relaxed.bound, prices
            if relaxed.bound < lowest:
                lowest, stalled = relaxed.bound, 0
            elif (stalled := stalled + 1) == effort.patience:
                step_factor, stalled = step_factor / 2, 0
            was_used |= relaxed.shares > 0
            direction *= _MOMENTUM
            direction += (1 - _MOMENTUM) * (relaxed.needs - holders @ relaxed.shares)
            direction *= np.where(direction > 0, prices < relaxation.max_prices, prices > 0)
            move = direction * relaxation.scales
            if length := float((direction * move).sum()):
                move *= (
                    step_factor * (1 - _MOMENTUM) * max(relaxed.bound - incumbent_value, 0) / length
                )
                prices = np.clip(prices + move, 0, relaxation.max_prices)
        rows = rows[was_used]
        priced = relaxation.solve(found_prices, whole @ found_prices, every_row)
        if priced.bound < best.bound:
            best_prices, best = found_prices, priced
        lowest = best.bound
    return best_prices, best


def top_rows(reduced_costs: Floats, count: int) -> Ints:
    """Return the rows of the `count` highest reduced costs, in no order."""
    if count >= len(reduced_costs):
        return np.arange(len(reduced_costs))
    return np.argpartition(-reduced_costs, count)[:count]
