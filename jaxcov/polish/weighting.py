"""Local search by swaps, with element weighting and a tabu list.

Each step adds the set that makes the best swap, and then drops the sets that would be missed the
least, until the limits hold again. Whenever no swap gains, the weight of an uncovered element
rises, which leads the search out of greedy's local optimum. A dropped set is tabu for a few steps.
"""

import math
import time
from collections import deque

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.problem.limits import LEAST_COST, Limits
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import Core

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
    """The state of a swap search: the chosen rows of a core, and the gain of every other row.

    Gains and losses go by the search's own weights, which rise. Solutions are compared by the true
    weights.

    Attributes:
        steps_left: The steps that remain, for all calls of `run` together.
    """

    def __init__(self, core: Core, aim: Aim, start: Ints, steps: int, seed: int) -> None:
        self._core, self._limits = core, aim.limits
        self._steps = self.steps_left = steps
        self._random = np.random.Generator(np.random.PCG64([seed, 2]))
        self._members = core.sets.keys.view(np.int64)
        self._holders = core.holders.keys.view(np.int64)
        self._chosen, self._value, self._tabu = list[int](), 0.0, deque[int]()
        self._unmet, self._search_weights = core.needs.copy(), core.weights.copy()
        self._gains = core.sets.sums(self._search_weights.take(self._members), np.float64)
        self._rates = 1 / np.maximum(aim.costs_at(core.positions), LEAST_COST)
        self._groups = None if aim.limits.groups is None else aim.limits.groups.of(core.positions)
        # Zero for sets that are chosen or tabu. Ties go by jitter, then to the longest unused.
        self._score_factors = self._rates * (1 + _JITTER * self._random.random(len(self._rates)))
        for row in start.tolist():
            self._take(row)

    def run(self, limits: Limits, enough: float, deadline: float, steps: int) -> Ints:
        """Take up to `steps` steps within `limits`, and return the rows of the best solution seen.

        The search stops early once a solution earns `enough`, or all that there is.
        """
        self._limits, stop_at = limits, max(0, self.steps_left - steps)
        self._make_room()
        # Each run counts as a step at least, so that runs cannot follow each other for ever.
        self.steps_left = max(stop_at, self.steps_left - 1)
        best, best_value = list(self._chosen), self._value
        while len(uncovered := np.flatnonzero(self._unmet > 0)):
            if best_value >= enough or self.steps_left == stop_at or time.monotonic() > deadline:
                return np.array(best, np.int64)
            self._step(uncovered)
            if self._value > best_value:
                best, best_value = list(self._chosen), self._value
        return np.array(self._chosen, np.int64)

    def _step(self, uncovered: Ints) -> None:
        row, is_stuck = self._best_swap()
        if is_stuck:
            self._raise_weights(uncovered)
        if row is not None:
            self._take(row)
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
        while self._chosen and self._exceeds_limits():
            self._tabu.append(self._drop_one(np.array(self._chosen[:-2] or self._chosen[:1])))

    def _group_mates(self, row: int) -> Ints:
        """Return the other chosen rows of a new row's group, if the group is over its quota."""
        if self._groups is None or self._limits.groups is None:
            return np.empty(0, np.int64)
        others = np.array(self._chosen[:-1], np.int64)
        mates: Ints = others[self._groups[others] == self._groups[row]]
        return mates if len(mates) >= self._limits.groups.quotas[self._groups[row]] else mates[:0]

    def _best_swap(self) -> tuple[int | None, bool]:
        """Find the row whose gain most exceeds the loss of the chosen set that it would replace.

        Returns:
            That row, or None if no row gains; and whether the search is at a local optimum.
        """
        scores = self._gains * self._score_factors
        if not (most := scores.max()) > 0:
            return None, True
        rows = np.flatnonzero(scores >= _NEAR_BEST * most)
        if len(rows) > _SHORTLIST:
            rows = rows[np.argpartition(-scores[rows], _SHORTLIST)[:_SHORTLIST]]
        # The newest set is not up for swapping, or the search would only undo its last step.
        chosen = np.array(self._chosen[:-1], np.int64)
        if not len(chosen):
            return int(scores.argmax()), True
        slots, held = self._entries(chosen)
        at_stake = np.zeros(len(self._search_weights))
        at_stake[held] = self._search_weights.take(held) * (self._unmet.take(held) >= 0)
        # With multicover a class has several owners. Crediting one of them only understates a swap.
        owners = np.zeros(len(self._search_weights), np.int64)
        owners[held] = slots
        losses = np.bincount(slots, at_stake.take(held), len(chosen))
        at_stake[self._unmet > 0] = 0  # These are in the newcomer's gain already.
        newcomers, offered = self._entries(rows)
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
        if limits.k is not None and len(self._chosen) > limits.k:
            return True
        return limits.exact_budget is not None and (
            limits.cost_of(self._core.positions[self._chosen]) > limits.exact_budget
        )

    def _take(self, row: int) -> None:
        classes = self._classes(row)
        self._unmet[classes] -= 1
        left = self._unmet[classes]
        self._value += self._core.weights[classes[left >= 0]].sum()
        self._update_gains(classes[left == 0], -self._search_weights[classes[left == 0]])
        self._chosen.append(row)
        self._score_factors[row] = 0

    def _drop_one(self, rows: Ints) -> int:
        """Drop and return the one of `rows` with the least loss per cost, the oldest on ties."""
        slots, held = self._entries(rows)
        losses = np.bincount(
            slots, self._search_weights.take(held) * (self._unmet.take(held) >= 0), len(rows)
        )
        row = int(rows[(losses * self._rates[rows]).argmin()])
        self._chosen.remove(row)
        classes = self._classes(row)
        self._unmet[classes] += 1
        left = self._unmet[classes]
        self._value -= self._core.weights[classes[left > 0]].sum()
        self._update_gains(classes[left == 1], self._search_weights[classes[left == 1]])
        return row

    def _raise_weights(self, uncovered: Ints) -> None:
        """Raise the search weight of one uncovered class at random, or of all if they are few."""
        raised, step = uncovered, _SHARED_STEP
        if len(uncovered) > _FEW_UNCOVERED:
            raised, step = uncovered[self._random.integers(len(uncovered), size=1)], _WEIGHT_STEP
        extra = step * self._core.weights[raised]
        self._search_weights[raised] += extra
        self._update_gains(raised, extra)

    def _update_gains(self, classes: Ints, change: Floats) -> None:
        """Add each class's `change` to the gain of every set that holds the class."""
        holders = self._core.holders
        rows = holders.gather(self._holders, classes)
        np.add.at(self._gains, rows, change.repeat(holders.sizes[classes]))

    def _entries(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return two arrays over the entries of some sets: the index into `rows`, and the class."""
        sets = self._core.sets
        return np.arange(len(rows)).repeat(sets.sizes[rows]), sets.gather(self._members, rows)

    def _classes(self, row: int) -> Ints:
        offsets = self._core.sets.offsets
        return self._members[offsets[row] : offsets[row + 1]]
