"""What a caller of `representatives` asks for: how many rows, of which labels, with and without."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups
from jaxcov.hints import GroupLabels, PositionsOrMask
from jaxcov.readers.values.per_set import read_group_numbers, read_positions
from jaxcov.representing.quotas import row_quotas, shared_out
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.source import Sets
from jaxcov.solving.terms import warn_if_nothing_fits

# Trying a row takes several temporary numbers, which for all the rows would set the call's peak.
_ROWS_AT_ONCE = 1 << 18
# A large choice uses up the good rows' gains, and would go on with bad ones for the sake of very
# little. So ranks are raised to a power, which grows from 1 with the share of the rows that k is.
_POWER_PER_SHARE, _HIGHEST_POWER = 10, 3


@dataclass(frozen=True, eq=False)
class Demand:
    """The checked arguments that say which choices of rows are answers.

    Attributes:
        rows: The number of rows in the source.
        k: How many are to be chosen, with those in `include`. So many can be. With None,
            only the budget limits them.
        ranks: If there are scores, what each row's gain is multiplied by: its rank, as a share
            above 0 and up to 1, or a power of that.
        labels: The rows by label, if they have any, with no quotas.
        strata: The divisions of the rows by label, if there are any. The quotas of the first add
            up to k, or without a k, to the budget.
        tokens: The number of tokens in each row, if the rows are text.
        budget: The most tokens to choose, if there is such a limit.
    """

    rows: int
    k: int | None
    include: Ints
    exclude: Ints
    seed: int
    ranks: Floats | None = None
    labels: Groups | None = None
    strata: tuple[Groups, ...] = ()
    tokens: NDArray[Any] | None = None
    budget: int | None = None

    @staticmethod
    def checked(
        sets: Sets,
        k: int | None,
        include: PositionsOrMask,
        exclude: PositionsOrMask,
        stratify: GroupLabels | None,
        scores: Floats | None,
        seed: int,
    ) -> "Demand":
        """Check the arguments against each other and the source, and lower k to what there is."""
        rows = len(sets)
        include = read_positions("include", include, sets)
        exclude = read_positions("exclude", exclude, sets)
        if len(both := np.intersect1d(include, exclude)):
            raise ValueError(f"row {both[0]} is in both include and exclude")
        if k is not None and len(include) > k:
            raise ValueError(f"include has {len(include):,} rows, which count towards a k of {k:,}")
        demand = Demand(rows, k, include, exclude[:0], seed)
        if scores is not None:
            power = min(1 + _POWER_PER_SHARE * (k or 0) / max(rows, 1), _HIGHEST_POWER)
            demand = replace(demand, ranks=_ranks(scores) ** power)
        if stratify is not None:
            labels, names = read_group_numbers("stratify", stratify, sets)
            demand = replace(
                demand, labels=Groups(Resident(labels), np.zeros(len(names), np.int64))
            )
        return demand.without(exclude)

    def without(self, rows: Ints) -> "Demand":
        """Return the demand with more rows excluded, and with k and the quotas made to suit."""
        exclude = np.union1d(self.exclude, rows)
        k, labels = self.k and min(self.k, self.rows - len(exclude)), self.labels
        if labels is None:
            return replace(self, k=k, exclude=exclude)
        strata = (labels,) if k is None else row_quotas(labels, k, self.include, exclude, self.seed)
        return replace(self, k=k, exclude=exclude, strata=strata)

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
        if not self.strata or self.k is not None:
            return demand
        labels = replace(self.strata[0], sizes=Resident(tokens))
        most = min(most, total - demand.tokens_in(self.exclude))
        strata = shared_out(labels, most, self.include, self.exclude, self.seed)
        return replace(demand, strata=(strata,))

    @property
    def allowed(self) -> Ints:
        """The rising positions of the rows that may be chosen."""
        return np.delete(np.arange(self.rows), self.exclude)

    @property
    def all_tokens(self) -> int:
        assert self.tokens is not None
        return int(self.tokens.sum(dtype=np.int64))

    @property
    def share(self) -> float:
        """About what share of some rows of text is to be chosen."""
        by_rows = 1 if self.k is None else self.k / self.rows
        return min(by_rows, 1 if self.budget is None else self.budget / self.all_tokens)

    def ranks_at(self, rows: Ints) -> Floats:
        """Return the ranks of some rows, which are all 1 if there are no scores."""
        return np.ones(len(rows)) if self.ranks is None else self.ranks[rows]

    def tokens_in(self, rows: Ints) -> int:
        """Return the number of tokens in some rows of text."""
        assert self.tokens is not None
        return int(self.tokens[rows].sum(dtype=np.int64))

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
        strata = [replace(groups, quotas=times * groups.quotas) for groups in self.strata]
        most_rows = self.rows if self.k is None else times * self.k
        while len(picks) < most_rows:
            left, rooms = self._tokens_left(picks), [groups.after(picks) for groups in strata]
            if self.budget is not None and self.tokens is not None:
                # A budget has room for any number of empty rows, but no use for them.
                tokens = self.tokens[order]
                order = order[(tokens <= left) & ((tokens > 0) | (self.k is not None))]
            for room in rooms:
                order = order[room.have_room_for(order)]
            if not len(order):
                break
            fits = np.ones(len(order), np.bool_)
            for room in rooms:
                fits[fits] = _fit_in_turn(room, order[fits])
            if self.budget is not None and self.tokens is not None:
                fits &= (self.tokens[order] * fits).cumsum(dtype=np.int64) <= left
            picks, order = np.append(picks, order[fits][: most_rows - len(picks)]), order[~fits]
        return picks

    def _tokens_left(self, picks: Ints) -> float:
        return math.inf if self.budget is None else self.budget - self.tokens_in(picks)


def _ranks(scores: Floats) -> Floats:
    """Return each score's place from the lowest, over their number. Equal ones share their mean."""
    _, levels, counts = np.unique(scores, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - (counts - 1) / 2)[levels] / len(scores))


def _fit_in_turn(strata: Groups, order: Ints) -> Mask:
    """Return a mask of the rows that fit in their quota together with all of their label before."""
    labels = strata.of(order)
    by_label = labels.argsort(kind="stable")
    sizes = np.broadcast_to(strata.sizes_at(order), len(order))[by_label]
    before, labels = offsets_of(sizes), labels[by_label]
    fits = np.empty(len(order), np.bool_)
    fits[by_label] = before[1:] - before[labels.searchsorted(labels)] <= strata.quotas[labels]
    return fits
