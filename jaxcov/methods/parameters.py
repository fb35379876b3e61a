"""The paper's parameters ε, λ and γ, which several methods share."""

import math
from collections.abc import Iterator

from jaxcov.common import arguments

_MOST_COEFFICIENTS = 1 << 24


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


def pass_count(epsilon: float) -> int:
    """Enough passes for the threshold to fall by a factor of 4e."""
    return 1 + math.ceil(math.log(4 * math.e, 1 + epsilon))


def doubling(start: int, most: float) -> Iterator[int]:
    value = max(1, start)
    while value <= most:
        yield value
        value *= 2
