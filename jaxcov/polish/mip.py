"""Proof by a mixed-integer program (MIP), which is a relaxation of the choices from a core.

There is a binary variable for each set, and a continuous one for how often each class earns. The
solver works to tolerances of about 1e-6, and its presolve cuts off true solutions where
coefficients are 1e7 apart. So it sees only small integers, rounded on the side that admits more and
scores higher. Each solution is judged exactly and then excluded by a cut, until the MIP has none
that could be better.
"""

import math

import numpy as np

from jaxcov.common.amounts import BigInts
from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.polish.choices import STUCK, Choices, turns_from_last
from jaxcov.polish.coarse import coarsen, coarsen_in_tiers
from jaxcov.polish.highs import Solver
from jaxcov.polish.ranking import Ranking, ScoredPicks
from jaxcov.polish.reduction import Reduction

MOST_IN_OBJECTIVE, MOST_IN_ROW = 1 << 20, 1 << 14
"""The largest coefficients that the solver sees. Higher ones round less, but risk its errors."""

# The objective is whole at any solution, so the solver's bound is rounded down. It may stop this
# far short of a proof, and be out by this much more.
_GAP, _ERROR = 0.6, 0.2


class Mip:
    """The MIP of one core, which offers a `ranking` the answers that it finds.

    Args:
        offered: The rows of the core that get a variable.
        places: How many of the ranking's places to prove.
    """

    def __init__(
        self, reduction: Reduction, choices: Choices, offered: Ints, ranking: Ranking, places: int
    ) -> None:
        core = choices.core
        self._reduction, self._choices, self._offered = reduction, choices, offered
        self._ranking, self._places = ranking, places
        holders = core.matrix[offered].T.tocsr()
        is_full_cover = choices.goal == choices.total
        # Where no more sets hold a class than it can pay for, each of them simply earns its weight.
        is_shared = np.diff(holders.indptr) > core.needs
        self._shared = np.flatnonzero(is_shared & (core.needs > 0) & (not is_full_cover))
        unshared = choices.weight_in_sets(~is_shared[None])[:, 0, offered]
        earnings = np.append(
            choices.weight_digits.to_integers(unshared), choices.weights[self._shared]
        )
        costs = np.append(choices.costs[offered], np.zeros(len(self._shared), object))
        upper_bounds = np.append(np.ones(len(offered), np.int64), core.needs[self._shared])

        self._sign, amounts = 1, earnings
        if choices.goal is not None:
            # A set that alone costs too much for a place may as well cost only just too much.
            self._sign, amounts = -1, costs.clip(max=1 - ranking.score_at(places))
        tiered = coarsen_in_tiers(amounts, upper_bounds.astype(object), MOST_IN_OBJECTIVE)
        self._objective = tiered or coarsen(amounts, MOST_IN_OBJECTIVE, upwards=self._sign > 0)
        objective = self._sign * self._objective.coefficients
        self._solver = Solver(objective, upper_bounds.astype(np.float64), len(offered), _GAP)
        if is_full_cover:
            self._solver.add_rows(-holders, -core.needs.astype(np.float64))
            # Further cuts do little for set cover, and can double the time of a proof.
            self._solver.cut_only_at_the_root()
        else:
            from scipy import sparse

            # A class earns no more often than the chosen sets hold it.
            links = sparse.hstack([-holders[self._shared], sparse.eye_array(len(self._shared))])
            self._solver.add_rows(links.tocsr(), np.zeros(len(self._shared)))
            if choices.goal is not None:
                self._add_goal(earnings, choices.goal)
        self._add_limits(costs)

    def _add_goal(self, earnings: BigInts, goal: int) -> None:
        """Add the constraint that the variables earn `goal`, rounded so as to admit more."""
        row = coarsen(earnings.clip(max=goal), MOST_IN_ROW, upwards=True)
        self._solver.add_row(np.arange(len(earnings)), -row.coefficients, -goal // row.step)

    def _add_limits(self, costs: BigInts) -> None:
        """Add the constraints for k, the budget and the groups' quotas."""
        choices, columns = self._choices, np.arange(len(self._offered))
        if choices.limits.k is not None:
            self._add_count(columns, choices.limits.k)
        if choices.budget < costs.sum():
            row = coarsen(costs[columns].clip(max=choices.budget + 1), MOST_IN_ROW, upwards=False)
            self._solver.add_row(columns, row.coefficients, choices.budget // row.step)
        if (groups := choices.limits.groups) is not None:
            numbers = groups.of(choices.core.positions[self._offered])
            order = numbers.argsort()
            for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
                self._add_count(members, groups.quotas[numbers[members[0]]])

    def _add_count(self, columns: Ints, most: int) -> None:
        """Add the constraint that at most `most` of the sets at `columns` are chosen."""
        if len(columns) > most:
            self._solver.add_row(columns, np.ones(len(columns)), most)

    def run(self, deadline: float) -> float:
        """Solve and cut in turn, and return a bound on the score of the core's other answers."""
        choices, ranking, bound = self._choices, self._ranking, math.inf
        start = None
        if self._places == 1:
            start = self._variables(choices.mask_of(ranking.incumbent.picks))
        else:
            for known in ranking.answers:
                if (chosen := choices.mask_of(known.picks)).sum() == len(known.picks):
                    self._rule_out_judged(chosen)
        while bound > ranking.score_at(self._places):
            outcome, start = self._solver.solve(deadline, start), None
            bound = min(bound, self._exact_bound(outcome.bound))
            if outcome.values is None:
                break
            chosen = np.zeros((1, len(choices.costs)), np.bool_)
            chosen[0, self._offered] = outcome.values[: len(self._offered)] > 0.5
            is_feasible = not self._is_over_budget(chosen) and self._reaches_goal(chosen)
            if is_feasible:
                chosen = self._rank(chosen)
            if not outcome.is_finished:
                break
            if is_feasible:
                self._rule_out_judged(chosen)
            else:
                self._rule_out_infeasible(chosen)
        return max(bound, ranking.score_at(self._places))

    def _exact_bound(self, bound: float) -> float:
        """Convert the solver's bound on the coarse objective to a bound on the score."""
        if math.isinf(bound):
            return bound
        coarse = self._sign * math.floor(bound + _GAP + _ERROR)
        return self._sign * self._objective.exact(max(coarse, 0))

    def _is_over_budget(self, chosen: Mask) -> bool:
        return bool(self._choices.costs[chosen[0]].sum() > self._choices.budget)

    def _reaches_goal(self, chosen: Mask) -> bool:
        choices = self._choices
        return bool(choices.reach_goal(choices.weight_earned(choices.times_held(chosen)))[0])

    def _rank(self, chosen: Mask) -> Mask:
        """Rank the answer that a solution leads to, and return the choice to cut off."""
        choices = self._choices
        picks = choices.core.positions[chosen[0]].tolist()
        if choices.are_answers(chosen)[0]:
            self._ranking.offer(ScoredPicks(choices.scores(chosen)[0], picks))
            return chosen
        # The solver has no reason to leave out a set that is free.
        self._ranking.offer(answer := self._reduction.complete_and_score(picks))
        return chosen if choices.goal is None else choices.mask_of(answer.picks)

    def _rule_out_judged(self, chosen: Mask) -> None:
        """Cut off a judged choice, and any others that are then known to take no place."""
        is_chosen = chosen[0, self._offered]
        if self._choices.goal is not None:
            self._rule_out_supersets(is_chosen)
        elif self._places == 1:
            self._rule_out_subsets(is_chosen)
        elif (is_stuck := turns_from_last(self._choices.core, chosen)[0] == STUCK).any():
            self._rule_out_supersets(is_stuck[self._offered])
        else:
            # A no-good cut, which excludes this choice alone.
            coefficients = np.where(is_chosen, 1.0, -1.0)
            self._solver.add_row(np.arange(len(is_chosen)), coefficients, is_chosen.sum() - 1)

    def _rule_out_infeasible(self, chosen: Mask) -> None:
        """Cut off a choice that rounding let in, which is over budget or short of the goal."""
        is_chosen, costs = chosen[0, self._offered], self._choices.costs[self._offered]
        if not self._is_over_budget(chosen):
            self._rule_out_subsets(is_chosen)
            return
        # An extended cover inequality: the `count` dearest chosen sets are over budget, and so
        # are any `count` sets from among those and the sets that cost as much as the dearest.
        dearest = np.flatnonzero(is_chosen)[np.argsort(-costs[is_chosen])]
        count = 1 + int((costs[dearest].cumsum() > self._choices.budget).argmax())
        self._add_count(
            np.union1d(dearest[:count], np.flatnonzero(costs >= costs[dearest[0]])), count - 1
        )

    def _rule_out_supersets(self, is_chosen: Mask) -> None:
        self._add_count(np.flatnonzero(is_chosen), int(is_chosen.sum()) - 1)

    def _rule_out_subsets(self, is_chosen: Mask) -> None:
        others = np.flatnonzero(~is_chosen)
        self._solver.add_row(others, -np.ones(len(others)), -1)

    def _variables(self, chosen: Mask) -> Floats:
        """Return the values of the MIP's variables for a choice, as a warm start."""
        earns = np.minimum(self._choices.times_held(chosen)[0], self._choices.core.needs)
        return np.append(chosen[0, self._offered], earns[self._shared]).astype(np.float64)
