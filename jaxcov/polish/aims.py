"""The interface of the two objectives, or *aims*: the most coverage and the least cost.

Both aims maximise a *score*: the coverage, or minus the cost, as a whole number of grains. An
*objective value* is a score as a float, in the engine's units of weight or the caller's costs.

Both bound the score by a Lagrangian relaxation of the covering constraints. Each element gets a
*price*, and a set's *value* is the sum of its elements' prices. A set's *reduced cost* is its value
less a charge for what it costs or uses of the limits; since scores are maximised, higher is better.
At any prices, no answer's objective value exceeds a constant plus the reduced costs of its sets. So
prices can be optimised on the core alone, as long as the bound is then taken over every set.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np

from jaxcov.common.amounts import BigInts, grain_of, in_grains
from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Selection
from jaxcov.polish.choices import Choices
from jaxcov.polish.core import Core
from jaxcov.polish.subgradient import Effort, Relaxation

ROUNDING = 1e-10
"""The relative error that is allowed for in a long sum of floats."""


@dataclass(frozen=True, eq=False)
class Aim(ABC):
    """An objective to maximise within some limits, with every step that depends on which it is.

    Attributes:
        per_cost: Whether each set is charged its cost. If not, each is charged 1, as against k.
    """

    limits: Limits
    per_cost: bool

    unknown_multiplier: ClassVar[float]
    """The Lagrangian multiplier of an element that is in no set of the core."""

    @property
    @abstractmethod
    def grain(self) -> Fraction:
        """The objective value of a score of 1."""

    @abstractmethod
    def score(self, run: Run, answer: Selection) -> int:
        """Return an answer's exact score."""

    @abstractmethod
    def answer_from(self, run: Run, answer: Selection, picks: Sequence[int]) -> Selection:
        """Return a copy of `answer` with these picks, after adding or dropping sets for the aim.

        The copy keeps the record of the method's work, such as its passes and guesses.
        """

    @abstractmethod
    def with_bound(self, answer: Selection, score: int, bound: float) -> Selection:
        """Return a copy of an answer that records a bound on the score, and whether it is met."""

    @abstractmethod
    def improve_by_swaps(
        self, core: Core, picks: Sequence[int], bound: float, steps: int, seed: int, deadline: float
    ) -> list[int]:
        """Return the best picks that a swap search finds from `picks`. It stops at `bound`."""

    @abstractmethod
    def score_of_one_set(self, core: Core, picks: Sequence[int]) -> int:
        """Estimate how much the score changes if one of these picks is taken out."""

    @abstractmethod
    def choices(self, core: Core) -> Choices:
        """Return the exact judge of this aim's solutions on a core."""

    @abstractmethod
    def relaxation(self, core: Core) -> Relaxation:
        """Return this aim's Lagrangian relaxation on a core."""

    @abstractmethod
    def effort(self, incumbent_value: float, deadline: float) -> Effort:
        """Return the stopping rules for the subgradient optimisation of the prices."""

    def costs_at(self, positions: Ints) -> Floats:
        """Return what each of some sets is charged: its cost if `per_cost`, and otherwise 1."""
        return self.limits.charges_at(positions, self.per_cost)

    @cached_property
    def cost_grain(self) -> Fraction:
        """The largest step of which all the costs are multiples; 1 if there are no costs."""
        return Fraction(1) if self.limits.costs is None else grain_of(self.limits.costs.host)

    def exact_costs_at(self, positions: Sequence[int] | Ints) -> BigInts:
        """Return the costs of some sets in grains, or 1 for each if there are no costs."""
        costs = self.limits.charges_at(np.asarray(positions, np.int64), per_cost=True)
        return in_grains(costs, self.cost_grain)

    @property
    def budget_in_grains(self) -> float:
        """The budget in whole grains of cost, rounded down; infinite if there is none."""
        budget = self.limits.exact_budget
        return math.inf if budget is None else budget // self.cost_grain

    def objective_value(self, score: float) -> float:
        """Convert a score to an objective value. An infinite score stays infinite."""
        return score if isinstance(score, float) else float(score * self.grain)

    def score_bound(self, bound: float, error: float = ROUNDING) -> float:
        """Convert a bound on the objective value to a bound on the score.

        The float `bound` may be too low by the relative `error`, which is allowed for.
        """
        if math.isinf(bound):
            return bound
        return (Fraction(bound) + Fraction(error * abs(bound))) // self.grain
