"""The `OnePass` method: McGregor and Vu's single-pass algorithm, which the paper calls OP."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.sampling import Hash
from jaxcov.engine.first_scan.sampled import SamplingPlan
from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.passes.passes import Passes
from jaxcov.engine.passes.thresholds import Guess
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.methods import parameters
from jaxcov.methods.base import Method, Selection, exact_gains_of
from jaxcov.methods.mach import find_guess, is_plausible, make_guess


@dataclass(frozen=True)
class OnePass(Method):
    """One threshold pass on `Mach`'s samples, and then greedy on what the other sets had left.

    Each guess admits the sets that add 2(1 + ε)λ/k to its sample, with c = 1, and keeps the
    uncovered sampled remainder of every other set. FindGuess picks the winner. The guesses need the
    largest set size, so there is a second scan unless the first one's sample fits in
    `memory_limit`.

    The remainders take Õ(m/ε²) space, which no `memory_limit` can cap.

    Args:
        epsilon: The paper's ε.
        independence: As for `Mach`.
    """

    epsilon: float = 0.25
    independence: Literal["pairwise", "reduced", "full"] | int = "pairwise"

    def __post_init__(self) -> None:
        parameters.check_epsilon(self.epsilon)
        parameters.check_independence(self.independence)

    def _select(self, run: Run) -> Selection:
        k, epsilon = run.k, self.epsilon
        sample_size = parameters.sample_size_for(run.sets, k, epsilon, c=1)
        gamma = parameters.coefficients(self.independence, run.sets, k, epsilon, c=1)
        hashed_by = Hash([run.seed, 0], gamma)
        run.first_scan(SamplingPlan(hashed_by, sample_size, min_fraction=0, min_gain=0))
        if not (largest := run.largest.max):
            return Selection(exhausted=True)
        values = parameters.doubling(largest // 2, k * largest)
        guesses = [make_guess(v, k, epsilon, sample_size, passes=1) for v in values]
        remainders, stored = Passes(run, guesses, hashed_by).remainders()

        # FindGuess looks from the top down, so the guesses below its choice need no finish.
        for lane, guess in reversed(list(enumerate(guesses))):
            if guess.fate == "open":
                _complete_greedily(run, guess, remainders, lane)
            if is_plausible(guess, epsilon, sample_size):
                break
        winner = find_guess(guesses, epsilon, sample_size)
        stored += sum(guess.covered for guess in guesses)
        gains = exact_gains_of(winner)
        return Selection(winner.picks, gains, stored_elements=stored, guesses=guesses)


def _complete_greedily(run: Run, guess: Guess, remainders: Sequence[Candidates], lane: int) -> None:
    """Fill a guess up to k picks by greedy on the other sets' remainders in its `lane`."""
    search = GreedySearch(run, Limits(run.k - len(guess.picks)))
    search.run_on(sets.in_lane(lane) for sets in remainders)
    guess.thresholds = [1]  # Only the cap can stop these picks.
    for position, gain in zip(search.picks, search.gains, strict=True):
        if not guess.offer(position, gain):
            break
    guess.end_pass()
