"""What the two aims, the most coverage and the least cost, have in common.

Each has a *score* to raise: the coverage, or minus the cost, as a whole number of grains. And each
has a Lagrangian relaxation, which bounds the score.

In that, each element gets a price, and a set's *value* is the sum of its elements' prices. Whatever
the prices are, no answer scores more than a constant plus the *margins* of its sets: their values,
less what they take of the limits. So prices can be tuned on the best sets alone, as long as the
bound is then taken over every set.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.problem.amounts import BigInts, grain_of, in_grains
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.select.run import Run
from jaxcov.methods.base import Selection
from jaxcov.polish.choices import Choices
from jaxcov.polish.core import Core
from jaxcov.polish.subgradient import Effort, Relaxation

ROUNDING = 1e-10
"""The share by which a long sum of floats is taken to be wrong, at most."""


@dataclass(frozen=True, eq=False)
class Aim(ABC):
    """What is sought, with all the steps of the finish that depend on that.

    Attributes:
        per_cost: Whether a set takes up its cost, or else one of k places.
    """

    limits: Limits
    per_cost: bool

    unknown_multiplier: ClassVar[float]
    """The price, for its weight, of an element that is in no set of the core."""

    @property
    @abstractmethod
    def grain(self) -> Fraction:
        """What a score of 1 is to the relaxation, which counts units of weight, or cost."""

    @abstractmethod
    def score(self, run: Run, answer: Selection) -> int: ...

    @abstractmethod
    def answer_from(self, run: Run, answer: Selection, picks: Sequence[int]) -> Selection:
        """The answer that these picks lead to, with `answer`'s record of the method's work."""

    @abstractmethod
    def with_bound(self, answer: Selection, score: int, bound: float) -> Selection:
        """An answer, with what a bound on the score says about it."""

    @abstractmethod
    def improve_by_swaps(
        self, core: Core, picks: Sequence[int], bound: float, steps: int, seed: int, deadline: float
    ) -> list[int]:
        """The best picks that a swap search finds, starting from these."""

    @abstractmethod
    def score_of_one_set(self, core: Core, picks: Sequence[int]) -> int:
        """By about how much the score of these picks hangs on any one of them."""

    @abstractmethod
    def choices(self, core: Core) -> Choices: ...

    @abstractmethod
    def relaxation(self, core: Core) -> Relaxation: ...

    @abstractmethod
    def effort(self, incumbent_value: float, deadline: float) -> Effort:
        """How hard to tune the relaxation, when some answer is worth this `amount`."""

    def costs_at(self, positions: Ints) -> Floats:
        return self.limits.charges_at(positions, self.per_cost)

    @cached_property
    def cost_grain(self) -> Fraction:
        return Fraction(1) if self.limits.costs is None else grain_of(self.limits.costs.host)

    def exact_costs_at(self, positions: Sequence[int] | Ints) -> BigInts:
        """The costs of some sets in grains, or 1 for each if there are no costs."""
        costs = self.limits.charges_at(np.asarray(positions, np.int64), per_cost=True)
        return in_grains(costs, self.cost_grain)

    @property
    def budget_in_grains(self) -> float:
        budget = self.limits.exact_budget
        return math.inf if budget is None else budget // self.cost_grain

    def objective_value(self, score: float) -> float:
        """A score, or an infinity, as the relaxation counts it."""
        return score if isinstance(score, float) else float(score * self.grain)

    def score_bound(self, bound: float, error: float = ROUNDING) -> float:
        """The highest score that a bound on the amount allows, if it is out by this share."""
        if math.isinf(bound):
            return bound
        return (Fraction(bound) + Fraction(error * abs(bound))) // self.grain
