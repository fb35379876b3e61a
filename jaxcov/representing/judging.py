"""How near some picks truly bring the rows, pick by pick, beside a random choice.

The distances are exact. They are measured from a sample of the rows, the *judges*, which is drawn
independently of those that the choice was made by. It grows until its means can be believed, and so
takes in all the rows where a few of them could outweigh the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.progress import progress_bar
from jaxcov.common.sampling import sampled, shuffled
from jaxcov.common.tuning import TUNING
from jaxcov.engine.executors.base import Site
from jaxcov.neighbours.ruler import Finder, Prepared, Ruler
from jaxcov.neighbours.search import Search
from jaxcov.neighbours.vectors import Vectors, by_metric
from jaxcov.representing.demand import Demand
from jaxcov.representing.kept import KeptVectors, keep
from jaxcov.representing.ordering import JURORS, in_order_of_use
from jaxcov.representing.repeats import Repeats
from jaxcov.representing.sample import Priorities, Sample

# So many pairs of a judge and a pick cost next to nothing, and there are never more than so many.
_CHEAP_PAIRS, _MOST_PAIRS = 1 << 24, 1 << 30
# So many judges are enough for most embeddings. A source of up to the second number has them all.
_FEWEST_JUDGES, _CHEAP_JUDGES = 3 << 10, 1 << 13
# Where nearly all rows are picks, at least so many of those are judges, and as many others.
_FEW_JUDGES = 1 << 9
# The standard error to aim for, as a share of the mean.
_STANDARD_ERROR = 0.008
# A row that is as far away as any can be should add no more than this share to the mean. Otherwise
# rows that matter might have been missed altogether.
_MOST_SWAY = 1 / 200
# A sample that falls so little short is not worth drawing again.
_NEARLY = 0.8
# A row is *remote* if it is this many times as far from a pick, in a straight line, as is usual.
_REMOTE = 4
# So many picks, and judges with so many numbers in all, are compared at a time.
_PICKS_AT_ONCE, _VALUES_AT_ONCE = 1 << 12, 1 << 21


class Verdict(NamedTuple):
    """What has been found of some `picks`, which are now in the order of their use.

    Attributes:
        curves: [2, 1 + picks], the mean distance at first, and after each pick or random row.
        judges: How many rows that should be measured from, to be believed.
        remote_share: The share of the picks' mean distance that is due to remote rows.
    """

    picks: Ints
    vectors: KeptVectors
    curves: Floats
    judges: int
    is_estimate: bool
    remote_share: float


@dataclass(frozen=True, eq=False)
class Judge:
    """A measurer of choices among some `rows`, which are to stand for the `targets`.

    Attributes:
        have: The rows from which every choice starts. Without any, the first distance is infinite.
        repeats: The copies among the rows, if those are known.
    """

    rows: Vectors
    targets: Vectors
    weights: Floats | None
    have: Vectors | None
    repeats: Repeats | None
    demand: Demand
    search: Search

    def sample(self, count: int, purpose: str = "judges") -> Sample:
        """Return a sample of the targets."""
        return Priorities(len(self.targets), self.weights, self.search.seed, purpose).sample(count)

    def verdicts(self, picks: Ints, judges: int = 0) -> Iterator[Verdict]:
        """Order some picks, and measure them by at least so many `judges`, and then by enough."""
        executor, fixed = self.search.executor, len(self.demand.include)
        is_cheap = self._weighty <= min(_CHEAP_JUDGES, _CHEAP_PAIRS // (len(picks) + self._had))
        count = max(_CHEAP_JUDGES if is_cheap else _FEWEST_JUDGES, judges)
        random = self._random_rows(len(picks))
        sample, jury = self.sample(count), self.sample(JURORS, "jury")
        wanted = [self.rows.at(np.sort(each)) for each in (picks, random)]
        wanted += [self.targets.at(each.positions) for each in (sample, jury)]
        chosen, by_chance, judging, jurors = keep(wanted, executor)

        matrix = jurors.matrix(jury.positions)
        ruler = self._ruler(picks, chosen, matrix)
        merits = self.demand.ranks_at(picks)
        if self.repeats is not None:
            merits[self.repeats.among(picks)] = 0
        caps = self._lengths_to(self.have, matrix, ruler)
        is_whole = len(jury.positions) == self._weighty
        picks = in_order_of_use(
            picks, fixed, merits, chosen, matrix, jury.shares, caps, is_whole, ruler
        )
        choices = (picks, chosen), (random, by_chance)
        while True:
            curves, distances = self._measure(choices, judging, sample.shares, ruler)
            enough = max(count, self._enough(distances, sample.shares, len(picks)))
            remote = self._remote_share(distances[0], sample.shares)
            yield Verdict(picks, chosen, curves, enough, count < self._weighty, remote)
            if count >= _NEARLY * enough:
                return
            sample = self.sample(count := enough)
            [judging] = keep([self.targets.at(sample.positions)], executor)

    def glance(self, picks: Ints) -> Verdict:
        """Measure picks that are all the allowed rows, in their given order, by few judges."""
        cheap = _CHEAP_PAIRS // (len(picks) + self._had)
        sample = self._apart(min(max(cheap, _FEW_JUDGES), _CHEAP_JUDGES))
        wanted = self.rows.at(np.sort(picks)), self.targets.at(sample.positions)
        chosen, judging = keep(wanted, self.search.executor)
        ruler = self._ruler(picks, chosen, judging.matrix(sample.positions[:JURORS]))
        choices = (picks, chosen), (self._random_rows(len(picks)), chosen)
        curves, _ = self._measure(choices, judging, sample.shares, ruler)
        count = len(sample.positions)
        return Verdict(picks, chosen, curves, count, count < self._weighty, 0)

    def worth_of_have(self, k: int) -> int:
        """Return about how many random rows would serve the targets as well as `have` does.

        Of h + k random rows, a target's nearest is among the h at odds of h to k.
        """
        sample = self.sample(2 * _FEW_JUDGES, "pilot")
        matrix = self.targets.at(sample.positions).matrix(self.search.executor)
        ruler = Ruler.suiting(matrix, self.rows.metric, self.search.device)
        rivals = self.rows.at(np.sort(self._random_rows(k)))
        had, drawn = (self._lengths_to(each, matrix, ruler) for each in (self.have, rivals))
        won, lost = sample.shares @ (had <= drawn), sample.shares @ (had > drawn)
        return self._had if k * won >= self._had * lost else int(k * won / lost)

    def _apart(self, count: int) -> Sample:
        """Sample so many excluded rows, and as many allowed ones, which end at a distance of 0."""
        if self.targets is not self.rows:
            return self.sample(2 * count)
        weights = np.ones(len(self.rows)) if self.weights is None else self.weights
        weights, shares = weights / weights.max(), np.zeros(len(weights))
        for rows in self.demand.allowed, self.demand.exclude:
            if total := (own := weights[rows]).sum():
                drawn = Priorities(len(rows), own, self.search.seed, "judges").sample(count)
                shares[rows[drawn.positions]] = total * drawn.shares
        return Sample(np.flatnonzero(shares), shares[shares > 0] / shares.sum())

    def _ruler(self, picks: Ints, chosen: KeptVectors, targets: NDArray[Any]) -> Ruler:
        few = chosen.matrix(sampled(picks, JURORS, 0, "ruler")), targets
        return Ruler.suiting(np.concatenate(few), self.rows.metric, self.search.device)

    @property
    def _had(self) -> int:
        return 0 if self.have is None else len(self.have)

    def _lengths_to(self, others: Vectors | None, targets: NDArray[Any], ruler: Ruler) -> Floats:
        """Return the length from each of some targets to the nearest of any `others`."""
        caps = np.full(len(targets), np.inf)
        if others is not None:
            executor = self.search.executor.local
            tasks = [(run, targets, ruler) for _, run in others.shares(_PICKS_AT_ONCE)]
            for lengths in executor.map(_nearest_lengths, tasks):
                np.minimum(caps, lengths, out=caps)
        return caps

    def _remote_share(self, distances: Floats, shares: Floats) -> float:
        mean, times = shares @ distances, _REMOTE ** (2 if self.rows.metric == "cosine" else 1)
        return float(mean and shares @ np.where(distances > times * mean, distances, 0) / mean)

    def _random_rows(self, count: int) -> Ints:
        include, seed = self.demand.include, self.search.seed
        others = np.setdiff1d(self.demand.allowed, include, assume_unique=True)
        others = sampled(others, count - len(include), seed, "random")
        return np.append(include, shuffled(others, seed, "random"))

    @cached_property
    def _weighty(self) -> int:
        """The number of targets that weigh anything."""
        return len(self.targets) if self.weights is None else int(np.count_nonzero(self.weights))

    @cached_property
    def _diameter(self) -> float:
        return self.targets.diameter(self.search.executor)

    def _enough(self, distances: Floats, shares: Floats, picks: int) -> int:
        """Return how many judges it takes for the means of their distances to be believed."""
        most = min(self._weighty, _MOST_PAIRS // (picks + self._had))
        means = distances @ shares
        if len(shares) >= most or not means.all():
            return most
        variance = ((distances / means[:, None] - 1) ** 2 @ shares).max()
        # The error of a sample falls faster as it comes to hold much of the whole.
        for_error = variance / (_STANDARD_ERROR**2 + variance / self._weighty)
        return int(min(most, max(for_error, self._diameter / means.min() / _MOST_SWAY)))

    def _measure(
        self,
        choices: tuple[tuple[Ints, KeptVectors], ...],
        judges: KeptVectors,
        shares: Floats,
        ruler: Ruler,
    ) -> tuple[Floats, Floats]:
        """Return each choice's curve, and the distance from each judge to the whole of it."""
        falls, distances = np.zeros((len(choices), len(choices[0][0]))), []
        batches = judges.batches(judges.positions, _VALUES_AT_ONCE // judges.dimensions + 1)
        executor = self.search.executor.local
        with progress_bar(executor.progress, "judging", len(shares), "rows") as advance:
            for positions, matrix in batches:
                own, caps = (
                    shares[judges.positions.searchsorted(positions)],
                    self._lengths_to(self.have, matrix, ruler),
                )
                shared = ruler.prepared(matrix), own, caps, ruler
                found = list(executor.map(_approach, [(*shared, *each) for each in choices]))
                falls += [each for each, _ in found]
                distances.append([each for _, each in found])
                advance(len(matrix))
        last = np.hstack(distances)
        # Adding up from the end loses no digits, however far the distance has fallen.
        falls = np.column_stack([falls, last @ shares])
        return falls[:, ::-1].cumsum(axis=1)[:, ::-1], last


def _nearest_lengths(
    site: Site, others: Vectors, targets: NDArray[Any], ruler: Ruler
) -> Iterator[Floats]:
    for matrix in others.batches(_PICKS_AT_ONCE):
        yield Finder(ruler, ruler.prepared(matrix)).nearest(targets)[1]


def _approach(
    site: Site,
    judges: Prepared,
    shares: Floats,
    caps: Floats,
    ruler: Ruler,
    picks: Ints,
    vectors: KeptVectors,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield how much nearer each pick brings some judges, and their distances after all.

    After the first few, the picks are taken in stages that double. A judge is seldom nearer to more
    than a few picks of a stage than to all before it, and only those pairs need be measured.
    """
    best, falls = caps.copy(), np.zeros(len(picks))

    def nearer_pairs(start: int, stop: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        stage = picks[start:stop]
        if not start:
            yield from ruler.records(judges, ruler.prepared(vectors.matrix(stage)))
            return
        # Nothing is nearer than 0, and the picks that tie with it may be very many.
        turns, open_rows = start + stage.argsort(), np.flatnonzero(best > 0)
        still_open = judges if len(open_rows) == len(best) else judges.at(open_rows)
        for positions, matrix in vectors.batches(stage, _PICKS_AT_ONCE):
            own, turns = turns[: len(positions)], turns[len(positions) :]
            for rows, at, lengths in ruler.pairs(
                still_open, ruler.prepared(matrix), best[open_rows]
            ):
                yield open_rows[rows], own[at], lengths

    first = TUNING.tile_rows[1]
    for stage in pairwise([0, *(first << np.arange(((len(picks) - 1) // first).bit_length() + 1))]):
        if not (found := list(nearer_pairs(*stage))):
            continue
        rows, turns, lengths = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((turns, rows))
        rows, turns, lengths = rows[order], turns[order], lengths[order]
        # Each round takes every judge's first pair that beats its best so far.
        while len(nearer := np.flatnonzero(lengths < best[rows])):
            rows, turns, lengths = rows[nearer], turns[nearer], lengths[nearer]
            firsts = np.flatnonzero(np.diff(rows, prepend=-1))
            moved, metric = rows[firsts], vectors.metric
            fall = by_metric(best[moved], metric) - by_metric(lengths[firsts], metric)
            np.add.at(falls, turns[firsts], shares[moved] * fall)
            best[moved] = lengths[firsts]
    yield falls, by_metric(best, vectors.metric)
