"""The problem that a method is handed."""

import math
from dataclasses import dataclass, field

from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective


@dataclass(frozen=True, eq=False)
class Problem:
    """Earn the most of an `objective` within `limits`, once the included sets have been taken.

    The engine counts weight in whole *units*, rounded up. Sums of those are exact, so picks do not
    depend on the order of adding, and a bound in units is a bound in weight.

    Attributes:
        stated: The objective in the caller's own weights, before any set was included.
        unit_exponent: A unit is 2 to this power.
        grain: Every weight is a multiple of so many units.
        included_gains: What the included sets earn in turn, in units.
    """

    objective: Objective = field(default_factory=Objective)
    limits: Limits = field(default_factory=Limits)
    stated: Objective = field(default_factory=Objective)
    unit_exponent: int = 0
    included_gains: tuple[int, ...] = ()
    grain: int = 1

    @property
    def nbytes(self) -> int:
        lookups = self.objective.demands, self.objective.weights, self.stated.weights
        return sum(lookup.nbytes for lookup in lookups if lookup)

    def stated_bound(self, bound: float) -> float:
        """A bound on this problem, in units, as a bound on the one that the caller stated."""
        total = int(bound) + sum(self.included_gains)
        return total if self.stated.weights is None else math.ldexp(total, self.unit_exponent)
