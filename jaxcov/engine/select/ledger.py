"""What greedy has picked so far, and what the limits still allow."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from jaxcov.engine.problem.limits import Limits


class Ledger:
    """The picks within `limits`.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: What each pick after the `start` added.
        most: How many picks there may be.
        wanted: The gain that is still needed to reach the goal.
    """

    def __init__(self, limits: Limits, most: int, start: Sequence[int]) -> None:
        self.picks, self.gains = list(start), list[int]()
        self.wanted = math.inf if limits.goal is None else limits.goal
        self._limits, self.most = limits, most
        self._budget = limits.exact_budget
        if self._budget is not None:
            self._budget -= limits.cost_of(start)
        self._groups = limits.groups and limits.groups.after(start)

    @property
    def picks_left(self) -> int:
        return self.most - len(self.picks)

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

    def pay_for(self, position: int) -> bool:
        """Take a set's cost from the budget, and its place from its quota, if both fit."""
        cost = self._limits.cost_of([position])
        if self._budget is not None and cost > self._budget:
            return False
        if self._groups is not None:
            group = self._groups.numbers.host[position]
            if self._groups.quotas[group] <= 0:
                return False
            self._groups.quotas[group] -= 1
        if self._budget is not None:
            self._budget -= cost
        return True

    def record(self, picks: Sequence[int], gains: Sequence[int]) -> int:
        """Add picks that are paid for, until a limit is reached. Returns how many that is."""
        taken = min(len(picks), self.picks_left)
        if math.isfinite(self.wanted):
            totals = [0, *accumulate(gains[:taken])]
            taken = min(taken, bisect_left(totals, self.wanted))
            self.wanted -= totals[taken]
        self.picks += picks[:taken]
        self.gains += gains[:taken]
        return taken
