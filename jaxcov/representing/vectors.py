"""Choosing among vectors: the rows that bring the others nearest to a pick.

That is facility location. *Points* are the rows to stand for, and *candidates* those that may be
chosen. Each point is given its nearest candidates, `facility` makes sets of those, and greedy
picks. `judging` then measures the picks' true distances. If those are as greedy believed, nothing
of weight lay beyond the neighbours. Otherwise `swaps` mends the picks.

With scores, greedy multiplies each gain by the row's rank. The rows that the caller has are
searched along with the candidates, and no candidate is worth anything beyond the nearest of them.
"""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcov.common.arrays import Floats, Ints, among
from jaxcov.common.sampling import sampled, shuffled
from jaxcov.engine.device.lookup import BundleLookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.kernels.inputs import FEW_DIMENSIONS
from jaxcov.neighbours.inverted_lists import Thinning
from jaxcov.neighbours.search import Search
from jaxcov.neighbours.vectors import Vectors, by_metric
from jaxcov.readers.read import Reopener
from jaxcov.representing.demand import Demand
from jaxcov.representing.facility import FacilitySets
from jaxcov.representing.inspector import Assigning, RowInspector
from jaxcov.representing.judging import Judge, Verdict
from jaxcov.representing.kept import KeptVectors
from jaxcov.representing.picking import Choice, greedy_picks
from jaxcov.representing.repeats import Repeats, best_first
from jaxcov.representing.sample import Priorities, sample_size
from jaxcov.representing.swaps import Swaps
from jaxcov.result import Comparison
from jaxcov.sets.distinct import union_of
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool
from jaxcov.solving.means import Means

_FEWEST_NEIGHBOURS = 14
# A point's neighbours are this many times as many as the candidates for each pick. With the shorter
# reach, picks in few dimensions crowd together, unaware of each other. In many dimensions it does
# as well, and is used once the longer would make more than so many pairs.
_SHORT_REACH, _LONG_REACH, _CHEAP_PAIRS = 0.5, 2, 1 << 22
# More candidates than this for each pick make the sets larger, and the picks hardly better. So many
# of them are a plain sample of each label, which no thinning removes.
_CANDIDATES_PER_PICK, _SPARED_PER_PICK = 96, 12
# A row's chance to be a candidate goes by this power of its rank. With a higher one, a region whose
# scores are all low might have none.
_FAVOUR = 2
# However few the picks and the rows of `like`, it is cheap to look at so many of their neighbours.
_CHEAP_NEIGHBOURS = 1024
# Swaps are tried if this share of the mean distance is news to greedy, or is due to remote rows.
_UNSEEN_SHARE = 0.04


