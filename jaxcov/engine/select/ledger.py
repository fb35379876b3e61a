"""What greedy has picked so far, and what the limits still allow."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.problem.limits import Limits


class Ledger:
    """The picks within `limits`. There may be millions, so they are held as arrays, not as lists.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: What each pick after the `start` added.
        most: How many picks there may be.
        pause_at: A lower number of picks, at which the ledger is closed for now.
        wanted: The gain that is still needed to reach the goal.
    """

    def __init__(self, limits: Limits, most: int, start: Sequence[int]) -> None:
        self.picks, self.gains = array("q", start), array("q")
        self.wanted = math.inf if limits.goal is None else limits.goal
        self._limits, self.most, self.pause_at = limits, most, most
        self._budget = limits.exact_budget
        if self._budget is not None:
            self._budget -= limits.cost_of(start)
        self._groups = limits.groups and limits.groups.after(start)

    @property
    def picks_left(self) -> int:
        return self.pause_at - len(self.picks)

    @property
    def left(self) -> Limits:
        """What remains of the budget and the quotas."""
        return replace(self._limits, exact_budget=self._budget, groups=self._groups)

    @property
    def is_closed(self) -> bool:
        return self.picks_left <= 0 or self.wanted <= 0

    @property
    def can_refuse(self) -> bool:
        """Whether some sets may be ruled out while others can still be picked."""
        return self._budget is not None or self._groups is not None

    def has_room_for_all(self, positions: Ints) -> bool:
        """Whether the budget and the quotas could take all of these sets together."""
        if self._groups is not None:
            numbers, counts = np.unique(self._groups.of(positions), return_counts=True)
            if (counts > self._groups.quotas[numbers]).any():
                return False
        return self._budget is None or self._limits.cost_of(positions) <= self._budget

    def pay_for_all(self, positions: Ints) -> None:
        """Take from the budget and the quotas what some sets use, when there is room for all."""
        if self._groups is not None:
            np.subtract.at(self._groups.quotas, self._groups.of(positions), 1)
        if self._budget is not None:
            self._budget -= self._limits.cost_of(positions)

    def pay_for(self, position: int) -> bool:
        """Take a set's cost from the budget, and its place from its quota, if both fit."""
        budget, costs = self._budget, self._limits.costs
        if budget is not None and costs is not None:
            budget -= Fraction(costs.host[position])
            if budget < 0:
                return False
        if self._groups is not None:
            group = self._groups.numbers.host[position]
            if self._groups.quotas[group] <= 0:
                return False
            self._groups.quotas[group] -= 1
        self._budget = budget
        return True

    def record(self, picks: Ints, gains: Ints) -> int:
        """Add picks until there are enough of them, or they gain enough. Returns how many."""
        taken = min(len(picks), self.picks_left)
        if math.isfinite(self.wanted):
            totals = [0, *accumulate(gains[:taken].tolist())]
            taken = min(taken, bisect_left(totals, self.wanted))
            self.wanted -= totals[taken]
        self.picks.frombytes(picks[:taken].tobytes())
        self.gains.frombytes(gains[:taken].tobytes())
        return taken
