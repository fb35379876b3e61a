"""Choosing among vectors: the rows that bring the others nearest to a pick.

That is facility location. *Points* are the rows to stand for, and *candidates* those that may be
chosen. Each point is given its nearest candidates, `facility` makes sets of those, and greedy
picks. `judging` then measures the picks' true distances. If those are as greedy believed, nothing
of weight lay beyond the neighbours. Otherwise `swaps` mends the picks.
"""

import math
from contextlib import closing
from dataclasses import dataclass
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
from jaxcov.neighbours.vectors import Vectors, by_metric, union_of
from jaxcov.readers.read import Reopener
from jaxcov.representing.demand import Demand
from jaxcov.representing.facility import FacilitySets
from jaxcov.representing.inspector import Assigning, RowInspector
from jaxcov.representing.judging import Judge, Verdict
from jaxcov.representing.kept import KeptVectors
from jaxcov.representing.picking import Choice, greedy_picks
from jaxcov.representing.sample import Priorities, sample_size
from jaxcov.representing.swaps import Swaps
from jaxcov.result import Comparison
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
    """

    rows: Vectors
    targets: Vectors
    weights: Floats | None
    have: Vectors | None
    demand: Demand
    means: Means

    @property
    def k(self) -> int:
        assert self.demand.k is not None
        return self.demand.k

    @cached_property
    def search(self) -> Search:
        return Search(self.means.seed, self.means.executor, self.means.executor.devices[0])

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.rows, self.targets, self.weights, self.demand, self.search)

    def choose(self, sets: Sets, reopen: Reopener) -> Choice:
        """Choose exactly as many rows as are demanded, from the source opened as `sets`."""
        means, metric, run = self.means, self.rows.metric, None
        if self.k:
            picks, believed, candidates, run = self._pick()
            verdict = self._judged(picks, believed, candidates)
        else:
            none = self.demand.include
            verdict = Verdict(none, KeptVectors(none, [], 0, metric), np.empty((2, 0)), 0, False, 0)
        origin = "a row" if self.targets is self.rows else "a row of like"
        kind = "cosine distance" if metric == "cosine" else "distance"
        chosen, random = verdict.curves[:, -1].tolist() if self.k else (math.nan, math.nan)
        comparison = Comparison(
            f"mean {kind} from {origin} to its nearest pick",
            chosen,
            random,
            "as many rows",
            self.demand.rows,
            verdict.is_estimate,
            verdict.curves,
        )
        # Before the first pick there is no distance, so none can fall.
        gains = np.append(0.0, verdict.curves[0, :-1] - verdict.curves[0, 1:])[: self.k]
        assigning = Assigning(
            verdict.vectors, means.memory, means.platform, means.executor.progress
        )
        inspector = RowInspector(reopen, sets._picks(verdict.picks), assigning)
        return Choice(inspector, gains, len(self.targets), comparison, run)

    def _judged(self, picks: Ints, believed: float, candidates: Vectors) -> Verdict:
        """Return the verdict on greedy's picks, or if it was misled, on better ones."""
        for verdict in self.judge.verdicts(picks):
            mean = verdict.curves[0, -1]
            if max(abs(mean - believed), verdict.remote_share * mean) > _UNSEEN_SHARE * mean:
                break
        else:
            return verdict
        sample = self.judge.sample(max(sample_size(self.k), verdict.judges), "sample")
        points = self.targets.at(sample.positions)
        swaps = Swaps(points, sample.shares, candidates, self.demand, self.search)
        *_, verdict = self.judge.verdicts(swaps.improved(verdict.picks), verdict.judges)
        return verdict

    def _pick(self) -> tuple[Ints, float, Vectors, Run]:
        """Run greedy on near neighbours.

        Returns:
            The picks; their mean distance from the points, if none were beyond its last neighbour;
            the candidates; and the engine's run.
        """
        demand, means = self.demand, self.means
        priorities = Priorities(len(self.targets), self.weights, self.search.seed, "sample")
        sample, order = priorities.sample(sample_size(self.k)), self._order(priorities)
        del priorities
        points = self.targets.at(sample.positions)
        spared = np.sort(demand.extended(demand.include, order, _SPARED_PER_PICK))
        positions = union_of(self._contenders(points, order), spared)
        candidates = self.rows.at(positions)

        count, thinning = self._reach(points, candidates, spared)
        sets = FacilitySets(sample.shares, len(candidates), means.threads)
        for neighbours in self.search.neighbours(points, candidates, count, thinning):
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
        """Return the rows that may be chosen, in a random order that begins with the points."""
        if self.targets is not self.rows:
            return shuffled(self.demand.allowed, self.search.seed, "candidates")
        return priorities.order[~np.isin(priorities.order, self.demand.exclude, kind="table")]

    def _contenders(self, points: Vectors, order: Ints) -> Ints:
        """Return enough of the rows in `order` to choose from.

        The rows of `like` may lie in any corner of the source, so it is searched for their nearest.
        """
        enough = max(_CANDIDATES_PER_PICK * self.k, _CHEAP_NEIGHBOURS)
        if self.targets is self.rows:
            # In many dimensions, good picks are rare, and thinning finds them in a larger sample.
            is_flat = points.dimensions <= FEW_DIMENSIONS
            return order[: enough if is_flat else sample_size(self.k)]
        if len(order) <= enough:
            return order
        allowed, is_near = self.rows.at(self.demand.allowed), np.zeros(len(order), np.bool_)
        points = points.at(sampled(points.positions, enough, self.search.seed, "retrieval"))
        count = min(math.ceil(enough / len(points)), _CHEAP_NEIGHBOURS)
        for neighbours in self.search.neighbours(points, allowed, count):
            is_near[neighbours.candidates] = True
        return allowed.positions[is_near]

    def _reach(
        self, points: Vectors, candidates: Vectors, spared: Ints
    ) -> tuple[int, Thinning | None]:
        """Return how many neighbours each point is to have, and any thinning of the candidates."""
        k, searched, thinning = self.k, len(candidates), None
        # The candidates for `like` are there because they are near to it, and must all stay.
        may_thin = self.targets is self.rows and not self.search.is_exact(candidates)
        if may_thin and points.dimensions > FEW_DIMENSIONS and searched > _CANDIDATES_PER_PICK * k:
            searched = _CANDIDATES_PER_PICK * k
            share = (searched - len(spared)) / (len(candidates) - len(spared))
            thinning = Thinning(share, among(candidates.positions, spared))
        # If there are more picks than points, each point needs runners-up.
        runners_up = min(4 * k // len(points), _CHEAP_NEIGHBOURS)
        short, long = (math.ceil(reach * searched / k) for reach in (_SHORT_REACH, _LONG_REACH))
        if points.dimensions > FEW_DIMENSIONS:
            long = min(long, _CHEAP_PAIRS // len(points))
        count = max(_FEWEST_NEIGHBOURS, short, long, runners_up)
        return min(count, searched), thinning

    def _limits(self, positions: Ints) -> Limits:
        """Return the demand as limits on the candidates at these positions."""
        strata = (Groups(Resident(each.of(positions)), each.quotas) for each in self.demand.strata)
        return Limits(self.k, further_groups=tuple(strata))

    def _topped_up(
        self, picks: Ints, candidates: Vectors, best_ranks: Ints, count: int, order: Ints
    ) -> Ints:
        """Add to picks that leave nothing to gain, until there are enough.

        First come the points' second nearest, then their third, and so on. After those come the
        rows that are nearest to any of `like`, or without that, random ones.
        """
        if len(picks) < self.k:
            listed = shuffled(np.flatnonzero(best_ranks < count), self.search.seed, "runners-up")
            listed = listed[best_ranks[listed].argsort(kind="stable")]
            picks = self.demand.extended(picks, candidates.positions[listed])
        if len(picks) < self.k and self.targets is not self.rows:
            allowed = self.rows.at(self.demand.allowed)
            few = self.targets.at(self.judge.sample(_CHEAP_NEIGHBOURS).positions)
            distances = [each.distances[:, 0] for each in self.search.neighbours(allowed, few, 1)]
            order = allowed.positions[np.concatenate(distances).argsort(kind="stable")]
        return self.demand.extended(picks, order) if len(picks) < self.k else picks
