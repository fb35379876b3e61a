"""The problem that a method is handed: an objective, limits, and the unit of weight."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxcov.common.amounts import grain_of
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.space import KeySpace


@dataclass(frozen=True, eq=False)
class Problem:
    """An `objective` to maximise within `limits`, once the included sets have been taken.

    The engine counts weight in whole *units*, rounded up. Sums of those are exact, so picks do not
    depend on the order of adding, and a bound in units is a bound in weight.

    Attributes:
        stated: The objective in the caller's own weights, before any set was included.
        unit_exponent: A unit is 2 to this power.
        included_gains: What the included sets earn in turn, in units.
        coverable: What all the other sets together earn; infinite if that has not been counted.
        space: What the keys in the sets are.
    """

    objective: Objective = field(default_factory=Objective)
    limits: Limits = field(default_factory=Limits)
    stated: Objective = field(default_factory=Objective)
    unit_exponent: int = 0
    included_gains: tuple[int, ...] = ()
    coverable: float = math.inf
    space: KeySpace = field(default_factory=KeySpace)

    @cached_property
    def weight_grain(self) -> Fraction:
        """The largest step of which all the stated weights are multiples."""
        weights = self.stated.weights
        return Fraction(1) if weights is None else grain_of(weights.values.astype(np.float64))

    @property
    def units_per_grain(self) -> Fraction:
        """The size of `weight_grain`, in units."""
        return self.weight_grain / Fraction(2) ** self.unit_exponent

    @property
    def is_rounded(self) -> bool:
        """Whether some weight is not a whole number of units, and so counts as a little more."""
        return self.units_per_grain.denominator != 1

    @property
    def nbytes(self) -> int:
        """The memory that the tables of demands and weights take."""
        lookups = self.objective.demands, self.objective.weights, self.stated.weights
        return sum(lookup.nbytes for lookup in lookups if lookup)

    def stated_bound(self, bound: float | Fraction) -> float:
        """Convert a bound in units into one in the caller's weights, with the included sets."""
        total = math.ceil(bound) + sum(self.included_gains)
        return total if self.stated.weights is None else math.ldexp(total, self.unit_exponent)
