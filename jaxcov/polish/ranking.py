"""The incumbent and the runners-up of a search, with a bound on all other answers."""

import math
from bisect import insort
from collections.abc import Sequence
from typing import NamedTuple


class ScoredPicks(NamedTuple):
    """An answer's score, and its picks in any order."""

    score: int
    picks: Sequence[int]


class Ranking:
    """Up to `places` different answers, best first. Of answers that tie, the first found leads.

    Attributes:
        bound_on_rest: An upper bound on the score of every answer that is not in `answers`.
    """

    def __init__(self, places: int, first: ScoredPicks, bound: float) -> None:
        self.places, self.answers, self.bound_on_rest = places, [first], bound
        self._offered = {frozenset(first.picks)}

    @property
    def incumbent(self) -> ScoredPicks:
        """The best answer found so far."""
        return self.answers[0]

    @property
    def bound(self) -> float:
        """An upper bound on the score of every answer, ranked or not."""
        return max(self.incumbent.score, self.bound_on_rest)

    def score_at(self, place: int) -> float:
        """Return the score at a place, counted from 1; minus infinity while the place is free."""
        return self.answers[place - 1].score if place <= len(self.answers) else -math.inf

    def is_proven(self, places: int = 1) -> bool:
        """Return whether the bound shows that no other answer can enter the first `places`."""
        return self.bound_on_rest <= self.score_at(places)

    def offer(self, answer: ScoredPicks) -> None:
        """Insert an answer, if it is new and scores more than the last place."""
        if answer.score > self.score_at(self.places):
            members = frozenset(answer.picks)
            if members not in self._offered:
                self._offered.add(members)
                insort(self.answers, answer, key=lambda each: -each.score)
                del self.answers[self.places :]

    def note_bound(self, bound: float) -> None:
        """Record that no answer outside the ranking scores more than `bound`."""
        self.bound_on_rest = min(self.bound_on_rest, bound)
