"""Mending picks by their true distances, as k-medoids does.

Greedy sees no further than a point's last neighbour. So it takes a tight cluster for well served
when it has no pick at all, and spends on loose ones what that cluster needed. Here each point finds
its nearest picks, wherever those are. Rows are then *nominated* at random, the worst served most
often, and each replaces the least useful pick if that brings the points nearer.

A point heeds only a few picks and nominees, so its distance is never understated, and every swap is
a true gain. Rounds go on until they gain next to nothing.

With scores, a swap must also be one that greedy would make: without the old pick, the new one's
gain times its rank is the higher.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, among
from jaxcov.common.progress import progress_bar
from jaxcov.engine.problem.groups import Groups
from jaxcov.neighbours.search import Search
from jaxcov.neighbours.vectors import Vectors, by_metric
from jaxcov.representing.demand import Demand
from jaxcov.representing.sample import Priorities
from jaxcov.sets.batch import offsets_of

# The rounds end with one that lowers the mean distance by less than this share.
_LEAST_FALL, _MOST_ROUNDS = 0.02, 12
_NOMINEES_PER_PICK, _FEWEST_NOMINEES = 2, 256
# A point heeds so many picks, and so many nominees, or more of those while the pairs are this few.
_PICKS_HEEDED, _NOMINEES_HEEDED, _CHEAP_PAIRS = 3, 6, 1 << 19
# A nominee that gains less than any pick is worth may still do better than the one beside it. That
# seldom matters, so only this many are tried for each pick, and this many in all.
_TRIES_PER_PICK, _MOST_TRIES = 16, 1024


@dataclass(frozen=True, eq=False)
class Swaps:
    """A search for better picks among some `candidates`, for `points` with their `shares`.

    A point that is itself a row of the source, and is allowed, is a candidate as well. No point is
    further away than the nearest row that the caller may `have`.
    """

    points: Vectors
    shares: Floats
    candidates: Vectors
    have: Vectors | None
    demand: Demand
    search: Search

    def improved(self, picks: Ints) -> Ints:
        """Return picks that are no further from the points, with the new ones first."""
        fixed, dropped = len(self.demand.include), picks[:0]
        with progress_bar(self.search.executor.progress, "swapping", None, "rounds") as advance:
            for round in range(_MOST_ROUNDS):
                served, distances = self._nearest(picks, _PICKS_HEEDED)
                if not (mean := self.shares @ distances[:, 0]):
                    break
                # A pick that has just been dropped may be wanted back, if too many took its place.
                nominees = self._nominees(1 + distances[:, 0] / mean, len(picks), round)
                if not len(nominees := np.setdiff1d(np.append(nominees, dropped), picks)):
                    break
                heeded = max(_NOMINEES_HEEDED, _CHEAP_PAIRS // len(self.points))
                offered, others = self._nearest(nominees, heeded)
                options = np.hstack([served, offered + len(picks)])
                distances = np.hstack([distances, others]) / mean
                rows = np.append(picks, nominees)
                caps = self._caps / mean
                table = _Table(options, distances, caps, self.shares, len(rows), len(picks))
                _swap(table, rows, self.demand.ranks_at(rows), fixed, self.demand.strata)
                is_kept, is_new = np.split(table.is_open, [len(picks)])
                dropped, kept = picks[~is_kept], picks[is_kept]
                picks = np.concatenate([kept[:fixed], nominees[is_new], kept[fixed:]])
                advance(1)
                if self.shares @ table.best > 1 - _LEAST_FALL:
                    break
        return picks

    @cached_property
    def _caps(self) -> Floats:
        if self.have is None:
            return np.full(len(self.points), np.inf)
        found = self.search.neighbours(self.points, self.have, 1)
        return by_metric(np.concatenate([each.distances[:, 0] for each in found]), self.have.metric)

    def _nearest(self, rows: Ints, count: int) -> tuple[NDArray[np.int32], Floats]:
        """Return the indices of each point's nearest few among some rows, and the distances."""
        order = rows.argsort().astype(np.int32)
        others = self.candidates.at(rows[order])
        found = list(self.search.neighbours(self.points, others, min(count, len(rows))))
        lengths = np.concatenate([each.distances for each in found])
        numbers = np.concatenate([each.candidates for each in found])
        return order[numbers], np.minimum(by_metric(lengths, others.metric), self._caps[:, None])

    def _nominees(self, needs: Floats, k: int, round: int) -> Ints:
        """Draw points by their `needs`, and return for each the nearest row that may be chosen."""
        if self.points.parts is self.candidates.parts:
            needs = needs * self.demand.ranks_at(self.points.positions)
        priorities = Priorities(len(needs), self.shares * needs, self.search.seed, f"round {round}")
        drawn = priorities.sample(max(_NOMINEES_PER_PICK * k, _FEWEST_NOMINEES)).positions
        drawn = self.points.positions[drawn]
        is_allowed = ~among(drawn, np.sort(self.demand.exclude))
        is_allowed &= self.points.parts is self.candidates.parts
        if is_allowed.all():
            return drawn
        found = self.search.neighbours(self.points.at(drawn[~is_allowed]), self.candidates, 1)
        nearest = np.concatenate([each.candidates[:, 0] for each in found])
        return np.append(drawn[is_allowed], self.candidates.positions[nearest])


