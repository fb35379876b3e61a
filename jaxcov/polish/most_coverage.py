"""The aim of covering the most within the limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.problem.limits import LEAST_COST, fill
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import Core
from jaxcov.polish.subgradient import Effort, Relaxation, Relaxed, highest


@dataclass(frozen=True, eq=False)
class MostCoverage(Aim):
    """An answer earns at most what prices leave of each element's weight, plus its sets' values."""

    weight_grain: int
    unknown_multiplier = 1.0

    @property
    def grain(self) -> float:
        return self.weight_grain

    def score(self, picks: Sequence[int], value: int) -> float:
        return value

    def relaxation(self, core: Core) -> Relaxation:
        return _Knapsack(core, self)

    def effort(self, score: float, deadline: float) -> Effort:
        return Effort(210, 10, max(self.grain / 2, 1e-4 * score), deadline=deadline)


class _Knapsack:
    def __init__(self, core: Core, aim: MostCoverage) -> None:
        self.matrix, self.ceilings, self.scales = core.matrix, core.weights, core.weights
        self.start = core.weights
        self._positions, self._needs = core.positions, core.demands.astype(np.float64)
        self._costs = np.maximum(aim.costs_at(core.positions), LEAST_COST)
        self._aim, self._allowance = aim, aim.limits.allowance(aim.per_cost)

    def solve(self, prices: Floats, values: Floats, rows: Ints) -> Relaxed:
        costs, groups, offered = self._costs[rows], self._aim.limits.groups, values
        if groups is not None:
            offered = values * (groups.places(values / costs, self._positions[rows]) <= 0)
        taken, parts = fill(offered, costs if self._aim.per_cost else None, self._allowance)
        shares = np.zeros(len(rows))
        shares[taken] = parts * (offered[taken] > 0)
        is_full = len(taken) and costs[taken].sum() >= self._allowance
        rate = float((offered[taken] / costs[taken]).min()) if is_full else 0.0
        margins = values - rate * costs
        constant = float((self._needs * (self.ceilings - prices)).sum())
        constant += rate * self._allowance if rate else 0
        fees = None
        if groups is not None:
            # A place in a group is worth the best margin that its quota leaves out.
            numbers, fees = groups.of(self._positions[rows]), np.zeros(len(groups.quotas))
            is_next = groups.places(margins, self._positions[rows]) == 1
            fees[numbers[is_next]] = np.maximum(margins[is_next], 0)
            margins, constant = margins - fees[numbers], constant + float(fees @ groups.quotas)
        return Relaxed(constant, margins, shares, self._needs, rate, fees)

    def working_set(self, relaxed: Relaxed) -> Ints:
        return highest(relaxed.margins, 200 + 6 * int(np.count_nonzero(relaxed.shares)))
