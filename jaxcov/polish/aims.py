"""The two things that can be asked, as scores to raise, and their Lagrangian relaxations.

Each element gets a price, and a set's *value* is the sum of its elements' prices. Whatever the
prices are, no answer scores more than a constant plus the *margins* of its sets: their values, less
what they take of the limits. So prices can be tuned on the best sets alone, as long as the bound is
then taken over every set.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.problem.limits import Limits
from jaxcov.polish.core import Core
from jaxcov.polish.subgradient import Effort, Relaxation

ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Aim(ABC):
    """
    Attributes:
        per_cost: Whether a set takes up its cost, or else one of k places.
    """

    limits: Limits
    per_cost: bool

    unknown_multiplier: ClassVar[float]
    """The price, for its weight, of an element that is in no set of the core."""

    @property
    @abstractmethod
    def grain(self) -> float:
        """Every score is a multiple of this, unless it is 0."""

    @abstractmethod
    def score(self, picks: Sequence[int], value: int) -> float:
        """Of sets that earn `value` together."""

    @abstractmethod
    def relaxation(self, core: Core) -> Relaxation: ...

    @abstractmethod
    def effort(self, score: float, deadline: float) -> Effort: ...

    def costs_at(self, positions: Ints) -> Floats:
        costs = self.limits.costs_at(positions) if self.per_cost else None
        return np.ones(len(positions)) if costs is None else costs

    def rounded(self, bound: float) -> float:
        """A bound on the score, safe from rounding errors, and no finer than scores can be."""
        bound += ROUNDING * abs(bound)
        return (
            math.floor(bound / self.grain) * self.grain
            if self.grain and math.isfinite(bound)
            else bound
        )
