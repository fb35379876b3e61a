"""Exact evaluation of candidate solutions on a core, many at a time.

A *choice* is a subset of the core's sets: one row of a mask, bool[choices, sets]. An *answer* is a
choice within the limits that jaxcov could return. For the most coverage, each of its sets adds
something in some order, and no set that would add more fits. For the least cost, it reaches the
goal and has no redundant set.

Sums of weights and costs are held as `Digits`, with the digit's place as the first axis.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxcov.common.amounts import BigInts
from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.engine.problem.limits import Limits
from jaxcov.polish.core import Core, Matrix
from jaxcov.polish.digits import Digits

STUCK = -1
"""The turn of a set that adds nothing to the others in any order."""

# A dense product is some twenty times as fast for each cell as a sparse one is for each entry.
_SPARSEST_DENSE = 1 / 20


class Choices:
    """One aim's weights, costs and limits on one core, as integers by which to judge choices.

    Attributes:
        weights: The weight of each class. `weight_digits` holds the same for sums in bulk.
        costs: The cost of each set, or 1 if there are no costs. `cost_digits` holds the same.
        budget: The most that a choice may cost. It may be infinite.
        goal: The weight to reach for the least cost, or None if the aim is the most coverage.
        total: The weight that all the sets earn together.
        is_dense: Whether products with the incidence matrix use a dense copy of it.
    """

    def __init__(
        self,
        core: Core,
        limits: Limits,
        weights: BigInts,
        costs: BigInts,
        budget: float,
        goal: int | None,
    ) -> None:
        self.core, self.limits, self.budget, self.goal = core, limits, budget, goal
        self.weights, self.weight_digits = weights, Digits(weights, int(core.needs.sum()))
        self.costs, self.cost_digits = costs, Digits(costs, len(costs) + 1)
        self.total = self.weight_digits.to_integers(self.weight_earned(core.needs[None]))[0]
        cells = len(costs) * len(weights)
        is_small = cells * len(self.weight_digits.values) <= TUNING.most_dense_cells
        self.is_dense = is_small and core.matrix.nnz >= _SPARSEST_DENSE * cells

    def mask_of(self, picks: Sequence[int]) -> Mask:
        """Return bool[1, sets]: the choice of the sets at these positions, if the core has them."""
        return np.isin(self.core.positions, picks)[None]

    def times_held(self, chosen: Mask) -> Floats:
        """Count how many of each choice's sets hold each class, as [choices, classes]."""
        return np.asarray(chosen @ self.core.matrix)

    def weight_earned(self, times_held: Floats | Ints) -> Floats:
        """Return the digits of the weight that each choice earns, as [places, choices]."""
        return self.weight_digits.values @ np.minimum(times_held, self.core.needs).T

    def cost_spent(self, chosen: Mask) -> Floats:
        """Return the digits of the cost of each choice, as [places, choices]."""
        return self.cost_digits.values @ chosen.T

    def weight_in_sets(self, classes: Mask, first: int = 0) -> Floats:
        """Return the digits of the weight that each set holds of the marked classes.

        `classes` is bool[choices, classes]. The result is [places, choices, sets], for the sets
        from row `first` on.
        """
        marked = classes.T.astype(np.float64)
        return np.stack([(matrix[first:] @ marked).T for matrix in self._weighted_sets])

    @cached_property
    def _weighted_sets(self) -> list[Matrix]:
        """The incidence matrix, [sets, classes], times each digit of the classes' weights."""
        matrices = [self.core.matrix.multiply(place).tocsr() for place in self.weight_digits.values]
        return [matrix.toarray() for matrix in matrices] if self.is_dense else matrices

    def sets_that_fit(self, chosen: Mask, budget: float = math.inf) -> Mask:
        """Mark the sets that could join each choice within the limits, as bool[choices, sets].

        Args:
            budget: A budget to keep to as well as the aim's own.
        """
        fits, limits = ~chosen, self.limits
        if limits.k is not None:
            fits &= chosen.sum(axis=1, keepdims=True) < limits.k
        if (budget := min(budget, self.budget)) < math.inf:
            totals = self.cost_spent(chosen)[:, :, None] + self.cost_digits.values[:, None]
            fits &= ~self.cost_digits.exceeds(totals, budget)
        if limits.groups is not None:
            numbers = limits.groups.of(self.core.positions)
            present, groups = np.unique(numbers, return_inverse=True)
            choices, sets = chosen.nonzero()
            used = np.zeros((len(chosen), len(present)), np.int64)
            np.add.at(used, (choices, groups[sets]), 1)
            fits &= (used < limits.groups.quotas[present])[:, groups]
        return fits

    def reach_goal(self, earned: Floats) -> Mask:
        """Mark the sums of weight ([places, ...]) that reach the goal; all do if there is none."""
        return self.weight_digits.exceeds(earned, -1 if self.goal is None else self.goal - 1)

    def scores(self, chosen: Mask) -> BigInts:
        """Return the exact score of each choice."""
        if self.goal is None:
            return self.weight_digits.to_integers(self.weight_earned(self.times_held(chosen)))
        return -self.cost_digits.to_integers(self.cost_spent(chosen))

    def are_answers(self, chosen: Mask) -> Mask:
        """Mark the choices that are answers. All must be within the limits and reach the goal."""
        times, needs = self.times_held(chosen), self.core.needs
        if self.goal is not None:
            without_each = self.weight_earned(times)[:, :, None] - self.weight_in_sets(
                times <= needs
            )
            return np.asarray(~(chosen & self.reach_goal(without_each)).any(axis=1))
        would_gain = self.weight_in_sets(times < needs).any(axis=0)
        is_full = np.asarray(~(self.sets_that_fit(chosen) & would_gain).any(axis=1))
        is_full[is_full] = (turns_from_last(self.core, chosen[is_full]) != STUCK).all(axis=1)
        return is_full


def turns_from_last(core: Core, chosen: Mask) -> Ints:
    """Find an order in which each set of a choice gains, by working back from the end.

    The sets that add something to all the others can come last, and have turn 1. Without them, more
    sets may do so, and have turn 2. Sets that never do are `STUCK`, and sets that are not chosen
    have 0. Both `chosen` and the result are [choices, sets].
    """
    turns, turn = np.where(chosen, STUCK, 0), 0
    while (left := turns == STUCK).any():
        is_needed = (left @ core.matrix <= core.needs) & (core.needs > 0)
        can_be_last = left & (is_needed @ core.matrix.T > 0)
        if not can_be_last.any():
            break
        turn += 1
        turns[can_be_last] = turn
    return turns
