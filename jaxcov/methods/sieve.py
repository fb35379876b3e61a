"""The `Sieve` method: Sieve-Streaming, which the paper calls BMKK.

It is due to Badanidiyuru, Mirzasoleiman, Karbasi and Krause.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jaxcov.common import arguments
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.cover import TableCover
from jaxcov.engine.passes.thresholds import Guess, offer_sets
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection, best_guess
from jaxcov.methods.parameters import check_epsilon

# Admissions lower a guess's threshold. Filtering at this share of it lets more sets through, but
# stays valid for longer.
_FILTER_SHARE = 0.75


class SieveGuess(Guess):
    """A guess v whose threshold is what it lacks of v/2, divided by its remaining picks."""

    @property
    def threshold(self) -> float:
        return max(1.0, (self.value / 2 - self.covered) / (self.k - len(self.picks)))

    @property
    def filter_threshold(self) -> float:
        return max(1.0, _FILTER_SHARE * self.threshold)


@dataclass(frozen=True)
class Sieve(Method):
    """One pass, with a threshold for each guess at the optimum. Covers at least 1/2 − ε of it.

    The guesses v are the powers of 1 + ε from the largest set size to 2k times that. Each admits a
    set whose gain is positive and at least (v/2 − covered) / (k − chosen). The one that covers the
    most wins.

    Every guess holds the elements that it covers, which come on top of `memory_limit`.

    Args:
        epsilon: The step between guesses.
        max_set_size: The largest set size or more, which fixes the guesses. By default they
            follow the largest size so far.
    """

    epsilon: float = 0.25
    max_set_size: int | None = None

    def __post_init__(self) -> None:
        check_epsilon(self.epsilon)
        if self.max_set_size is not None:
            arguments.integer("max_set_size", self.max_set_size, 1)

    def _select(self, run: Run) -> Selection:
        lanes = 2 + math.floor(math.log(2 * run.k, 1 + self.epsilon))
        guesses: list[Guess] = [Guess(0, run.k, (), fate="spent") for _ in range(lanes)]
        cover, everyone = TableCover(lanes, run.memory), np.ones(lanes, np.bool_)
        largest = 0
        for batch in run.stream():
            for sets, size in self._stretches(batch, largest):
                largest = size
                for lane, value in enumerate(self._guess_values(largest, run.k, lanes)):
                    if value != guesses[lane].value:
                        if guesses[lane].covered:
                            cover.clear(lane)
                        fate = "open" if value else "spent"
                        guesses[lane] = SieveGuess(value, run.k, (), fate=fate)
                offer_sets(sets.recounted(lanes), guesses, everyone, cover, run.device)
        run.note_state(cover.nbytes)
        if not run.largest.max:
            return Selection(exhausted=True)
        live = sorted((guess for guess in guesses if guess.value), key=lambda guess: guess.value)
        for guess in live:
            guess.fate = "spent" if guess.fate == "open" else guess.fate
        # The lowest guess must be near the optimum or below it.
        is_proven = largest == run.largest.max
        return best_guess(live, 1 / 2 - self.epsilon if is_proven else 0)

    def _stretches(self, sets: Candidates, largest: int) -> Iterator[tuple[Candidates, int]]:
        """Split a batch where the largest set size grows, and yield each part with that size.

        With `max_set_size`, the batch is yielded whole, with that size.
        """
        sizes = np.maximum.accumulate(np.maximum(sets.batch.sizes, largest))
        if self.max_set_size is None:
            moves = np.flatnonzero(np.diff(sizes, prepend=-1)).tolist()
            for start, stop in pairwise([*moves, len(sets)]):
                yield sets.slice(start, stop), int(sizes[start])
        elif sizes[-1] > self.max_set_size:
            raise ValueError(
                f"max_set_size is {self.max_set_size:,}, but a set has {sizes[-1]:,} elements"
            )
        else:
            yield sets, self.max_set_size

    def _guess_values(self, largest: int, k: int, lanes: int) -> list[float]:
        """Return each lane's guess, or 0 for none. A guess keeps its lane as `largest` grows."""
        values, step = [0.0] * lanes, 1 + self.epsilon
        lowest = math.floor(math.log(max(largest, 1), step))
        for power in range(lowest, lowest + lanes + 1):
            if largest <= step**power <= 2 * k * largest:
                values[power % lanes] = step**power
        return values
