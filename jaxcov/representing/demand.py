"""What a caller of `representatives` asks for: how many rows, of which labels, with and without."""

import heapq
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common import arguments
from jaxcov.common.arrays import Ints, Mask
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups
from jaxcov.engine.problem.limits import Limits
from jaxcov.hints import GroupLabels, Positions
from jaxcov.readers.values.per_set import read_group_numbers
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.source import Sets
from jaxcov.solving.terms import warn_if_nothing_fits

# Trying a row takes several temporary numbers, which for all the rows would set the call's peak.
_ROWS_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Demand:
    """The checked arguments that say which choices of rows are answers.

    Attributes:
        rows: The number of rows in the source.
        k: How many are to be chosen, with those in `include`. So many can be. With None,
            only the budget limits them.
        strata: Each row's label, and how many rows of each label make up k, or without a k, how
            many tokens make up the budget.
        tokens: The number of tokens in each row, if the rows are text.
        budget: The most tokens to choose, if there is such a limit.
    """

    rows: int
    k: int | None
    include: Ints
    exclude: Ints
    strata: Groups | None
    tokens: NDArray[Any] | None = None
    budget: int | None = None

    @staticmethod
    def checked(
        sets: Sets,
        k: int | None,
        include: Positions,
        exclude: Positions,
        stratify: GroupLabels | None,
    ) -> "Demand":
        """Check the arguments against each other and the source, and lower k to what there is."""
        rows = len(sets)
        include = arguments.positions("include", include, rows)
        exclude = arguments.positions("exclude", exclude, rows)
        if len(both := np.intersect1d(include, exclude)):
            raise ValueError(f"row {both[0]} is in both include and exclude")
        if k is not None and len(include) > k:
            raise ValueError(f"include has {len(include):,} rows, which count towards a k of {k:,}")
        demand = Demand(rows, k and min(k, rows - len(exclude)), include, exclude, None)
        if stratify is None:
            return demand
        labels, names = read_group_numbers("stratify", stratify, sets)
        return demand._shared_out(
            Groups(Resident(labels), np.zeros(len(names), np.int64)), demand.k or 0
        )

    def within(self, budget: float | Fraction | None, tokens: NDArray[Any]) -> "Demand":
        """Return the demand for rows with so many tokens each. A fraction is a share of all."""
        total = int(tokens.sum(dtype=np.int64))
        if budget is None:
            return replace(self, tokens=tokens)
        most = math.floor(budget * total if isinstance(budget, Fraction) else budget)
        demand = replace(self, tokens=tokens, budget=most)
        if (spent := demand.tokens_in(self.include)) > most:
            raise ValueError(
                f"the rows in include have {spent:,} tokens, but the budget is {most:,}"
            )
        if not len(self.include):
            allowed = np.delete(tokens, self.exclude)
            warn_if_nothing_fits(
                allowed[allowed > 0], budget if isinstance(budget, float) else most, "row"
            )
        if self.strata is None or self.k is not None:
            return demand
        strata = replace(self.strata, sizes=Resident(tokens))
        return demand._shared_out(strata, min(most, total - demand.tokens_in(self.exclude)))

    def _shared_out(self, strata: Groups, total: int) -> "Demand":
        """Return the demand with quotas that add up to `total`, in rows or in tokens."""
        none = replace(strata, quotas=np.zeros_like(strata.quotas))
        sizes, included, excluded = (
            -none.after(rows).quotas for rows in (np.arange(self.rows), self.include, self.exclude)
        )
        quotas = apportion(max(total, int(included.sum())), sizes, included, sizes - excluded)
        return replace(self, strata=replace(strata, quotas=quotas))

    @property
    def allowed(self) -> Ints:
        """The rising positions of the rows that may be chosen."""
        return np.delete(np.arange(self.rows), self.exclude)

    def tokens_in(self, rows: Ints) -> int:
        """Return the number of tokens in some rows of text."""
        assert self.tokens is not None
        return int(self.tokens[rows].sum(dtype=np.int64))

    def limits(self) -> Limits:
        """Return the demand as the engine's limits on rows of text, which cost their tokens."""
        assert self.tokens is not None
        budget = None if self.budget is None else Fraction(self.budget)
        return Limits(self.k, Resident(self.tokens.astype(np.float64)), budget, groups=self.strata)

    def is_met_by(self, picks: Ints, slack: Fraction) -> bool:
        """Return whether there are k picks, or they leave no more than a share of the budget."""
        is_spent = self.budget is not None and self.tokens_in(picks) >= (1 - slack) * self.budget
        return is_spent or len(picks) == self.k

    def extended(self, picks: Ints, order: Ints, times: int = 1) -> Ints:
        """Return the picks, and then each new row in `order` for which those before leave room.

        Args:
            times: How many times over to meet a demand for k rows.
        """
        is_picked = np.zeros(self.rows, np.bool_)
        is_picked[picks] = True
        for start in range(0, len(order), _ROWS_AT_ONCE):
            rows = order[start : start + _ROWS_AT_ONCE]
            picks = self._extended_by(picks, rows[~is_picked[rows]], times)
        return picks

    def _extended_by(self, picks: Ints, order: Ints, times: int) -> Ints:
        strata = self.strata and replace(self.strata, quotas=times * self.strata.quotas)
        most_rows = self.rows if self.k is None else times * self.k
        while len(picks) < most_rows:
            left, room = self._tokens_left(picks), strata and strata.after(picks)
            if self.budget is not None and self.tokens is not None:
                # A budget has room for any number of empty rows, but no use for them.
                tokens = self.tokens[order]
                order = order[(tokens <= left) & ((tokens > 0) | (self.k is not None))]
            if not len(order := order[room.have_room_for(order)] if room else order):
                break
            fits = _fit_in_turn(room, order) if room else np.ones(len(order), np.bool_)
            if self.budget is not None and self.tokens is not None:
                fits &= (self.tokens[order] * fits).cumsum(dtype=np.int64) <= left
            picks, order = np.append(picks, order[fits][: most_rows - len(picks)]), order[~fits]
        return picks

    def filled(self, picks: Ints, order: Ints) -> Ints:
        """Extend the picks, and then spend what the labels have left of a budget on any of them."""
        picks = self.extended(picks, order)
        return (
            replace(self, strata=None).extended(picks, order)
            if self.strata and self.k is None
            else picks
        )

    def _tokens_left(self, picks: Ints) -> float:
        return math.inf if self.budget is None else self.budget - self.tokens_in(picks)


