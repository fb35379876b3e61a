"""What every method is, and what it hands back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from jaxcov.engine.select.run import Run
from jaxcov.engine.select.thresholds import Guess
from jaxcov.result import Guarantee


@dataclass(frozen=True)
class Selection:
    """A method's answer.

    Attributes:
        picks: Positions, in order of choice.
        gains: Their gains on the full universe, if the method already knows them.
        exhausted: Whether it is proven that no other set would add anything.
        leaves_gain: Whether some other set is known to add something.
        most_gain: A bound on what any one set within the limits gains by itself.
        on_target: Whether there is a target, and it has been reached.
        upper_bound: A bound on the optimum that the method has proven.
        lower_bound: What any answer that is on target costs, or how many sets it has.
        is_widest: Whether exact arithmetic has shown that the answer meets `upper_bound`.
        is_cheapest: Whether it has shown that the answer meets `lower_bound`.
        alternatives: The next best answers.
        ran_instead: The method to which it left the work, if any.
    """

    picks: Sequence[int] = ()
    gains: Sequence[int] | None = None
    exhausted: bool = False
    leaves_gain: bool = False
    most_gain: float = math.inf
    on_target: bool = False
    upper_bound: float = math.inf
    guarantee: Guarantee | None = None
    passes: int = 1
    stored_elements: int = 0
    guesses: Sequence[Guess] = ()
    ran_instead: str | None = None
    lower_bound: float | None = None
    is_widest: bool = False
    is_cheapest: bool = False
    alternatives: Sequence["Selection"] = ()


class Method(ABC):
    """An algorithm and its settings, such as `Mach()`. It is for annotations, not to extend."""

    _filters_on_workers: ClassVar[bool] = False
    """Whether its scans return few of the sets, so that a cluster can share the work."""

    def _most_keys(self, sets: int, k: int | None) -> float | None:
        """How many covered elements it may come to hold; None if it cannot use numbered sets."""
        return None

    @abstractmethod
    def _select(self, run: Run) -> Selection:
        """Choose at most `run.k` sets."""


def exact_gains_of(guess: Guess) -> list[int] | None:
    """A guess's gains are the true ones if it drops nothing."""
    return guess.gains if guess.rate == 1 else None


def best_guess(guesses: Sequence[Guess], guarantee: float) -> Selection:
    """The first of the guesses that cover the most. None of them may sample."""
    best = max(guesses, key=lambda guess: guess.covered)
    return Selection(
        best.picks,
        best.gains,
        guarantee=Guarantee(guarantee, 0.0) if guarantee > 0 else None,
        stored_elements=sum(guess.covered for guess in guesses),
        guesses=guesses,
    )


def best_of(run: Run, answers: Sequence[Selection]) -> Selection:
    """The answer with the highest exact coverage, and the earliest of those, with its gains."""
    known = max(sum(answer.gains or ()) for answer in answers)
    # Counting may mean reading, so first see whether the sets' sizes leave an answer a chance.
    hopeful = [
        a for a in answers if a.gains is not None or not known or run.size_bound(a.picks) >= known
    ]
    counts = iter(run.count(*(answer.picks for answer in hopeful if answer.gains is None)))
    counted = [replace(a, gains=next(counts).tolist()) if a.gains is None else a for a in hopeful]
    return max(counted, key=lambda answer: sum(answer.gains or ()))