class _Table:
    """The few *options* of each point, among so many, of which the first `picks` are open.

    Attributes:
        best: The distance from each point to its nearest open option.
    """

    def __init__(
        self,
        options: NDArray[np.int32],
        distances: Floats,
        caps: Floats,
        shares: Floats,
        count: int,
        picks: int,
    ) -> None:
        # A point for which too few were found repeats its last.
        distances[:, 1:][options[:, 1:] == options[:, :-1]] = np.inf
        self._options, self._distances, self._shares = options, distances, shares
        self._caps = caps
        self._cells = options.ravel().argsort(kind="stable")
        self._starts = offsets_of(np.bincount(options.ravel(), minlength=count))
        self.is_open, self.best = np.arange(count) < picks, distances[:, 0].copy()

    def first_changes(self) -> Floats:
        """Return the `loss` of each pick, and the gain of each other option, before any swap."""
        falls = np.maximum(self.best[:, None] - self._distances, 0) * self._shares[:, None]
        changes = np.zeros(len(self.is_open))
        np.add.at(changes, self._options.ravel(), falls.ravel())
        seconds = np.where(self.is_open[self._options[:, 1]], self._distances[:, 1], self._caps)
        np.add.at(changes, self._options[:, 0], self._shares * (seconds - self.best))
        return changes

    def open(self, option: int) -> float:
        """Open an option, and return how much that lowers the mean distance."""
        points, distances = self._holders(option)
        before, self.is_open[option] = self.best[points], True
        np.minimum.at(self.best, points, distances)
        return float(self._shares[points] @ np.maximum(before - distances, 0))

    def loss(self, option: int) -> float:
        """Return how much closing an option would raise the mean distance."""
        points, fallbacks = self._fallbacks(option)
        return float(self._shares[points] @ (fallbacks - self.best[points]))

    def close(self, option: int) -> None:
        points, fallbacks = self._fallbacks(option)
        self.best[points], self.is_open[option] = fallbacks, False

    def beside(self, option: int) -> list[int]:
        """Return the open option, if any, that serves the point nearest to a closed one."""
        points, distances = self._holders(option)
        if not len(points):
            return []
        options = self._options[point := points[distances.argmin()]]
        return [options[np.where(self.is_open[options], self._distances[point], np.inf).argmin()]]

    def _holders(self, option: int) -> tuple[Ints, Floats]:
        cells = self._cells[self._starts[option] : self._starts[option + 1]]
        return cells // self._options.shape[1], self._distances.ravel()[cells]

    def _fallbacks(self, option: int) -> tuple[Ints, Floats]:
        """Return the points that an open option serves, and their distances without it."""
        points, distances = self._holders(option)
        points = points[distances <= self.best[points]]
        options = self._options[points]
        is_other = self.is_open[options] & (options != option)
        others = np.where(is_other, self._distances[points], np.inf).min(axis=1)
        return points, np.minimum(others, self._caps[points])


def _swap(table: _Table, rows: Ints, ranks: Floats, fixed: int, strata: tuple[Groups, ...]) -> None:
    """Try the closed options in turn, each in place of the least useful pick or the one beside it.

    Args:
        rows: The position of each option. The first few are `fixed`, and stay open.
        ranks: Each option's rank by score, by which its gain or loss is multiplied.
        strata: The divisions whose quotas must hold. Those of the first are all used up.
    """
    k, changes = int(table.is_open.sum()), table.first_changes() * ranks
    rooms = [(groups.after(rows[:k]).quotas, groups.of(rows)) for groups in strata]
    labels = strata[0].of(rows).tolist() if strata else [0] * len(rows)
    heaps = defaultdict[int, list[tuple[float, int]]](list)
    for pick in range(fixed, k):
        heapq.heappush(heaps[labels[pick]], (float(changes[pick]), pick))

    def may_replace(new: int, old: int) -> bool:
        return old >= fixed and all(left[of[new]] or of[new] == of[old] for left, of in rooms)

    def is_fair(new: int, old: int, fall: float) -> bool:
        """Return whether so much of a fall in the distance makes up for any fall in rank."""
        if fall <= 0 or ranks[new] >= ranks[old]:
            return True
        table.close(new)
        worth = table.loss(old)
        table.open(new)
        return bool((worth + fall) * ranks[new] > worth * ranks[old])

    for turn, new in enumerate(k + (-changes[k:]).argsort(kind="stable")):
        heap, is_hopeless = heaps[labels[new]], turn >= min(_TRIES_PER_PICK * k, _MOST_TRIES)
        if not heap or (is_hopeless and changes[new] <= heap[0][0]):
            continue
        rivals, gain = table.beside(new), table.open(new)
        rivals += _least_useful(heap, table, ranks)
        losses = [(table.loss(old), old) for old in rivals if may_replace(new, old)]
        losses = [(loss, old) for loss, old in losses if is_fair(new, old, gain - loss)]
        loss, old = min(losses, default=(np.inf, new))
        table.close(old if loss < gain else new)
        if loss < gain:
            heapq.heappush(heap, (gain * ranks[new], new))
            for left, of in rooms:
                left[of[old]] += 1
                left[of[new]] -= 1


def _least_useful(heap: list[tuple[float, int]], table: _Table, ranks: Floats) -> list[int]:
    """Bring the top of a heap of losses up to date, and return its option, if it has one."""
    while heap:
        known, option = heap[0]
        if not table.is_open[option]:
            heapq.heappop(heap)
        elif (loss := table.loss(option) * ranks[option]) > known:
            heapq.heapreplace(heap, (loss, option))
        else:
            return [option]
    return []
