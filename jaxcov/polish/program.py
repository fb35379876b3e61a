"""A core as a mixed-integer program, whose solutions are checked in exact arithmetic.

There is a binary variable for each set, and a continuous one for how often each class earns.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcov.arrays import Floats, Ints
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import Core
from jaxcov.polish.highs import Solver
from jaxcov.polish.least_cost import LeastCost

# Scores that are not small whole numbers are scaled to this size, and trusted to this share of it.
_SCALED_SCORE = 1e6
_TOLERANCE = 1e-9
_MOST_GRAINS = 1e9


class Found(NamedTuple):
    """
    Attributes:
        rows: The best sets of the core that were found, if any.
        bound: No sets that were offered, and not ruled out, score more.
    """

    rows: Ints | None
    bound: float
    is_finished: bool


class Program:
    """The best choice from the `offered` rows of a core, in which some answer scores `score`."""

    def __init__(self, core: Core, aim: Aim, offered: Ints, score: float) -> None:
        self._core, self._aim, self._offered = core, aim, offered
        self._is_whole = aim.grain > 0 and abs(score) < _MOST_GRAINS * aim.grain
        self._scale = 1 / aim.grain if self._is_whole else _SCALED_SCORE / (abs(score) or 1)
        self._holders = core.matrix[offered].T.tocsr()
        is_full_cover = isinstance(aim, LeastCost) and math.isinf(aim.goal)
        # Where no more sets hold a class than it can pay for, each of them simply earns its weight.
        is_shared = np.diff(self._holders.indptr) > core.needs
        self._shared = np.flatnonzero(is_shared & (core.needs > 0) & (not is_full_cover))
        earnings = np.append(
            core.matrix[offered] @ (core.weights * ~is_shared), core.weights[self._shared]
        )

        objective = earnings
        if isinstance(aim, LeastCost):
            objective = np.append(-aim.costs_at(core.positions[offered]), 0 * self._shared)
        highest = np.append(np.ones(len(offered)), core.needs[self._shared]).astype(np.float64)
        gap = 0.9 if self._is_whole else _TOLERANCE * _SCALED_SCORE / 10
        scaled = np.maximum(objective * self._scale, -1e15)
        self._solver = Solver(scaled, highest, len(offered), gap)
        if is_full_cover:
            self._solver.add_rows(-self._holders, -core.needs.astype(np.float64))
        else:
            self._tie_classes_to_sets()
        if isinstance(aim, LeastCost) and not is_full_cover:
            self._add_scaled(-np.minimum(earnings, aim.goal), -aim.goal)
        self._add_limits()

    def _tie_classes_to_sets(self) -> None:
        from scipy import sparse

        parts = [-self._holders[self._shared], sparse.eye_array(len(self._shared))]
        self._solver.add_rows(sparse.hstack(parts, format="csr"), np.zeros(len(self._shared)))

    def _add_limits(self) -> None:
        limits, positions = self._aim.limits, self._core.positions[self._offered]
        if limits.k is not None:
            self._solver.add_row(np.arange(len(positions)), np.ones(len(positions)), limits.k)
        if math.isfinite(limits.budget) and (costs := limits.costs_at(positions)) is not None:
            self._add_scaled(costs, limits.budget)
        if limits.groups is not None:
            numbers = limits.groups.of(positions)
            order = numbers.argsort()
            for columns in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
                if len(columns) > (quota := limits.groups.quotas[numbers[columns[0]]]):
                    self._solver.add_row(columns, np.ones(len(columns)), quota)

    def _add_scaled(self, coefficients: Floats, most: float) -> None:
        """With a little to spare, so that the solver's rounding rules out no true solution."""
        scale = 1e3 / (abs(most) or 1)
        self._solver.add_row(
            np.arange(len(coefficients)), coefficients * scale, most * scale + 1e-6
        )

    def solve(self, deadline: float, start: Ints | None = None) -> Found:
        while True:
            outcome = self._solver.solve(
                deadline, None if start is None else self._variables(start)
            )
            bound = outcome.bound / self._scale
            rows = None
            if outcome.values is not None:
                rows = self._offered[outcome.values[: len(self._offered)] > 0.5]
            if rows is not None and not self._is_feasible(rows):
                # It was only within the solver's tolerances.
                if outcome.is_finished:
                    self.rule_out(rows)
                    continue
                rows = None
            return Found(rows, self._trusted(bound, rows, outcome.is_finished), outcome.is_finished)

    def _trusted(self, bound: float, rows: Ints | None, is_finished: bool) -> float:
        if math.isinf(bound):
            return bound
        slack = (0.05 if self._is_whole else _TOLERANCE * _SCALED_SCORE) / self._scale
        if is_finished and rows is not None and bound <= (score := self.score(rows)) + slack:
            return score
        return self._aim.rounded(bound + slack)

    def score(self, rows: Ints) -> float:
        return self._aim.score(self._core.positions[rows].tolist(), self._core.value(rows))

    def rule_out(self, rows: Ints, with_supersets: bool = False) -> None:
        """No later solution is this choice."""
        is_chosen = np.isin(self._offered, rows)
        columns = np.flatnonzero(is_chosen | (not with_supersets))
        self._solver.add_row(columns, np.where(is_chosen[columns], 1.0, -1.0), len(rows) - 1)

    def _is_feasible(self, rows: Ints) -> bool:
        core, aim = self._core, self._aim
        return aim.limits.allows(core.positions[rows]) and (
            not isinstance(aim, LeastCost) or core.reaches(rows, aim.goal)
        )

    def _variables(self, rows: Ints) -> Floats:
        earned = np.minimum(self._core.times_held(rows), self._core.needs)[self._shared]
        return np.append(np.isin(self._offered, rows), earned).astype(np.float64)
