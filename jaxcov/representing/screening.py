"""Ruling out vectors before a choice: those that leak, and all but one of each group of copies."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcov.common.arrays import Floats, Ints, among
from jaxcov.neighbours.copies import Copies
from jaxcov.neighbours.vectors import Vectors
from jaxcov.readers.read import Reopener
from jaxcov.representing.picking import Choice
from jaxcov.representing.vectors import VectorChoice
from jaxcov.sets.distinct import union_of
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
        asked, rows, search = self.plain.demand, self.plain.rows, self.plain.search
        if asked.k is None:
            # With k left as None, `VectorChoice` takes all the allowed rows, and does not search.
            asked = replace(asked, labels=None, strata=())

        def choose_without(*ruled_out: Ints) -> Choice:
            demand = asked.without(union_of(*ruled_out))
            return replace(self.plain, demand=demand).choose(sets, reopen)

        leaks, copies, left = self._barred(asked.allowed)
        choice, merits, has_k = None, asked.ranks, self.plain.demand.k is not None
        if has_k and merits is None:
            # The first row of a group of copies stands for the rest less well than a pick does.
            choice, merits = choose_without(leaks, copies), np.zeros(asked.rows)
            merits[_picks_of(choice)] = np.arange(len(choice.gains), 0, -1)
        followers = self._followers(left, merits)
        if choice is not None and len(asked.include) + len(left) - len(followers) < len(
            choice.gains
        ):
            # But picks are central, so each rules out many rows, and another order may leave more.
            followers = min(followers, self._followers(left, None), key=len)
        copies = union_of(copies, followers)
        while True:
            if choice is None or among(_picks_of(choice), union_of(leaks, copies)).any():
                choice = choose_without(leaks, copies)
            picks = np.sort(_picks_of(choice))
            if not has_k or search.is_exact(rows) or not search.is_exact(rows.at(picks)):
                break
            # The lists may have missed a pair. Few picks can be screened again, and exactly.
            more_leaks, more_copies, left = self._barred(picks)
            more_copies = union_of(more_copies, self._followers(left, merits))
            if not len(more_leaks) and not len(more_copies):
                break
            leaks, copies = union_of(leaks, more_leaks), union_of(copies, more_copies)
        return replace(choice, leaks=len(leaks), copies=len(copies))

    def _barred(self, positions: Ints) -> tuple[Ints, Ints, Ints]:
        """Divide some rising positions, but for the included ones, into three kinds.

        Returns:
            Those that leak, the copies of `have` or of included rows, and those that are left.
        """
        rows, include, leaks = self.plain.rows, np.sort(self.plain.demand.include), positions[:0]
        included, positions = rows.at(include), positions[~among(positions, include)]
        if self.avoid is not None:
            if (is_leak := self._copies.have_copies(included, self.avoid, math.inf)).any():
                raise ValueError(
                    f"row {include[is_leak][0]} is in include, but within the radius of "
                    "a row of avoid; take it out of one of them"
                )
            is_leak = self._copies.have_copies(rows.at(positions), self.avoid, _EFFORT_FOR_LEAKS)
            leaks, positions = positions[is_leak], positions[~is_leak]
        left = positions
        for others in filter(None, [self.plain.have, included]):
            left = left[~self._copies.have_copies(rows.at(left), others)]
        return leaks, positions[~among(positions, left)], left

    def _followers(self, positions: Ints, merits: Floats | None) -> Ints:
        """Return those of some rising positions that give way to a better or an earlier copy."""
        if not len(positions):
            return positions
        order = np.arange(len(positions))
        if merits is not None:
            order = (-merits[positions]).argsort(kind="stable")
        return positions[~self._copies.leaders(self.plain.rows.at(positions), order)]


def _picks_of(choice: Choice) -> Ints:
    return choice.inspector.picks.positions
