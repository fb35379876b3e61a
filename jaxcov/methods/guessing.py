"""McGregor and Vu's guesses at the optimum, their samples, and the choice among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jaxcov import arguments
from jaxcov.engine.select.thresholds import Guess

_MOST_COEFFICIENTS = 1 << 24


@dataclass(eq=False)
class CappedGuess(Guess):
    """A guess that dies rather than cover more than `cap` sampled elements: it was too low."""

    cap: float = math.inf

    def offer(self, position: int, gain: int) -> bool:
        if self.covered + gain > self.cap:
            self.fate = "dead"
            return False
        return super().offer(position, gain)


def sample_size_for(sets: int, k: int, epsilon: float, c: float) -> float:
    """The paper's λ: how many elements of the optimum a right guess expects to sample."""
    return max(1.0, c * k * math.log(max(sets, 1)) / epsilon**2)


def check_epsilon(epsilon: object) -> None:
    # Passes and guesses number about 1/ε, so a tiny one would only look like a hang.
    if arguments.real("epsilon", epsilon, above=0, below=1) < 1e-4:
        raise ValueError(f"epsilon must be at least 0.0001, not {epsilon}")


def check_independence(independence: object) -> None:
    if isinstance(independence, str):
        arguments.choice("independence", independence, ["pairwise", "reduced", "full"])
    else:
        arguments.integer("independence", independence, 2, _MOST_COEFFICIENTS)


def coefficients(independence: str | int, sets: int, k: int, epsilon: float, c: float) -> int:
    """The paper's γ."""
    if independence == "full":
        count = math.ceil(2 * sample_size_for(sets, k, epsilon, c))
    elif independence == "reduced":
        count = math.floor(c * k * math.log(max(sets, 1)) / 3)
    else:
        count = 2 if independence == "pairwise" else int(independence)
    if count > _MOST_COEFFICIENTS:
        raise ValueError(
            f"independence={independence!r} needs a polynomial of degree {count:,} here; "
            "use 'pairwise', or a smaller k"
        )
    return max(2, count)


def thresholds(sample_size: float, k: int, epsilon: float, passes: int) -> list[float]:
    """The paper's r in each pass."""
    falling = [2 * (1 + epsilon) * sample_size / k]
    while len(falling) < passes:
        falling.append(falling[-1] / (1 + epsilon))
    return falling


def make_guesses(
    largest: int, ceiling: int, k: int, epsilon: float, sample_size: float, passes: int
) -> list[Guess]:
    """Guesses v that double from half the `largest` set size up to `ceiling`."""
    guesses: list[Guess] = []
    value = max(1, largest // 2)
    while value <= ceiling:
        sampled = min(sample_size, value)
        falling, cap = thresholds(sampled, k, epsilon, passes), 2 * (1 + epsilon) * sampled
        guesses.append(CappedGuess(value, k, falling, rate=sampled / value, cap=cap))
        value *= 2
    return guesses


def is_plausible(guess: Guess, epsilon: float, sample_size: float) -> bool:
    """FindGuess's test: the guess is alive, and covers as much as a right guess must."""
    enough = (1 - epsilon) * (1 - 1 / math.e - epsilon) * min(sample_size, guess.value)
    # From ε = 1 - 1/e on, `enough` is no longer positive.
    return guess.fate != "dead" and guess.covered >= enough and guess.covered > 0


def find_guess(guesses: Sequence[Guess], epsilon: float, sample_size: float) -> Guess:
    """The paper's Algorithm 2. Where that runs off the end, the best estimated coverage wins."""
    for guess in reversed(guesses):
        if is_plausible(guess, epsilon, sample_size):
            return guess
    return max(guesses, key=lambda guess: guess.covered / guess.rate)
