"""The two things that can be asked, as scores to raise, and their Lagrangian relaxations.

Each element gets a price, and a set's *value* is the sum of its elements' prices. Whatever the
prices are, no answer scores more than a constant plus the *margins* of its sets: their values, less
what they take of the limits. So prices can be tuned on the best sets alone, as long as the bound is
then taken over every set.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.problem.limits import LEAST_COST, Limits, fill
from jaxcov.polish.core import Core
from jaxcov.polish.subgradient import Effort, Relaxation, Relaxed, highest

_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Aim(ABC):
    """
    Attributes:
        per_cost: Whether a set takes up its cost, or else one of k places.
    """

    limits: Limits
    per_cost: bool

    unknown_multiplier: ClassVar[float]
    """The price, for its weight, of an element that is in no set of the core."""

    @property
    @abstractmethod
    def grain(self) -> float:
        """Every score is a multiple of this, unless it is 0."""

    @abstractmethod
    def score(self, picks: Sequence[int], value: int) -> float:
        """Of sets that earn `value` together."""

    @abstractmethod
    def relaxation(self, core: Core) -> Relaxation: ...

    @abstractmethod
    def effort(self, score: float, deadline: float) -> Effort: ...

    def costs_at(self, positions: Ints) -> Floats:
        costs = self.limits.costs_at(positions) if self.per_cost else None
        return np.ones(len(positions)) if costs is None else costs

    def rounded(self, bound: float) -> float:
        """A bound on the score, safe from rounding errors, and no finer than scores can be."""
        bound += _ROUNDING * abs(bound)
        return (
            math.floor(bound / self.grain) * self.grain
            if self.grain and math.isfinite(bound)
            else bound
        )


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
            needs[order] = np.clip(self._wanted * (1 - _ROUNDING) - before, 0, self._worth[order])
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