@dataclass(frozen=True, eq=False)
class VectorChoice:
    """One choice among the vectors of a source's `rows`.

    Attributes:
        targets: The rows to stand for: the same ones, or those of `like`.
        weights: How much each of the targets matters, or None if all matter alike.
        have: Rows that stand for their neighbours already.
        demand: With no k, it is for all the rows that it allows.
    """

    rows: Vectors
    targets: Vectors
    weights: Floats | None
    have: Vectors | None
    demand: Demand
    means: Means

    @property
    def k(self) -> int:
        return len(self.demand.allowed) if self.demand.k is None else self.demand.k

    @cached_property
    def search(self) -> Search:
        return Search(self.means.seed, self.means.executor, self.means.executor.devices[0])

    @cached_property
    def judge(self) -> Judge:
        have = self.have if self._repeats is None else self._repeats.have
        demand, weights = replace(self.demand, ranks=self._ranks), self._unserved[0]
        return Judge(self.rows, self.targets, weights, have, self._repeats, demand, self.search)

    @cached_property
    def _ranks(self) -> Floats | None:
        """The rows' ranks by score, if those tell any apart."""
        ranks = self.demand.ranks
        return ranks if ranks is not None and np.ptp(ranks) else None

    @cached_property
    def _repeats(self) -> Repeats | None:
        if self.demand.k is None or (self._ranks is None and self.have is None):
            return None
        return Repeats(self.rows, self.have, self.demand, self.search.executor)

    @cached_property
    def _fresh(self) -> Demand:
        """The demand without the spare copies. It may be for more rows than it allows."""
        if self._repeats is None:
            return replace(self.demand, ranks=None)
        exclude = union_of(self.demand.exclude, np.flatnonzero(self._repeats.is_spare))
        return replace(self.demand, exclude=exclude, ranks=self._ranks)

    @cached_property
    def _unserved(self) -> tuple[Floats | None, float]:
        """The weights without the copies of `have`, and the share of the whole that is left.

        Those stay at a distance of 0 whatever is picked, so a place in a sample is lost on them.
        """
        if self.have is None or self._repeats is None or self.targets is not self.rows:
            return self.weights, 1
        whole = (
            np.ones(len(self.rows)) if self.weights is None else self.weights / self.weights.max()
        )
        left = np.where(self._repeats.is_had, 0, whole)
        return (left, left.sum() / whole.sum()) if left.any() else (self.weights, 1)

    @cached_property
    def _crowd(self) -> int:
        """The number of picks for which to sample. Among many rows in hand, gaps are small."""
        is_large = len(self.judge.have or ()) > 2 * self.k
        return max(self.k, self.judge.worth_of_have(self.k)) if is_large else self.k

    def choose(self, sets: Sets, reopen: Reopener) -> Choice:
        """Choose exactly as many rows as are demanded, from the source opened as `sets`."""
        means, metric, run = self.means, self.rows.metric, None
        none = self.demand.include[:0]
        if not self.k:
            curves = np.full((2, 1), math.nan)
            verdict = Verdict(none, KeptVectors(none, [], 0, metric), curves, 0, False, 0)
        elif self.demand.k is None:
            verdict = self.judge.glance(best_first(self.demand))
        elif len(self._fresh.exclude) == self.demand.rows:
            *_, verdict = self.judge.verdicts(self._completed(none))
        else:
            picks, believed, candidates, run = self._pick()
            verdict = self._judged(self._completed(picks), believed, candidates)
        origin = "a row" if self.targets is self.rows else "a row of like"
        kind = "cosine distance" if metric == "cosine" else "distance"
        curves = verdict.curves * self._unserved[1] if self.k else verdict.curves
        chosen, random = curves[:, -1].tolist()
        nearest = "pick" if self.have is None else "pick or row of have"
        comparison = Comparison(
            f"mean {kind} from {origin} to its nearest {nearest}",
            chosen,
            random,
            "as many rows",
            self.demand.rows,
            verdict.is_estimate,
            curves[:, 1:],
        )
        gains = curves[0, :-1] - curves[0, 1:]
        if self.have is None:
            # Before the first pick there is no distance, so none can fall.
            gains[:1] = 0
        assigning = Assigning(
            verdict.vectors, means.memory, means.platform, means.executor.progress
        )
        inspector = RowInspector(reopen, sets._picks(verdict.picks), assigning)
        return Choice(inspector, gains, len(self.targets), comparison, run)

    def _completed(self, picks: Ints) -> Ints:
        return picks if self._repeats is None else self._repeats.completed(picks)

    def _judged(self, picks: Ints, believed: float, candidates: Vectors) -> Verdict:
        """Return the verdict on greedy's picks, or if it was misled, on better ones."""
        for verdict in self.judge.verdicts(picks):
            mean = verdict.curves[0, -1]
            if max(abs(mean - believed), verdict.remote_share * mean) > _UNSEEN_SHARE * mean:
                break
        else:
            return verdict
        sample = self.judge.sample(max(sample_size(self._crowd), verdict.judges), "sample")
        points = self.targets.at(sample.positions)
        swaps = Swaps(points, sample.shares, candidates, self.judge.have, self._fresh, self.search)
        picks = self._completed(swaps.improved(verdict.picks))
        *_, verdict = self.judge.verdicts(picks, verdict.judges)
        return verdict

    def _pick(self) -> tuple[Ints, float, Vectors, Run]:
        """Run greedy on near neighbours.

        Returns:
            The picks; their mean distance from the points, if none were beyond its last neighbour;
            the candidates; and the engine's run.
        """
        demand, means = self._fresh, self.means
        priorities = Priorities(len(self.targets), self.judge.weights, self.search.seed, "sample")
        sample, order = priorities.sample(sample_size(self._crowd)), self._order(priorities)
        del priorities
        points = self.targets.at(sample.positions)
        spared = np.sort(demand.extended(demand.include, order, _SPARED_PER_PICK))
        positions = union_of(self._contenders(points, order), spared)
        candidates = self.rows.at(positions)

        searched = candidates
        if (have := self.judge.have) is not None:
            searched = candidates.followed_by(have)
            points = searched.at(points.positions) if self.targets is self.rows else points
        count, thinning = self._reach(points, searched, spared)
        sets = FacilitySets(sample.shares, len(candidates), means.threads)
        for neighbours in self.search.neighbours(points, searched, count, thinning):
            distances = by_metric(neighbours.distances, points.metric)
            sets.add(neighbours._replace(distances=distances))
        start = positions.searchsorted(demand.include)

        with closing(Spool()) as spool:
            family, numbering, unit = sets.finish(spool)
            scanner = Scanner(family, means.threads)
            objective, limits = (
                Objective(weights=BundleLookup(numbering.bundles.weights)),
                self._limits(positions),
            )
            numbers, gains, run = greedy_picks(scanner, numbering, objective, limits, start)
            gains = np.append(run.count(start)[0], gains)
        picks = self._topped_up(positions[numbers], candidates, sets.best_ranks, count, order)
        return picks, sets.horizon - gains.sum() * unit, candidates, run

    def _order(self, priorities: Priorities) -> Ints:
        """Return the rows that may be chosen, in a random order that begins with the points.

        With scores, good rows tend to come early instead.
        """
        if self._ranks is not None:
            weights = self._ranks**_FAVOUR
            if self.weights is not None and self.targets is self.rows:
                weights *= self.weights
            priorities = Priorities(len(weights), weights, self.search.seed, "sample")
        elif self.targets is not self.rows:
            return shuffled(self._fresh.allowed, self.search.seed, "candidates")
        return priorities.order[~np.isin(priorities.order, self._fresh.exclude, kind="table")]

    def _contenders(self, points: Vectors, order: Ints) -> Ints:
        """Return enough of the rows in `order` to choose from.

        The rows of `like` may lie in any corner of the source, so it is searched for their nearest.
        """
        enough = max(_CANDIDATES_PER_PICK * self._crowd, _CHEAP_NEIGHBOURS)
        if self.targets is self.rows:
            # In many dimensions, good picks are rare, and thinning finds them in a larger sample.
            order = order[
                : enough if points.dimensions <= FEW_DIMENSIONS else sample_size(self._crowd)
            ]
            # Thinning is blind to scores, so those first take the rows halfway down to enough.
            return order if self._ranks is None else order[: math.isqrt(enough * len(order))]
        if len(order) <= enough:
            return order
        allowed, is_near = self.rows.at(self._fresh.allowed), np.zeros(len(order), np.bool_)
        points = points.at(sampled(points.positions, enough, self.search.seed, "retrieval"))
        count = min(math.ceil(enough / len(points)), _CHEAP_NEIGHBOURS)
        for neighbours in self.search.neighbours(points, allowed, count):
            is_near[neighbours.candidates] = True
        return allowed.positions[is_near]

    def _reach(
        self, points: Vectors, candidates: Vectors, spared: Ints
    ) -> tuple[int, Thinning | None]:
        """Return how many neighbours each point is to have, and any thinning of the candidates."""
        is_had = candidates.positions >= self.demand.rows
        k, crowd, had, thinning = self.k, self._crowd, int(is_had.sum()), None
        searched = own = len(candidates) - had
        # The candidates for `like` are there because they are near to it, and must all stay.
        may_thin = self.targets is self.rows and not self.search.is_exact(candidates)
        if may_thin and points.dimensions > FEW_DIMENSIONS and own > _CANDIDATES_PER_PICK * crowd:
            searched = _CANDIDATES_PER_PICK * crowd
            share = (searched - len(spared)) / (own - len(spared))
            thinning = Thinning(share, among(candidates.positions, spared) | is_had)
        # If there are more picks than points, each point needs runners-up.
        runners_up = min(4 * k // len(points), _CHEAP_NEIGHBOURS)
        reach = _SHORT_REACH if points.dimensions > FEW_DIMENSIONS else _LONG_REACH
        # The rows in hand may lie unevenly, so the cheap reach does not count on them.
        cheap = min(math.ceil(_LONG_REACH * searched / k), _CHEAP_PAIRS // len(points))
        count = max(_FEWEST_NEIGHBOURS, math.ceil(reach * searched / crowd), cheap, runners_up)
        return min(count, searched + had), thinning

    def _limits(self, positions: Ints) -> Limits:
        """Return the demand as limits on the candidates at these positions."""
        strata = (Groups(Resident(each.of(positions)), each.quotas) for each in self.demand.strata)
        costs = None if self._ranks is None else Resident(1 / self._ranks[positions])
        return Limits(self.k, costs, further_groups=tuple(strata))

    def _topped_up(
        self, picks: Ints, candidates: Vectors, best_ranks: Ints, count: int, order: Ints
    ) -> Ints:
        """Add to picks that leave nothing to gain, until there are enough.

        First come the points' second nearest, then their third, and so on. After those come the
        rows that are nearest to any of `like`, or without that, random ones. With scores, a row's
        place in those orders is divided by its rank.
        """
        if len(picks) < self.k:
            listed = shuffled(np.flatnonzero(best_ranks < count), self.search.seed, "runners-up")
            rows = self._by_place(candidates.positions[listed], best_ranks[listed])
            picks = self.demand.extended(picks, rows)
        if len(picks) < self.k and self.targets is not self.rows:
            allowed = self.rows.at(self._fresh.allowed)
            few = self.targets.at(self.judge.sample(_CHEAP_NEIGHBOURS).positions)
            distances = [each.distances[:, 0] for each in self.search.neighbours(allowed, few, 1)]
            order = allowed.positions[np.concatenate(distances).argsort(kind="stable")]
        if len(picks) < self.k:
            picks = self.demand.extended(picks, self._by_place(order, np.arange(len(order))))
        return picks

    def _by_place(self, rows: Ints, places: Ints) -> Ints:
        return rows[((places + 1) / self._fresh.ranks_at(rows)).argsort(kind="stable")]
