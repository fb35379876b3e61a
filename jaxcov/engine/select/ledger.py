"""What greedy has picked so far, and what the limits still allow."""

import math
from collections.abc import Sequence
from fractions import Fraction

from jaxcov.engine.problem.limits import Limits


class Ledger:
    """The picks within `limits`, of which there can be no more than `most`.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: What each pick after the `start` added.
        wanted: The gain that is still needed to reach the goal.
    """

    def __init__(self, limits: Limits, most: int, start: Sequence[int]) -> None:
        self.picks, self.gains = list(start), list[int]()
        self.wanted = math.inf if limits.goal is None else limits.goal
        self._limits, self._most = limits, most
        self._spent = Fraction(limits.cost_of(start))

    @property
    def picks_left(self) -> int:
        return self._most - len(self.picks)

    @property
    def budget_left(self) -> float:
        return self._limits.budget - float(self._spent)

    @property
    def is_closed(self) -> bool:
        return self.picks_left <= 0 or self.wanted <= 0

    @property
    def can_refuse(self) -> bool:
        """Whether some sets may be ruled out while others can still be picked."""
        return math.isfinite(self._limits.budget)

    def pay_for(self, position: int) -> bool:
        """Take a set's cost from the budget, if it fits."""
        cost = self._limits.cost_of([position])
        if cost > self.budget_left:
            return False
        self._spent += Fraction(cost)
        return True

    def record(self, picks: Sequence[int], gains: Sequence[int]) -> int:
        """Add picks that are paid for, until a limit is reached. Returns how many that is."""
        taken = 0
        for gain in gains[: self.picks_left]:
            if self.wanted <= 0:
                break
            self.wanted -= gain
            taken += 1
        self.picks += picks[:taken]
        self.gains += gains[:taken]
        return taken
