"""The record of greedy's picks, and of what the limits still allow."""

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
    """Greedy's picks so far, and what is left of k, the budget, the quotas and the goal.

    There may be millions of picks, so they are held in arrays, not in lists.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: The marginal gain of each pick after the `start`.
        max_picks: The most picks that there may be.
        pause_at: The number of picks at which the ledger closes: `max_picks`, or fewer to pause.
        gain_to_goal: The gain that is still needed to reach the goal.
    """

    def __init__(self, limits: Limits, max_picks: int, start: Sequence[int]) -> None:
        self.picks, self.gains = array("q", start), array("q")
        self.gain_to_goal = math.inf if limits.goal is None else limits.goal
        self.max_picks = self.pause_at = max_picks
        self._budget = limits.exact_budget
        if self._budget is not None:
            self._budget -= limits.cost_of(start)
        # The quotas of these copies fall as sets are picked.
        self._limits = replace(
            limits,
            groups=limits.groups and limits.groups.after(start),
            further_groups=tuple(groups.after(start) for groups in limits.further_groups),
        )

    @property
    def picks_left(self) -> int:
        return self.pause_at - len(self.picks)

    @property
    def remaining_limits(self) -> Limits:
        """The limits, with the budget and the quotas reduced by the picks. k is unchanged."""
        return replace(self._limits, exact_budget=self._budget)

    @property
    def is_closed(self) -> bool:
        """Whether picking must stop, because there are enough picks or they reach the goal."""
        return self.picks_left <= 0 or self.gain_to_goal <= 0

    def has_room_for_all(self, positions: Ints) -> bool:
        """Return whether the budget and the quotas could take all of these sets together."""
        for groups in self._limits.all_groups:
            # There may be millions of groups, so only those of these sets are looked at.
            numbers, places = np.unique(groups.of(positions), return_inverse=True)
            left = groups.quotas[numbers]
            np.subtract.at(left, places, groups.sizes_at(positions))
            if (left < 0).any():
                return False
        return self._budget is None or self._limits.cost_of(positions) <= self._budget

    def pay_for_all(self, positions: Ints) -> None:
        """Charge some sets to the budget and the quotas, which must have room for all of them."""
        for groups in self._limits.all_groups:
            np.subtract.at(groups.quotas, groups.of(positions), groups.sizes_at(positions))
        if self._budget is not None:
            self._budget -= self._limits.cost_of(positions)

    def pay_for(self, position: int) -> bool:
        """Charge one set to the budget and its quotas if it fits all, and return whether it did."""
        budget, costs = self._budget, self._limits.costs
        if budget is not None and costs is not None:
            budget -= Fraction(costs.host[position])
            if budget < 0:
                return False
        charges = []
        for groups in self._limits.all_groups:
            group = groups.numbers.host[position]
            size = 1 if groups.sizes is None else int(groups.sizes.host[position])
            if groups.quotas[group] < size:
                return False
            charges.append((groups.quotas, group, size))
        for quotas, group, size in charges:
            quotas[group] -= size
        self._budget = budget
        return True

    def record(self, picks: Ints, gains: Ints) -> int:
        """Append picks and their gains until the ledger closes, and return how many were taken."""
        taken = min(len(picks), self.picks_left)
        if math.isfinite(self.gain_to_goal):
            totals = [0, *accumulate(gains[:taken].tolist())]
            taken = min(taken, bisect_left(totals, self.gain_to_goal))
            self.gain_to_goal -= totals[taken]
        self.picks.frombytes(picks[:taken].tobytes())
        self.gains.frombytes(gains[:taken].tobytes())
        return taken
