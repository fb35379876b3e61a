"""Choosing among vectors: the rows that bring the others nearest to a pick.

That is facility location. *Points* are the rows to stand for, and *candidates* those that may be
chosen. Each point is given its nearest candidates, `facility` makes sets of those, and greedy
picks.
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
from jaxcov.neighbours.vectors import Vectors
from jaxcov.readers.read import Reopener
from jaxcov.representing.chosen_vectors import ChosenVectors, measure_choices
from jaxcov.representing.demand import Demand
from jaxcov.representing.facility import FacilitySets
from jaxcov.representing.inspector import Assigning, RowInspector
from jaxcov.representing.islands import Islands
from jaxcov.representing.picking import Choice, greedy_picks
from jaxcov.representing.sample import Priorities, sample_size
from jaxcov.result import Comparison
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool
from jaxcov.solving.means import Means

_FEWEST_NEIGHBOURS = 16
# A point's neighbours are this many times as many as the candidates for each pick. With the shorter
# reach, picks in few dimensions crowd together, unaware of each other. In many dimensions it does
# as well, and is used once the longer would make more than so many pairs.
_SHORT_REACH, _LONG_REACH, _CHEAP_PAIRS = 1, 2, 1 << 21
# More candidates than this for each pick make the sets larger, and the picks hardly better. So many
# of them are a plain sample of each label, which no thinning removes.
_CANDIDATES_PER_PICK, _SPARED_PER_PICK = 96, 12
# However few the picks and the rows of `like`, it is cheap to look at so many of their neighbours.
_CHEAP_NEIGHBOURS = 1024
# The picks are set beside a random choice on a sample of rows that makes about so many pairs.
_COMPARED_PAIRS, _FEWEST_COMPARED, _MOST_COMPARED = 1 << 24, 1 << 10, 1 << 13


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
    demand: Demand
    means: Means

    @property
    def k(self) -> int:
        assert self.demand.k is not None
        return self.demand.k

    @cached_property
    def search(self) -> Search:
        return Search(self.means.seed, self.means.executor, self.means.executor.devices[0])

    def choose(self, sets: Sets, reopen: Reopener) -> Choice:
        """Choose exactly as many rows as are demanded, from the source opened as `sets`."""
        picks, gains, run = self._pick() if self.k else (self.demand.include, np.empty(0), None)
        vectors, comparison = self._compare(picks)
        means = self.means
        assigning = Assigning(vectors, means.memory, means.platform, means.executor.progress)
        inspector = RowInspector(reopen, sets._picks(picks), assigning)
        return Choice(inspector, gains, len(self.targets), comparison, run)

    def _pick(self) -> tuple[Ints, Floats, Run]:
        """Return the picks, how much nearer each brings the average point, and the engine's run."""
        demand, means = self.demand, self.means
        priorities = Priorities(len(self.targets), self.weights, self.search.seed, "sample")
        sample, order = priorities.sample(sample_size(self.k)), self._order(priorities)
        del priorities
        points = self.targets.at(sample.positions)
        spared = np.sort(demand.extended(demand.include, order, _SPARED_PER_PICK))
        candidates = self.rows.at(np.union1d(self._contenders(points, order), spared))
        positions = candidates.positions

        count, thinning = self._reach(points, candidates, spared)
        sets = FacilitySets(sample.shares, len(candidates), means.threads)
        islands = Islands(points, candidates)
        for neighbours in self.search.neighbours(points, candidates, count, thinning):
            sets.add(neighbours)
            islands.add(neighbours)
        included = positions.searchsorted(demand.include)
        firsts = islands.first_picks(sample.shares, sets.alone, included, self.k)
        start = positions.searchsorted(demand.extended(demand.include, positions[firsts]))
        del islands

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
        return picks, np.pad(gains * unit, (0, len(picks) - len(gains))), run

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
            allowed, few = self.rows.at(self.demand.allowed), self._judges(_CHEAP_NEIGHBOURS)[0]
            distances = [each.distances[:, 0] for each in self.search.neighbours(allowed, few, 1)]
            order = allowed.positions[np.concatenate(distances).argsort(kind="stable")]
        return self.demand.extended(picks, order) if len(picks) < self.k else picks

    def _judges(self, count: int) -> tuple[Vectors, Floats]:
        """Return a sample of the targets that is independent of the points, and their shares."""
        sample = Priorities(len(self.targets), self.weights, self.search.seed, "judges").sample(
            count
        )
        return self.targets.at(sample.positions), sample.shares

    def _compare(self, picks: Ints) -> tuple[ChosenVectors, Comparison]:
        """Read the picks' vectors, and set their distances beside those of a random choice."""
        demand, metric = self.demand, self.rows.metric
        origin = "a row" if self.targets is self.rows else "a row of like"
        measure = (
            f"mean {'cosine ' * (metric == 'cosine')}distance from {origin} to its nearest pick"
        )
        if not len(picks):
            comparison = Comparison(
                measure, math.nan, math.nan, "as many rows", demand.rows, is_estimate=False
            )
            return ChosenVectors(picks, [], 0, metric), comparison
        count = min(max(_COMPARED_PAIRS // len(picks), _FEWEST_COMPARED), _MOST_COMPARED)
        judges, shares = self._judges(count)
        others = np.setdiff1d(demand.allowed, demand.include, assume_unique=True)
        random = sampled(others, len(picks) - len(demand.include), self.search.seed, "random")
        sample = judges.matrix(self.search.executor)
        vectors, *distances = measure_choices(
            self.rows, picks, np.append(demand.include, random), sample, self.search
        )
        chosen, by_chance = (float(each @ shares) for each in distances)
        return vectors, Comparison(
            measure, chosen, by_chance, "as many rows", demand.rows, len(self.targets) > count
        )
