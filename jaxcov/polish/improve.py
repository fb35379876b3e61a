"""Swap search with element weighting.

Each step takes in the set that makes the best swap, and then lets go of those that would be missed
the least, until the limits hold again. Whenever no swap gains, the weight of an uncovered element
rises, which leads the search out of greedy's local optimum. A set that has left is tabu for a time.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.select.greedy import GreedySearch
from jaxcov.engine.select.run import Run
from jaxcov.methods.base import Selection
from jaxcov.methods.greedy import greedy
from jaxcov.polish.core import Core, core_pool

_SHORTLIST = 48
# A set that would gain less than this share of the most is not worth weighing as a swap.
_NEAR_BEST = 0.3
_WEIGHT_STEP = 0.1
_LONGEST_TENURE = 3
_JITTER = 1e-6


def improved(run: Run, answer: Selection, limits: Limits, steps: int) -> Selection:
    """The best answer that `steps` swaps come across, if it beats this one."""
    value = sum(answer.gains or ())
    if value >= answer.upper_bound:
        return answer
    per_cost = limits.costs is not None and len(answer.picks) != limits.k
    pool = core_pool(run, limits, per_cost)
    chunks = [*pool.chunks, *run.fetch(np.setdiff1d(answer.picks, pool.positions()))]
    if not chunks:
        return answer
    core = Core(run, chunks, limits, per_cost)
    search = SwapSearch(core, limits, run.seed)
    rows = search.run(
        np.flatnonzero(np.isin(core.positions, answer.picks)), steps, answer.upper_bound
    )

    # Greedy among the winners puts them in order and drops any that add nothing.
    ordering = GreedySearch(run, Limits())
    ordering.run_on(run.fetch(core.positions[rows]))
    if sum(ordering.gains) <= value:
        return answer
    better = greedy(run, limits, per_cost, start=ordering.picks)
    on_target = answer.on_target or better.on_target
    return replace(
        answer,
        picks=better.picks,
        gains=better.gains,
        exhausted=better.exhausted,
        on_target=on_target,
    )


class SwapSearch:
    """The chosen rows of a core, and what each other row would gain by the search's own weights."""

    def __init__(self, core: Core, limits: Limits, seed: int) -> None:
        self._core, self._limits = core, limits
        self._random = np.random.Generator(np.random.PCG64([seed, 2]))
        self._members = core.sets.keys.view(np.int64)
        self._holders = core.holders.keys.view(np.int64)
        self._chosen, self._value = list[int](), 0.0
        self._unmet, self._search_weights = core.demands.copy(), core.weights.copy()
        self._gains = core.sets.sums(self._search_weights.take(self._members), np.float64)
        self._rates = np.ones(len(core.positions)) if core.costs is None else 1 / core.costs
        # Zero for sets that are chosen or tabu. Ties go by jitter, then to the longest unused.
        self._score_factors = self._rates * (1 + _JITTER * self._random.random(len(self._rates)))

    def run(self, start: Ints, steps: int, enough: float) -> list[int]:
        for row in start.tolist():
            self._take(row)
        best, best_value = list(self._chosen), self._value
        tabu = deque[int]()
        for step in range(steps):
            uncovered = np.flatnonzero(self._unmet > 0)
            if best_value >= enough or not len(uncovered):
                break
            row, is_stuck = self._best_swap()
            if is_stuck:
                self._raise_weight(uncovered[self._random.integers(len(uncovered))])
            if row is not None:
                self._take(row)
            while self._is_over():
                tabu.append(self._drop_one())
            tenure = 0 if row is None else self._random.integers(1, _LONGEST_TENURE + 1)
            while len(tabu) > tenure:
                released = tabu.popleft()
                self._score_factors[released] = self._rates[released] * (1 - _JITTER * step / steps)
            if self._value > best_value:
                best, best_value = list(self._chosen), self._value
        return best

    def _best_swap(self) -> tuple[int | None, bool]:
        """The row whose gain most exceeds the loss of a chosen set, and whether none does."""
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
        losses = np.bincount(slots, at_stake.take(held))
        at_stake[self._unmet > 0] = 0  # These are in the newcomer's gain already.
        newcomers, offered = self._entries(rows)
        pairs, shape = newcomers * len(chosen) + owners.take(offered), (len(rows), len(chosen))
        saved = np.bincount(pairs, at_stake.take(offered), math.prod(shape)).reshape(shape)
        least_loss = ((losses - saved) * self._rates[chosen]).min(axis=1)
        best = int((scores[rows] - least_loss).argmax())
        return int(rows[best]), scores[rows[best]] <= least_loss[best] * (1 + 2 * _JITTER)

    def _is_over(self) -> bool:
        limits = self._limits
        if limits.k is not None and len(self._chosen) > limits.k:
            return True
        return limits.costs is not None and (
            limits.cost_of(self._core.positions[self._chosen]) > limits.budget
        )

    def _take(self, row: int) -> None:
        classes = self._classes(row)
        self._unmet[classes] -= 1
        left = self._unmet[classes]
        self._value += self._core.weights[classes[left >= 0]].sum()
        self._spread(classes[left == 0], -self._search_weights[classes[left == 0]])
        self._chosen.append(row)
        self._score_factors[row] = 0

    def _drop_one(self) -> int:
        """Let go of the set that is missed the least: the oldest on ties, and not the last two."""
        rows = np.array(self._chosen[:-2] or self._chosen[:1])
        slots, held = self._entries(rows)
        losses = np.bincount(slots, self._search_weights.take(held) * (self._unmet.take(held) >= 0))
        row = self._chosen.pop(int((losses * self._rates[rows]).argmin()))
        classes = self._classes(row)
        self._unmet[classes] += 1
        left = self._unmet[classes]
        self._value -= self._core.weights[classes[left > 0]].sum()
        self._spread(classes[left == 1], self._search_weights[classes[left == 1]])
        return row

    def _raise_weight(self, raised: int) -> None:
        extra = _WEIGHT_STEP * self._core.weights[raised]
        self._search_weights[raised] += extra
        self._spread(np.array([raised]), np.array([extra]))

    def _spread(self, classes: Ints, change: Floats) -> None:
        """Change the gain of every set that holds these classes."""
        holders = self._core.holders
        rows = holders.gather(self._holders, classes)
        np.add.at(self._gains, rows, change.repeat(holders.sizes[classes]))

    def _entries(self, rows: Ints) -> tuple[Ints, Ints]:
        """For each entry of these sets, its set's place in `rows`, and its class."""
        sets = self._core.sets
        return np.arange(len(rows)).repeat(sets.sizes[rows]), sets.gather(self._members, rows)

    def _classes(self, row: int) -> Ints:
        offsets = self._core.sets.offsets
        return self._members[offsets[row] : offsets[row + 1]]
