"""Proof by enumeration: listing every choice of sets from a core.

Choices are extended depth first, a set at a time and in rising order of rows, so each is met once.
One matrix product finds what every later set would add to each of a batch of choices.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.polish.choices import Choices
from jaxcov.polish.ranking import Ranking, ScoredPicks

# More random walks steady the estimate of the listing's time, and take longer themselves.
_WALKS = 64
# Seconds, as measured: for each class and each set of a choice that is extended, for a cell of a
# dense product, and for an entry of a sparse one.
_PER_CLASS, _PER_SET, _PER_CELL, _PER_ENTRY = 1.5e-9, 2e-8, 1e-10, 1e-9


class _OutOfTimeError(Exception):
    """The signal that unwinds the listing's recursion at its deadline."""


class Listing:
    """An enumeration that offers a `ranking` every answer that could take a place in it.

    Args:
        least: The lowest score of interest. It prunes the choices if the aim is the least cost.
    """

    def __init__(self, choices: Choices, ranking: Ranking, least: float) -> None:
        self._choices, self._ranking = choices, ranking
        self._least = -math.inf if choices.goal is None else least
        self._sets, self._classes = choices.core.matrix.shape
        self._weight_places = len(choices.weight_digits.values)
        digits = max(self._weight_places, len(choices.cost_digits.values))
        self._batch_size = max(1, TUNING.listing_cells // max(self._classes, digits * self._sets))
        # No choice that can be listed has 255 sets, since it would have 2^255 subsets.
        self._needs = choices.core.needs.clip(max=255).astype(np.uint8)
        members = choices.core.matrix.astype(np.uint8)
        self._members = members.toarray() if choices.is_dense else members
        self._deadline = math.inf

    @property
    def _to_beat(self) -> float:
        """The score that an answer must exceed to be of interest."""
        return max(self._ranking.score_at(self._ranking.places), self._least - 1)

    def _sets_that_fit(self, chosen: Mask) -> Mask:
        """Mark the sets that could join each choice without making it too dear to be ranked."""
        budget = math.inf if self._choices.goal is None else -self._to_beat - 1
        return self._choices.sets_that_fit(chosen, budget)

    def seconds(self) -> float:
        """Estimate how long the listing takes, by random walks down its tree (Knuth, 1975)."""
        random, walks = np.random.default_rng(0), np.arange(_WALKS)
        chosen, alike = np.zeros((_WALKS, self._sets), np.bool_), np.ones(_WALKS)
        size, grown, listed = 0, 0.0, 0.0
        while (fits := self._sets_that_fit(chosen)).any():
            # A walk stands for `alike` choices of its size, each of which has size! orders.
            grown += float(alike @ fits.any(axis=1)) / _WALKS
            size += 1
            alike *= fits.sum(axis=1) / size
            listed += float(alike.mean())
            if listed > TUNING.hopeless_listing:
                return math.inf
            steps = (fits * random.random(fits.shape, np.float32)).argmax(axis=1)
            chosen[walks, steps] |= fits[walks, steps]
        products = grown * self._choices.core.matrix.nnz * _PER_ENTRY
        if self._choices.is_dense:
            products = listed * self._classes * _PER_CELL
        bookkeeping = grown * (self._classes * _PER_CLASS + self._sets * _PER_SET)
        return float(bookkeeping + self._weight_places * products)

    def run(self, deadline: float) -> float:
        """List the choices, and return a bound on the score of the answers that are not ranked.

        The bound is infinite if time ran out.
        """
        self._deadline = deadline
        nothing = np.zeros((1, self._sets), np.bool_)
        unheld = np.zeros((1, self._classes), np.uint8)
        try:
            self._extend(
                nothing, self._sets_that_fit(nothing), unheld, np.zeros((self._weight_places, 1))
            )
        except _OutOfTimeError:
            return math.inf
        return self._to_beat

    def _extend(self, chosen: Mask, joins: Mask, times: NDArray[np.uint8], earned: Floats) -> None:
        """Visit every extension of a batch of choices, which all have equally many sets.

        Args:
            joins: [choices, sets], the sets that may come next.
            times: [choices, classes], how many of a choice's sets hold each class.
            earned: [places, choices], the digits of the weight that each choice earns.
        """
        choices, first = self._choices, int(joins.any(axis=0).argmax())
        if time.monotonic() > self._deadline:
            raise _OutOfTimeError
        if choices.goal is None and self._to_beat >= choices.total:
            return
        gains, joins = choices.weight_in_sets(times < self._needs, first), joins[:, first:]
        earned = earned[:, :, None] + gains
        if choices.goal is None:
            contends = joins & choices.weight_digits.exceeds(earned, self._to_beat)
        else:
            # A set that adds nothing is redundant, and so is any that comes after the goal.
            joins = joins & gains.any(axis=0)
            contends = joins & choices.reach_goal(earned)
            joins &= ~contends
        if contends.any():
            parents, rows = contends.nonzero()
            self._offer(chosen, parents, first + rows, earned[:, parents, rows])
        if chosen[0].sum() + 1 == choices.limits.k:
            return
        # By their newest set, so that the choices of a batch have about the same sets after it.
        rows, parents = joins.T.nonzero()
        for start in range(0, len(rows), self._batch_size):
            batch = slice(start, start + self._batch_size)
            old, new = parents[batch], first + rows[batch]
            larger = _add_to_each(chosen[old], new)
            next_joins = self._sets_that_fit(larger) & (np.arange(self._sets) > new[:, None])
            if len(live := np.flatnonzero(next_joins.any(axis=1))):
                old, new, added = old[live], new[live], self._members[new[live]]
                held = times[old] + (added if choices.is_dense else added.toarray())
                self._extend(larger[live], next_joins[live], held, earned[:, old, new - first])

    def _offer(self, chosen: Mask, parents: Ints, rows: Ints, earned: Floats) -> None:
        """Offer the ranking each choice `chosen[parents[i]]` plus set `rows[i]`, the best first."""
        choices = self._choices
        digits, sums, sign = choices.weight_digits, earned, 1
        if choices.goal is not None:
            digits, sign = choices.cost_digits, -1
            sums = choices.cost_spent(chosen)[:, parents] + digits.values[:, rows]
        waiting = np.argsort(-sign * digits.sort_keys(sums), kind="stable")
        while len(waiting):
            turn, waiting = waiting[: self._batch_size], waiting[self._batch_size :]
            larger = _add_to_each(chosen[parents[turn]], rows[turn])
            are_answers = choices.are_answers(larger)
            scores = sign * digits.to_integers(sums[:, turn[are_answers]])
            for score, answer in zip(scores, larger[are_answers], strict=True):
                self._ranking.offer(ScoredPicks(score, choices.core.positions[answer].tolist()))
            if sign > 0:
                waiting = waiting[digits.exceeds(sums[:, waiting], self._to_beat)]
            else:
                waiting = waiting[~digits.exceeds(sums[:, waiting], -self._to_beat - 1)]
            if time.monotonic() > self._deadline:
                raise _OutOfTimeError


def _add_to_each(chosen: Mask, rows: Ints) -> Mask:
    """Add one set to each choice, in place."""
    chosen[np.arange(len(rows)), rows] = True
    return chosen