def _fit_in_turn(strata: Groups, order: Ints) -> Mask:
    """Return a mask of the rows that fit in their quota together with all of their label before."""
    labels = strata.of(order)
    by_label = labels.argsort(kind="stable")
    sizes = np.broadcast_to(strata.sizes_at(order), len(order))[by_label]
    before, labels = offsets_of(sizes), labels[by_label]
    fits = np.empty(len(order), np.bool_)
    fits[by_label] = before[1:] - before[labels.searchsorted(labels)] <= strata.quotas[labels]
    return fits


def apportion(total: int, sizes: Ints, least: Ints, most: Ints) -> Ints:
    """Share `total` out in proportion to `sizes`, by largest remainders, and within bounds.

    Every label that can have one gets one, if the total allows it.

    >>> apportion(10, np.array([55, 44, 1]), np.zeros(3, int), np.array([55, 44, 1])).tolist()
    [5, 4, 1]
    """
    at_least_one = np.maximum(least, np.minimum(most, 1))
    least = at_least_one if at_least_one.sum() <= total else least
    whole = max(int(sizes.sum()), 1)
    # In Python's integers, since the products of two counts of tokens may not fit in 64 bits.
    shares = total * sizes.astype(object)
    quotas = (shares // whole).astype(np.int64).clip(least, most)
    # One at a time, give to the label that is furthest below its share, or take from the one above.
    step, bounds = (1, most) if quotas.sum() < total else (-1, least)
    excess = (step * (quotas.astype(object) * whole - shares)).tolist()
    heap = sorted((excess[label], label) for label in np.flatnonzero(quotas != bounds).tolist())
    for _ in range(abs(total - int(quotas.sum()))):
        own, label = heapq.heappop(heap)
        quotas[label] += step
        if quotas[label] != bounds[label]:
            heapq.heappush(heap, (own + whole, label))
    return np.asarray(quotas)
