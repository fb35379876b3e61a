"""Local search by swaps, with element weighting and a tabu list.

Each step adds the set that makes the best swap, and then drops the sets that would be missed the
least, until the limits hold again. Whenever no swap gains, the weight of an uncovered element
rises, which leads the search out of greedy's local optimum. A dropped set is tabu for a few steps.
"""

import math
import time
from collections import deque

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.problem.limits import LEAST_COST, Limits
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import Core
from jaxcov.polish.solution import Solution

# The most sets that a step weighs as swaps. More find better swaps, and make each step slower.
_SHORTLIST = 48
# A set that would gain less than this share of the most is not worth weighing as a swap.
_NEAR_BEST = 0.3
# At a local optimum, an uncovered class's search weight rises by this share of its true weight.
_WEIGHT_STEP = 0.1
# When so few classes are uncovered, the weights of all of them rise, by a smaller step.
_FEW_UNCOVERED, _SHARED_STEP = 12, 0.02
# The tabu list's length is drawn from 1 to this at each step, so that the search does not cycle.
_LONGEST_TENURE = 3
# The relative noise that breaks ties between scores, and is too small to do much else.
_JITTER = 1e-6


class WeightingSearch:
    """A tabu search from the rows of a core at `start`.

    Gains and losses go by the search's own weights, which rise. Solutions are compared by the true
    weights.

    Attributes:
        steps_left: The steps that remain, for all calls of `run` together.
    """

    def __init__(self, core: Core, aim: Aim, start: Ints, steps: int, seed: int) -> None:
        self._core, self._limits = core, aim.limits
        self._steps = self.steps_left = steps
        self._random = np.random.Generator(np.random.PCG64([seed, 2]))
        self._solution, self._tabu = Solution(core, start), deque[int]()
        self._rates = 1 / np.maximum(aim.costs_at(core.positions), LEAST_COST)
        self._groups = None if aim.limits.groups is None else aim.limits.groups.of(core.positions)
        # Zero for sets that are chosen or tabu. Ties go by jitter, then to the longest unused.
        self._score_factors = self._rates * (1 + _JITTER * self._random.random(len(self._rates)))
        self._score_factors[start] = 0

    def run(self, limits: Limits, enough: float, deadline: float, steps: int) -> Ints:
        """Take up to `steps` steps within `limits`, and return the rows of the best solution seen.

        The search stops early once a solution earns `enough`, or all that there is.
        """
        self._limits, stop_at = limits, max(0, self.steps_left - steps)
        self._make_room()
        # Each run counts as a step at least, so that runs cannot follow each other for ever.
        self.steps_left = max(stop_at, self.steps_left - 1)
        solution = self._solution
        best, best_value = list(solution.rows), solution.value
        while len(uncovered := np.flatnonzero(solution.unmet > 0)):
            if best_value >= enough or self.steps_left == stop_at or time.monotonic() > deadline:
                return np.array(best, np.int64)
            self._step(uncovered)
            if solution.value > best_value:
                best, best_value = list(solution.rows), solution.value
        return np.array(solution.rows, np.int64)

    def _step(self, uncovered: Ints) -> None:
        row, is_stuck = self._best_swap()
        if is_stuck:
            self._raise_weights(uncovered)
        if row is not None:
            self._solution.take(row)
            self._score_factors[row] = 0
            if len(mates := self._group_mates(row)):
                self._tabu.append(self._drop_one(mates))
        self._make_room()
        tenure = 0 if row is None else self._random.integers(1, _LONGEST_TENURE + 1)
        while len(self._tabu) > tenure:
            released, progress = self._tabu.popleft(), 1 - self.steps_left / self._steps
            self._score_factors[released] = self._rates[released] * (1 - _JITTER * progress)
        self.steps_left -= 1

    def _make_room(self) -> None:
        """Drop sets, and make them tabu, until the chosen sets are within k and the budget."""
        # The last two stay if they can, or the search would only undo its last steps.
        while (chosen := self._solution.rows) and self._exceeds_limits():
            self._tabu.append(self._drop_one(np.array(chosen[:-2] or chosen[:1])))

    def _group_mates(self, row: int) -> Ints:
        """Return the other chosen rows of a new row's group, if the group is over its quota."""
        if self._groups is None or self._limits.groups is None:
            return np.empty(0, np.int64)
        others = np.array(self._solution.rows[:-1], np.int64)
        mates: Ints = others[self._groups[others] == self._groups[row]]
        return mates if len(mates) >= self._limits.groups.quotas[self._groups[row]] else mates[:0]

    def _best_swap(self) -> tuple[int | None, bool]:
        """Find the row whose gain most exceeds the loss of the chosen set that it would replace.

        Returns:
            That row, or None if no row gains; and whether the search is at a local optimum.
        """
        solution = self._solution
        scores = solution.gains * self._score_factors
        if not (most := scores.max()) > 0:
            return None, True
        rows = np.flatnonzero(scores >= _NEAR_BEST * most)
        if len(rows) > _SHORTLIST:
            rows = rows[np.argpartition(-scores[rows], _SHORTLIST)[:_SHORTLIST]]
        # The newest set is not up for swapping, or the search would only undo its last step.
        chosen = np.array(solution.rows[:-1], np.int64)
        if not len(chosen):
            return int(scores.argmax()), True
        slots, held = solution.entries_of(chosen)
        at_stake = np.zeros(len(solution.unmet))
        at_stake[held] = solution.at_stake(held)
        # With multicover a class has several owners. Crediting one of them only understates a swap.
        owners = np.zeros(len(solution.unmet), np.int64)
        owners[held] = slots
        losses = np.bincount(slots, at_stake.take(held), len(chosen))
        at_stake[solution.unmet > 0] = 0  # These are in the newcomer's gain already.
        newcomers, offered = solution.entries_of(rows)
        pairs, shape = newcomers * len(chosen) + owners.take(offered), (len(rows), len(chosen))
        saved = np.bincount(pairs, at_stake.take(offered), math.prod(shape)).reshape(shape)
        net_losses = (losses - saved) * self._rates[chosen]
        if self._groups is not None and self._limits.groups is not None:
            # A set whose group is full can only take the place of one of that group.
            is_mate = self._groups[rows, None] == self._groups[chosen]
            is_full = is_mate.sum(axis=1) >= self._limits.groups.quotas[self._groups[rows]]
            net_losses[is_full[:, None] & ~is_mate] = np.inf
        least_loss = net_losses.min(axis=1)
        best = int((scores[rows] - least_loss).argmax())
        return int(rows[best]), scores[rows[best]] <= least_loss[best] * (1 + 2 * _JITTER)

    def _exceeds_limits(self) -> bool:
        limits = self._limits
        if limits.k is not None and len(self._solution.rows) > limits.k:
            return True
        return limits.exact_budget is not None and (
            limits.cost_of(self._core.positions[self._solution.rows]) > limits.exact_budget
        )

    def _drop_one(self, rows: Ints) -> int:
        """Drop and return the one of `rows` with the least loss per cost, the oldest on ties."""
        slots, held = self._solution.entries_of(rows)
        losses = np.bincount(slots, self._solution.at_stake(held), len(rows))
        row = int(rows[(losses * self._rates[rows]).argmin()])
        self._solution.drop(row)
        return row

    def _raise_weights(self, uncovered: Ints) -> None:
        """Raise the search weight of one uncovered class at random, or of all if they are few."""
        raised, step = uncovered, _SHARED_STEP
        if len(uncovered) > _FEW_UNCOVERED:
            raised, step = uncovered[self._random.integers(len(uncovered), size=1)], _WEIGHT_STEP
        self._solution.raise_weights(raised, step * self._core.weights[raised])
