"""The `Mach` method: MACH′, from "Maximum Coverage in Sublinear Space, Faster".

That paper is by Jaud, Wirth and Choudhury. Its Algorithms 1 and 2 come first, and then the public
class that runs them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from operator import truediv
from typing import Literal

from jaxcov.common import arguments
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.sampling import FIELDS, Hash
from jaxcov.engine.first_scan.sampled import SamplingPlan
from jaxcov.engine.passes.passes import Passes
from jaxcov.engine.passes.thresholds import Guess
from jaxcov.engine.runs.run import Run
from jaxcov.methods import parameters
from jaxcov.methods.base import Method, Selection, best_of, exact_gains_of
from jaxcov.methods.greedy import greedy
from jaxcov.methods.parameters import doubling, pass_count
from jaxcov.methods.refine import (
    first_scan_sample_size,
    large_sample_keys,
    refine_answer,
    saves_space,
)
from jaxcov.methods.sketch import sketched_coverages
from jaxcov.result import Guarantee


def algorithm_1(
    run: Run, hashed_by: Hash | None, method: "Mach", sample_size: float
) -> list[Guess]:
    """Run Algorithm 1's passes, and return every guess v at the optimum. `sample_size` is λ."""
    k, epsilon, largest = run.k, method.epsilon, run.largest.max

    # Guesses: v doubles from ‖S‖∞ / 2 up to min(n, k·‖S‖∞).
    values = doubling(largest // 2, min(method.universe_size or math.inf, k * largest))
    # Samples: a guess sees the elements whose hash is among the lowest λ/v of all hashes.
    guesses = [make_guess(v, k, epsilon, sample_size, pass_count(epsilon)) for v in values]
    # Passes: each offers every set, in stream order, to each guess, at its next threshold.
    Passes(run, guesses, hashed_by).run(until=method._early_stop(guesses, sample_size))
    return guesses


def make_guess(value: int, k: int, epsilon: float, sample_size: float, passes: int) -> Guess:
    """Make the guess v = `value`, whose threshold r falls from 2(1 + ε)λ/k by 1 + ε a pass."""
    sample_size = min(sample_size, value)
    cap = 2 * (1 + epsilon) * sample_size
    thresholds = list(accumulate([1 + epsilon] * (passes - 1), truediv, initial=cap / k))
    return CappedGuess(value, k, thresholds, rate=sample_size / value, cap=cap)


@dataclass(eq=False)
class CappedGuess(Guess):
    """A guess of Algorithm 1, which dies if it would cover more than `cap` sampled elements."""

    cap: float = math.inf

    def offer(self, position: int, gain: int) -> bool:
        # The admission rule: the set adds at least r elements to the sample's coverage.
        if gain < self.threshold:
            return False
        # The cap: a right guess would not cover so much of its sample, so this one is too low.
        if self.covered + gain > self.cap:
            self.fate = "dead"
            return False
        self.admit(position, gain)
        return True


def find_guess(guesses: Sequence[Guess], epsilon: float, sample_size: float) -> Guess:
    """Return the highest plausible guess (Algorithm 2), or if none is, the best by estimate."""
    for guess in reversed(guesses):
        if is_plausible(guess, epsilon, sample_size):
            return guess
    return max(guesses, key=lambda guess: guess.covered / guess.rate)


def is_plausible(guess: Guess, epsilon: float, sample_size: float) -> bool:
    """Return whether a guess is alive, and covers as much of its sample as a right guess must."""
    enough = (1 - epsilon) * (1 - 1 / math.e - epsilon) * min(sample_size, guess.value)
    # From ε = 1 - 1/e on, `enough` is no longer positive.
    return guess.fate != "dead" and guess.covered >= enough and guess.covered > 0


def is_settled(guesses: Sequence[Guess], epsilon: float, sample_size: float) -> bool:
    """Return whether FindGuess stops above every open guess, so that the passes can end."""
    for guess in reversed(guesses):
        if guess.fate == "open" or is_plausible(guess, epsilon, sample_size):
            return guess.fate != "open"
    return False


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
            have determined. Where that sample would be no smaller than the coverage, or would
            outgrow `memory_limit`, exact greedy runs with no passes, and `stats.method` says so.
            False is the published algorithm, which often returns fewer sets.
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
        parameters.check_epsilon(self.epsilon)
        parameters.check_independence(self.independence)
        arguments.real("c", self.c, above=0)
        arguments.flag("subsample", self.subsample)
        arguments.choice("choose", self.choose, ["threshold", "sketch"])
        arguments.choice("field", self.field, FIELDS)
        arguments.integer("restarts", self.restarts, 1)
        arguments.flag("refine", self.refine)
        if self.universe_size is not None:
            arguments.integer("universe_size", self.universe_size, 1, 2**64)

    def _most_keys(self, sets: int, k: int | None) -> float | None:
        if not (self.refine and self.subsample) or k is None:
            return None
        return large_sample_keys(self._sample_size(sets, k))

    def _sample_size(self, sets: int, k: int) -> float:
        if not self.subsample:
            return math.inf
        return parameters.sample_size_for(sets, k, self.epsilon, self.c)

    def _select(self, run: Run) -> Selection:
        best = self._select_by_passes(run)
        if best is None:
            best = replace(greedy(run, run.problem.limits), ran_instead="Greedy")
        self._check_universe(sum(best.gains or ()))
        return replace(best, guarantee=self._guarantee(run))

    def _select_by_passes(self, run: Run) -> Selection | None:
        """Return the best answer of all restarts, or None if exact greedy should run instead."""
        sample_size = self._sample_size(run.sets, run.k)
        if not run.route.may_sample:
            return None
        hashed_by = self._hash(run, restart=0)
        run.first_scan(
            None if hashed_by is None else self._first_scan_plan(run, hashed_by, sample_size)
        )
        self._check_universe(run.largest.max)
        if not run.largest.max:
            return Selection(exhausted=True)
        if self.refine and not saves_space(run, sample_size, self.universe_size):
            run.first_scan().release_samples()
            return None
        hashes = [hashed_by, *(self._hash(run, restart) for restart in range(1, self.restarts))]
        attempts = [self._attempt(run, n, each, sample_size) for n, each in enumerate(hashes)]
        return replace(best_of(run, attempts), passes=sum(each.passes for each in attempts))

    def _attempt(
        self, run: Run, restart: int, hashed_by: Hash | None, sample_size: float
    ) -> Selection:
        """Run Algorithm 1 with one hash, choose the winning guess, and refine it if asked."""
        guesses = algorithm_1(run, hashed_by, self, sample_size)
        if self.choose == "threshold":
            winner = find_guess(guesses, self.epsilon, sample_size)
        else:
            winner = self._best_by_sketch(run, guesses, Hash([run.seed, restart, 1]))
        if self.refine:
            answer = refine_answer(run, winner, hashed_by, sample_size)
        else:
            answer = Selection(winner.picks, exact_gains_of(winner))
        stored = max(sum(guess.covered for guess in guesses), answer.stored_elements)
        passes = max(guess.passes for guess in guesses)
        return replace(answer, passes=passes, stored_elements=stored, guesses=guesses)

    def _first_scan_plan(self, run: Run, hashed_by: Hash, sample_size: float) -> SamplingPlan:
        """Return what the first scan must keep to spare the passes a scan of their own."""
        lowest = make_guess(1, run.k, self.epsilon, 1, pass_count(self.epsilon)).thresholds[-1]
        min_largest = TUNING.oversampling * sample_size / run.k if self.refine else 0
        planned = first_scan_sample_size(sample_size)
        return SamplingPlan(hashed_by, planned, lowest, lowest * sample_size, min_largest)

    def _hash(self, run: Run, restart: int) -> Hash | None:
        if not self.subsample:
            return None
        return Hash([run.seed, restart], self._coefficients(run), self.field)

    def _early_stop(
        self, guesses: Sequence[Guess], sample_size: float
    ) -> Callable[[], bool] | None:
        """Return a test that ends the passes once the winner is known; None to run them all."""
        if self.refine and self.choose == "threshold":
            return partial(is_settled, guesses, self.epsilon, sample_size)
        return None

    def _best_by_sketch(self, run: Run, guesses: Sequence[Guess], hashed_by: Hash) -> Guess:
        alive = [guess for guess in guesses if guess.fate != "dead" and guess.picks] or guesses
        estimates = sketched_coverages(run, [g.picks for g in alive], hashed_by, self.epsilon)
        return alive[estimates.index(max(estimates))]

    def _coefficients(self, run: Run) -> int:
        return parameters.coefficients(self.independence, run.sets, run.k, self.epsilon, self.c)

    def _check_universe(self, elements: int) -> None:
        if self.universe_size is not None and elements > self.universe_size:
            raise ValueError(
                f"universe_size is {self.universe_size:,}, "
                f"but the sets hold at least {elements:,} distinct elements"
            )

    def _guarantee(self, run: Run) -> Guarantee | None:
        """Return the guarantee of the paper's Proposition 7, or None where it does not apply."""
        ratio = 1 - 1 / math.e - self.epsilon * (3 - 1 / math.e - self.epsilon)
        if ratio <= 0 or self.choose != "threshold":
            return None
        if not self.subsample:  # Only sampling can fail.
            return Guarantee(ratio, 0.0)
        log_sets = math.log(max(run.sets, 1))
        needed = math.floor(self.c * run.k * log_sets / 3)
        if self.field != "prime" or self.c <= 6 or self._coefficients(run) < needed:
            return None
        log_odds = math.lgamma(run.k + 1) + (self.c / 6 - 1) * run.k * log_sets
        failure = 2 * math.e * math.exp(-log_odds)
        return Guarantee(ratio, failure) if failure < 1 else None
