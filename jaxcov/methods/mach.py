"""MACH′, from "Maximum Coverage in Sublinear Space, Faster" (Jaud, Wirth and Choudhury)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from jaxcov import arguments
from jaxcov.engine.device.sampling import FIELDS, Hash
from jaxcov.engine.select.first_scan import Plan
from jaxcov.engine.select.passes import Passes
from jaxcov.engine.select.run import Run
from jaxcov.engine.select.thresholds import Guess
from jaxcov.methods import guessing
from jaxcov.methods.base import Method, Selection, best_of, exact_gains_of
from jaxcov.methods.refine import first_scan_sample_size, refined, refining_rate
from jaxcov.methods.sketch import sketched_coverages
from jaxcov.result import Guarantee


@dataclass(frozen=True)
class Mach(Method):
    """Falling thresholds on a sample of the universe, in Õ(k/ε²) space. The default method.

    For each guess v at the optimum, sample elements at rate λ/v, where λ = c·k·ln m / ε². In each
    pass admit the sets that add enough to the sample, then lower that threshold by 1 + ε.

    It differs from the paper's pseudocode where that needs care: the sample tests the hash's high
    bits, a guess uses min(λ, v) for λ, and it dies only over a set that it would admit.

    Args:
        epsilon: The paper's ε. A smaller one means more passes and a larger sample.
        independence: The paper's γ, the number of coefficients in the hash: "pairwise" (2),
            "reduced" (⌊c·k·ln m / 3⌋), "full" (⌈2λ⌉) or an integer.
        c: The constant in λ. The proof needs c > 6; the paper's experiments use 1.
        subsample: False keeps every element (the paper's MACH′fs), in space that grows with the
            coverage.
        choose: How the winning guess is found: "threshold" (FindGuess) or "sketch" (F0 sketches,
            as McGregor and Vu do).
        field: Hash modulo 2^64 ("wrap64") or modulo 2^61 − 1 ("prime"). Only the slower second
            one is γ-independent.
        restarts: Run this many times with fresh hashes, and keep the best by exact count.
        refine: Go on to k sets at greedy's quality, by greedy on a sample whose size the passes
            have determined. False is the published algorithm, which often returns fewer.
        universe_size: The number of distinct elements, if known. No guess exceeds it.

    Example:
        >>> import jaxcov
        >>> sets = [range(0, 60), range(50, 100), range(90, 95)]
        >>> jaxcov.max_coverage(sets, k=3, method=jaxcov.Mach(epsilon=0.125)).gains.tolist()
        [60, 40]
    """

    epsilon: float = 0.25
    independence: Literal["pairwise", "reduced", "full"] | int = "pairwise"
    c: float = 1.0
    subsample: bool = True
    choose: Literal["threshold", "sketch"] = "threshold"
    field: Literal["wrap64", "prime"] = "wrap64"
    restarts: int = 1
    refine: bool = True
    universe_size: int | None = None

    _filters_on_workers = True

    def __post_init__(self) -> None:
        guessing.check_epsilon(self.epsilon)
        guessing.check_independence(self.independence)
        arguments.real("c", self.c, above=0)
        arguments.flag("subsample", self.subsample)
        arguments.choice("choose", self.choose, ["threshold", "sketch"])
        arguments.choice("field", self.field, FIELDS)
        arguments.integer("restarts", self.restarts, 1)
        arguments.flag("refine", self.refine)
        if self.universe_size is not None:
            arguments.integer("universe_size", self.universe_size, 1, 2**64)

    def _select(self, run: Run) -> Selection:
        attempts = [self._attempt(run, restart) for restart in range(self.restarts)]
        best = best_of(run, attempts)
        self._check_universe(sum(best.gains or ()))
        passes = sum(attempt.passes for attempt in attempts)
        return replace(best, passes=passes, guarantee=self._guarantee(run))

    def _attempt(self, run: Run, restart: int) -> Selection:
        """The paper's Algorithm 1."""
        k, epsilon = run.k, self.epsilon
        passes = 1 + math.ceil(math.log(4 * math.e, 1 + epsilon))
        sample_size, hashed_by, plan = math.inf, None, None
        if self.subsample:
            sample_size = guessing.sample_size_for(run.sets, k, epsilon, self.c)
            hashed_by = Hash([run.seed, restart], self._coefficients(run), self.field)
            share = guessing.thresholds(1, k, epsilon, passes)[-1]
            plan = Plan(hashed_by, first_scan_sample_size(sample_size), share, share * sample_size)

        run.first_scan(plan)
        if not run.largest.max:
            return Selection(exhausted=True)
        self._check_universe(run.largest.max)
        ceiling = min(k * run.largest.max, self.universe_size or 2**64)
        guesses = guessing.make_guesses(run.largest.max, ceiling, k, epsilon, sample_size, passes)

        Passes(run, guesses, hashed_by).run(lambda: self._is_settled(guesses, sample_size))

        if self.choose == "threshold":
            winner = guessing.find_guess(guesses, epsilon, sample_size)
        else:
            winner = self._best_sketched(run, guesses, Hash([run.seed, restart, 1]))
        answer = Selection(winner.picks, exact_gains_of(winner))
        if self.refine:
            estimate = max(winner.covered / winner.rate, run.largest.max)
            answer = refined(run, answer, hashed_by, refining_rate(run, sample_size, estimate))
        stored = max(sum(guess.covered for guess in guesses), answer.stored_elements)
        passes = max(guess.passes for guess in guesses)
        return replace(answer, passes=passes, stored_elements=stored, guesses=guesses)

    def _is_settled(self, guesses: Sequence[Guess], sample_size: float) -> bool:
        """Whether FindGuess stops above every open guess, so that they are not worth a scan."""
        if self.refine and self.choose == "threshold":
            for guess in reversed(guesses):
                if guess.fate == "open" or guessing.is_plausible(guess, self.epsilon, sample_size):
                    return guess.fate != "open"
        return False

    def _best_sketched(self, run: Run, guesses: Sequence[Guess], hashed_by: Hash) -> Guess:
        alive = [guess for guess in guesses if guess.fate != "dead" and guess.picks] or guesses
        estimates = sketched_coverages(run, [g.picks for g in alive], hashed_by, self.epsilon)
        return alive[estimates.index(max(estimates))]

    def _coefficients(self, run: Run) -> int:
        return guessing.coefficients(self.independence, run.sets, run.k, self.epsilon, self.c)

    def _check_universe(self, elements: int) -> None:
        if self.universe_size is not None and elements > self.universe_size:
            raise ValueError(
                f"universe_size is {self.universe_size:,}, "
                f"but the sets hold at least {elements:,} distinct elements"
            )

    def _guarantee(self, run: Run) -> Guarantee | None:
        """The paper's Proposition 7. Without sampling, the event that it bounds cannot occur."""
        ratio = 1 - 1 / math.e - self.epsilon * (3 - 1 / math.e - self.epsilon)
        if ratio <= 0 or self.choose != "threshold":
            return None
        if not self.subsample:
            return Guarantee(ratio, 0.0)
        log_sets = math.log(max(run.sets, 1))
        needed = math.floor(self.c * run.k * log_sets / 3)
        if self.field != "prime" or self.c <= 6 or self._coefficients(run) < needed:
            return None
        log_odds = math.lgamma(run.k + 1) + (self.c / 6 - 1) * run.k * log_sets
        failure = 2 * math.e * math.exp(-log_odds)
        return Guarantee(ratio, failure) if failure < 1 else None
