"""Ruling out vectors before a choice: those that leak, and all but one of each group of copies."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcov.common.arrays import Ints, among
from jaxcov.neighbours.copies import Copies
from jaxcov.neighbours.vectors import Vectors, union_of
from jaxcov.readers.read import Reopener
from jaxcov.representing.demand import Demand
from jaxcov.representing.picking import Choice
from jaxcov.representing.vectors import VectorChoice
from jaxcov.sets.source import Sets

# Scaling two vectors to length 1 can part them by this, if one is a rounded multiple of the other.
_ROUNDING = float(np.finfo(np.float32).eps)
# A leak is worse than a copy, so all pairs are compared for this many times as many rows.
_EFFORT_FOR_LEAKS = 4


@dataclass(frozen=True, eq=False)
class ScreenedChoice:
    """A choice among vectors in which no two picks are within a `radius`, and none leaks."""

    plain: VectorChoice
    avoid: Vectors | None
    radius: float

    @cached_property
    def _copies(self) -> Copies:
        reach = self.radius
        if self.plain.rows.metric == "cosine":
            reach = math.hypot(math.sqrt(2 * min(self.radius, 2)), _ROUNDING)
        return Copies(reach, self.plain.search)

    def choose(self, sets: Sets, reopen: Reopener) -> Choice:
        """Choose k of the rows that screening leaves, or with no k, all of them."""
        asked, search = self.plain.demand, self.plain.search
        leaks, copies = self._ruled_out(asked.allowed)
        is_settled = asked.k is None or search.is_exact(self.plain.rows)
        while True:
            demand = self._without(union_of(leaks, copies))
            choice = replace(self.plain, demand=demand).choose(sets, reopen)
            picks = np.sort(choice.inspector.picks.positions)
            if is_settled or not search.is_exact(self.plain.rows.at(picks)):
                break
            # The lists may have missed a pair. Few picks can be screened again, and exactly.
            more_leaks, more_copies = self._ruled_out(picks)
            if not len(more_leaks) and not len(more_copies):
                break
            leaks, copies = union_of(leaks, more_leaks), union_of(copies, more_copies)
        return replace(choice, leaks=len(leaks), copies=len(copies))

    def _without(self, rows: Ints) -> Demand:
        demand = self.plain.demand
        if demand.k is None:
            demand = replace(demand, k=demand.rows, labels=None, strata=())
        return demand.without(rows)

    def _ruled_out(self, positions: Ints) -> tuple[Ints, Ints]:
        """Return those of some rising positions that leak, and the others that are copies."""
        rows, demand, leaks = self.plain.rows, self.plain.demand, positions[:0]
        included = rows.at(np.sort(demand.include))
        if self.avoid is not None:
            if (is_leak := self._copies.have_copies(included, self.avoid, len(included))).any():
                raise ValueError(
                    f"row {included.positions[is_leak][0]} is in include, but within the radius of "
                    "a row of avoid; take it out of one of them"
                )
            is_leak = self._copies.have_copies(rows.at(positions), self.avoid, _EFFORT_FOR_LEAKS)
            leaks = positions[is_leak]
        free = left = positions[~among(positions, union_of(leaks, demand.include))]
        for others in filter(None, [self.plain.have, included]):
            left = left[~self._copies.have_copies(rows.at(left), others)]
        order = np.arange(len(left))
        if demand.ranks is not None:
            order = (-demand.ranks[left]).argsort(kind="stable")
        if len(left):
            left = left[self._copies.leaders(rows.at(left), order)]
        return leaks, free[~among(free, left)]
