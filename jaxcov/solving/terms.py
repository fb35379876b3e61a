"""The terms of a call: its limits on the choice, and what elements earn, once checked."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common import arguments
from jaxcov.common.amounts import exact_sum
from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups
from jaxcov.engine.problem.limits import with_tolerance
from jaxcov.errors import warn
from jaxcov.hints import Costs, GroupLabels, Quotas, Share
from jaxcov.readers.values.per_set import read_groups
from jaxcov.sets.source import Sets
from jaxcov.sets.summary import format_value
from jaxcov.solving.element_terms import ElementTerms


@dataclass(frozen=True, eq=False)
class Terms:
    """The checked arguments of `max_coverage` that say what is to be optimised.

    They are still in the caller's units; `posing.pose` makes the engine's `Problem` of them.

    Attributes:
        costs: The cost of each set, by position.
        include: The positions of the sets to choose first.
        exclude: The positions of the sets never to choose.
    """

    k: int | None
    budget: float | None
    target: float | None
    multicover: int
    elements: ElementTerms
    costs: Floats | None
    include: Ints
    exclude: Ints
    groups: Groups | None = None

    def __post_init__(self) -> None:
        if len(both := np.intersect1d(self.include, self.exclude)):
            raise ValueError(f"set {both[0]} is in both include and exclude")
        if self.k is not None and len(self.include) > self.k:
            raise ValueError(f"include has {len(self.include):,} sets, but k is {self.k:,}")
        if (self.budget_left or 0) < 0:
            raise ValueError(
                f"the sets in include cost {self.cost_of(self.include):g}, "
                f"but the budget is {self.budget:g}"
            )

    @property
    def budget_left(self) -> Fraction | None:
        """The budget less the cost of the included sets, or None if there is no budget."""
        if self.budget is None or self.costs is None:
            return None
        return with_tolerance(Fraction(self.budget)) - exact_sum(self.costs[self.include])

    def share_of_sets(self, sets: int) -> float:
        """Estimate the share of all the `sets` that the limits leave room to choose."""
        shares = [1.0, (self.k or sets) / max(sets, 1)]
        if self.budget is not None and self.costs is not None and self.costs.any():
            shares.append(self.budget / self.costs.sum())
        if self.groups is not None:
            shares.append(self.groups.quotas.sum() / max(sets, 1))
        return float(min(shares))

    def cost_of(self, positions: Ints) -> float | None:
        """Return the total cost of some sets, or None if there are no costs."""
        return None if self.costs is None else math.fsum(self.costs[positions])


def check_limits(
    k: int | Share | None,
    costs: Costs | None,
    budget: float | Share | None,
    target: float | None,
    has_groups: bool,
) -> tuple[int | Fraction | None, float | Fraction | None, float | None]:
    """Check that the limits make sense together, and return k, the budget and the target.

    A share is returned as a fraction, which `absolute_limits` converts once the sets are known.
    """
    if k is None and budget is None and target is None and not has_groups:
        raise TypeError("max_coverage needs k, a budget, a target or groups")
    if budget is not None and costs is None:
        raise ValueError("a budget needs costs; to limit the number of sets, use k")
    if costs is not None and budget is None and target is None:
        raise ValueError("costs would have no effect without a budget or a target")
    if target is not None and arguments.real("target", target, above=0) > 1:
        raise ValueError(
            f"target is a fraction of all that can be covered, at most 1, not {target}"
        )
    return (
        None if k is None else arguments.count_or_share("k", k),
        None if budget is None else arguments.amount_or_share("budget", budget),
        None if target is None else float(target),
    )


def absolute_limits(
    k: int | Fraction | None, budget: float | Fraction | None, sets: int, costs: Floats | None
) -> tuple[int | None, float | None]:
    """Return k and the budget, with any share taken of the number of sets or of all their costs."""
    if isinstance(budget, Fraction):
        assert costs is not None
        budget = float(budget * Fraction(math.fsum(costs)))
    return None if k is None else arguments.count_of(k, sets), budget


def warn_if_nothing_fits(costs: NDArray[Any], budget: float, noun: str = "set") -> None:
    """Warn if a budget is below every one of some costs, as a share that is no percentage is."""
    if len(costs) and budget < costs.min():
        warn(
            f"no {noun} fits the budget of {budget:g}, since the cheapest costs {costs.min():g}; "
            'for a share of all the costs, pass a percentage, such as budget="10%"'
        )


def check_groups(
    sets: Sets, labels: GroupLabels | None, per_group: Quotas, include: Ints
) -> Groups | None:
    """Read each set's group and each group's quota, and check that `include` keeps to them."""
    if labels is None:
        if per_group != 1:
            raise ValueError("per_group would have no effect without groups")
        return None
    numbers, quotas, names = read_groups(labels, per_group, sets)
    groups = Groups(Resident(numbers), quotas)
    if len(over := np.flatnonzero(groups.after(include).quotas < 0)):
        name = format_value(names[over[0]])
        raise ValueError(f"include has more sets of the group {name} than per_group allows")
    return groups
