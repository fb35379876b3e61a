"""What a caller of `representatives` asks for: how many rows, of which labels, with and without."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcov.common import arguments
from jaxcov.common.arrays import Ints
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups
from jaxcov.hints import GroupLabels, Positions
from jaxcov.readers.values.per_set import read_group_numbers
from jaxcov.sets.source import Sets


@dataclass(frozen=True, eq=False)
class Demand:
    """The checked arguments that say which choices of rows are answers.

    Attributes:
        rows: The number of rows in the source.
        k: How many are to be chosen, with those in `include`. So many can be.
        strata: Each row's label, and how many rows of each label make up k.
    """

    rows: int
    k: int
    include: Ints
    exclude: Ints
    strata: Groups | None

    @staticmethod
    def checked(
        sets: Sets, k: int, include: Positions, exclude: Positions, stratify: GroupLabels | None
    ) -> "Demand":
        """Check the arguments against each other and the source, and lower k to what there is."""
        rows = len(sets)
        include = arguments.positions("include", include, rows)
        exclude = arguments.positions("exclude", exclude, rows)
        if len(both := np.intersect1d(include, exclude)):
            raise ValueError(f"row {both[0]} is in both include and exclude")
        if len(include) > k:
            raise ValueError(f"include has {len(include):,} rows, which count towards a k of {k:,}")
        k, strata = min(k, rows - len(exclude)), None
        if stratify is not None:
            labels, names = read_group_numbers("stratify", stratify, sets)
            sizes, included, excluded = (
                np.bincount(each, minlength=len(names))
                for each in (labels, labels[include], labels[exclude])
            )
            strata = Groups(Resident(labels), apportion(k, sizes, included, sizes - excluded))
        return Demand(rows, k, include, exclude, strata)

    @cached_property
    def allowed(self) -> Ints:
        """The rising positions of the rows that may be chosen."""
        return np.delete(np.arange(self.rows), self.exclude)

    def extended(self, picks: Ints, order: Ints, times: int = 1) -> Ints:
        """Return the picks, and then each new row in `order` for which they leave room.

        Args:
            times: How many times over to meet the demand.
        """
        order = order[~np.isin(order, picks, kind="table")]
        if self.strata is not None:
            room = Groups(self.strata.numbers, times * self.strata.quotas).after(picks)
            order = order[room.ranks_past_quota(np.zeros(len(order)), order) <= 0]
        return np.append(picks, order[: times * self.k - len(picks)])


def apportion(total: int, sizes: Ints, least: Ints, most: Ints) -> Ints:
    """Share `total` out in proportion to `sizes`, by largest remainders, and within bounds.

    Every label that can have one gets one, if the total allows it.

    >>> apportion(10, np.array([55, 44, 1]), np.zeros(3, int), np.array([55, 44, 1])).tolist()
    [5, 4, 1]
    """
    at_least_one = np.maximum(least, np.minimum(most, 1))
    least = at_least_one if at_least_one.sum() <= total else least
    whole = max(int(sizes.sum()), 1)
    quotas = (total * sizes // whole).clip(least, most)
    # One at a time, give to the label that is furthest below its share, or take from the one above.
    step, bounds = (1, most) if quotas.sum() < total else (-1, least)
    excess = (step * (quotas * whole - total * sizes)).tolist()
    heap = sorted((excess[label], label) for label in np.flatnonzero(quotas != bounds).tolist())
    for _ in range(abs(total - int(quotas.sum()))):
        own, label = heapq.heappop(heap)
        quotas[label] += step
        if quotas[label] != bounds[label]:
            heapq.heappush(heap, (own + whole, label))
    return np.asarray(quotas)
