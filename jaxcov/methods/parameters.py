"""The paper's parameters ε, λ and γ: their checks and formulas, which several methods share."""

import math
from collections.abc import Iterator

from jaxcov.common import arguments

# Hashing takes a step for each coefficient and key, so more would only look like a hang.
_MOST_COEFFICIENTS = 1 << 24


def sample_size_for(sets: int, k: int, epsilon: float, c: float) -> float:
    """Return the paper's λ: how many elements of the optimum a right guess expects to sample."""
    return max(1.0, c * k * math.log(max(sets, 1)) / epsilon**2)


def check_epsilon(epsilon: object) -> None:
    """Raise an error unless ε is a number from 0.0001 up to, but not including, 1."""
    # Passes and guesses number about 1/ε, so a tiny one would only look like a hang.
    if arguments.real("epsilon", epsilon, above=0, below=1) < 1e-4:
        raise ValueError(f"epsilon must be at least 0.0001, not {epsilon}")


def check_independence(independence: object) -> None:
    """Raise an error unless `independence` is a known name or a valid number of coefficients."""
    if isinstance(independence, str):
        arguments.choice("independence", independence, ["pairwise", "reduced", "full"])
    else:
        arguments.integer("independence", independence, 2, _MOST_COEFFICIENTS)


def coefficients(independence: str | int, sets: int, k: int, epsilon: float, c: float) -> int:
    """Return the paper's γ: the number of coefficients in the hash's polynomial."""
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


def pass_count(epsilon: float) -> int:
    """Return the number of passes in which the threshold falls by a factor of at least 4e."""
    return 1 + math.ceil(math.log(4 * math.e, 1 + epsilon))


def doubling(start: int, most: float) -> Iterator[int]:
    """Yield `start` (at least 1), twice that, four times that, and so on up to `most`."""
    value = max(1, start)
    while value <= most:
        yield value
        value *= 2
