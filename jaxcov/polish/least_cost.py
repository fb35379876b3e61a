"""The aim of reaching the target at the least cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.polish.aims import ROUNDING, Aim
from jaxcov.polish.core import Core
from jaxcov.polish.subgradient import Effort, Relaxation, Relaxed, highest


@dataclass(frozen=True, eq=False)
class LeastCost(Aim):
    """The score is minus the cost. A cover pays at least the prices of the elements that it needs.

    Attributes:
        total: What all the sets together earn, if the goal is less.
    """

    total: float
    unknown_multiplier = 0.0

    @cached_property
    def grain(self) -> float:
        costs = self.limits.costs
        if costs is None:
            return 1
        is_whole = not (costs.host % 1).any() and costs.host.max(initial=0) < 2**53
        return max(1, int(np.gcd.reduce(costs.host.astype(np.int64)))) if is_whole else 0

    @property
    def goal(self) -> float:
        """Infinite for a full cover."""
        assert self.limits.goal is not None
        return self.limits.goal

    def score(self, picks: Sequence[int], value: int) -> float:
        return -len(picks) if self.limits.costs is None else -float(self.limits.cost_of(picks))

    def relaxation(self, core: Core) -> Relaxation:
        return _Covering(core, self)

    def effort(self, score: float, deadline: float) -> Effort:
        return Effort(1200, 40, 0.99 * self.grain, deadline=deadline)


class _Covering:
    """The limits on k and on groups are left out, which can only lower the bound on cost."""

    def __init__(self, core: Core, aim: LeastCost) -> None:
        self.matrix, self._core = core.matrix, core
        self._costs, self._needs = aim.costs_at(core.positions), core.needs.astype(np.float64)
        self.ceilings = np.where(core.needs > 0, np.inf, 0)
        self._worth = core.weights * self._needs
        # What the core cannot offer is taken to come free.
        self._wanted = (
            aim.goal - (aim.total - self._worth.sum()) if math.isfinite(aim.goal) else None
        )
        sizes = np.ones(len(core.weights)) if self._wanted is None else core.weights
        self.scales = sizes
        rates = self._costs / np.maximum(self.matrix @ sizes, 1)
        self.start = np.minimum(sizes * self._best_among_holders(rates, np.minimum), self.ceilings)

    def solve(self, prices: Floats, values: Floats, rows: Ints) -> Relaxed:
        margins, needs = values - self._costs[rows], self._needs
        if self._wanted is not None:
            # Of a part of the weight, the cheapest is needed.
            order = np.argsort(prices / np.maximum(self._core.weights, 1))
            before = self._worth[order].cumsum() - self._worth[order]
            needs = np.empty(len(order))
            needs[order] = np.clip(self._wanted * (1 - ROUNDING) - before, 0, self._worth[order])
            needs /= np.maximum(self._core.weights, 1)
        return Relaxed(
            -float(needs @ prices), margins, (margins > 0).astype(np.float64), needs, 1.0
        )

    def working_set(self, relaxed: Relaxed) -> Ints:
        """The best sets overall, and the best for each class, which might otherwise have none."""
        margins, holders = relaxed.margins, self._core.holders
        rows = holders.keys.view(np.int64)
        is_best = margins.take(rows) == self._best_among_holders(margins, np.maximum).repeat(
            holders.sizes
        )
        return np.union1d(rows[is_best], highest(margins, 200 + 3 * len(holders)))

    def _best_among_holders(self, values: Floats, best: np.ufunc) -> Floats:
        holders = self._core.holders
        return np.asarray(
            best.reduceat(values.take(holders.keys.view(np.int64)), holders.offsets[:-1])
        )
