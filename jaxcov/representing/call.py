"""The steps of one call of `representatives`, from its arguments to its `Result`."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import get_args

import numpy as np

from jaxcov.common import arguments
from jaxcov.common.arrays import Floats
from jaxcov.errors import InputError
from jaxcov.hints import (
    Costs,
    DaskClient,
    Devices,
    GroupLabels,
    MemoryLimit,
    Metric,
    PositionsOrMask,
    Share,
    Source,
)
from jaxcov.kernels.runtime import eager_context
from jaxcov.neighbours.vectors import Vectors
from jaxcov.readers.layouts.documents import Corpus
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.read import Reopener
from jaxcov.readers.values.per_set import read_amounts, read_scores
from jaxcov.representing.demand import Demand
from jaxcov.representing.opening import vectors_in
from jaxcov.representing.picking import Choice
from jaxcov.representing.screening import ScreenedChoice
from jaxcov.representing.text import TextChoice
from jaxcov.representing.vectors import VectorChoice
from jaxcov.result import Comparison, Result
from jaxcov.sets.source import Sets
from jaxcov.solving.means import Means
from jaxcov.solving.reporting import Clock, stats_of

_OTHERS = "like", "have", "avoid"


@dataclass(frozen=True, kw_only=True)
class RepresentativesCall:
    """The arguments of one call of `representatives`, of which only the reading is checked yet."""

    source: Sets | Source
    options: Options
    k: int | Share | None
    budget: float | Share | None
    metric: Metric | None
    scores: Costs | None
    like: Sets | Source | None
    have: Sets | Source | None
    avoid: Sets | Source | None
    radius: float | None
    include: PositionsOrMask
    exclude: PositionsOrMask
    stratify: GroupLabels | None
    weights: Costs | None
    seed: int
    memory_limit: MemoryLimit
    progress: bool | None
    device: Devices | None
    client: DaskClient | None

    def choose(self) -> Result:
        """Check the arguments, open the rows, choose among them, and report."""
        # Whatever can be checked without the data comes first, since a stream is read only once.
        clock = Clock()
        if self.k is None and self.budget is None and self.radius is None:
            raise TypeError('representatives needs k or a budget, such as 1000 or "10%"')
        if isinstance(self.radius, Real) and not 0 <= float(self.radius) < math.inf:
            raise ValueError(
                f"radius must be finite and must not be negative, but is {self.radius}"
            )
        if self.radius is not None:
            arguments.real("radius", self.radius, -1)
        k = None if self.k is None else arguments.count_or_share("k", self.k)
        budget = None if self.budget is None else arguments.amount_or_share("budget", self.budget)
        if isinstance(self.source, Sets) and self.options != self._no_options:
            raise ValueError(
                "the source has been read already; give read_sets the columns and n-grams"
            )
        if self.metric is not None:
            arguments.choice("metric", self.metric, get_args(Metric))
        means = Means.checked(self.seed, self.memory_limit, self.progress, self.device, self.client)

        with means.open(self.source, self.options) as sets, means.executor, eager_context():
            count = None if k is None else arguments.count_of(k, len(sets))
            scores = None if self.scores is None else read_scores(self.scores, sets)
            demand = Demand.checked(
                sets, count, self.include, self.exclude, self.stratify, scores, means.seed
            )
            if isinstance(sets._layout, Corpus):
                choice = self._among_texts(sets, demand, budget, means)
            else:
                choice = self._among_vectors(sets, demand, means)
            chosen = len(choice.gains)
            is_all = budget is None or chosen == len(demand.allowed) - choice.leaks
            return Result(
                indices=choice.inspector.picks.positions,
                ids=choice.inspector.picks.ids,
                gains=choice.gains,
                coverage=choice.gains.sum().item(),
                count=choice.count,
                cost=choice.tokens,
                upper_bound=math.inf,
                guarantee=None,
                stop_reason="k" if chosen == count else "exhausted" if is_all else "budget",
                stats=stats_of(choice.run, means.executor, means.seed, clock),
                lower_bound=None,
                alternatives=(),
                comparison=replace(self._with_notes(choice, scores), k=count),
                _inspector=choice.inspector,
            )

    def _with_notes(self, choice: Choice, scores: Floats | None) -> Comparison:
        """Return a choice's comparison, with what `avoid`, `radius` and `scores` have done."""
        picks, means = choice.inspector.picks.positions, None
        if scores is not None and len(picks):
            with np.errstate(over="ignore", invalid="ignore"):
                means = float(scores[picks].mean()), float(scores.mean())
        return replace(
            choice.comparison,
            leaks=None if self.avoid is None else choice.leaks,
            copies=None if self.radius is None else choice.copies,
            mean_scores=means,
        )

    @property
    def _no_options(self) -> Options:
        """The options of a call that says nothing about reading."""
        return Options.for_representatives(self.metric, reserved=self.options.reserved)

    def _among_texts(
        self, sets: Sets, demand: Demand, budget: float | Fraction | None, means: Means
    ) -> Choice:
        if self.k is None and budget is None:
            raise ValueError(
                f"radius= is for vectors, but {sets._layout.place} is read as text; "
                'pass a column of vectors, or else k or a budget, such as 1000 or "10%"'
            )
        for name in "metric", "weights", "radius":
            if getattr(self, name) is not None:
                raise ValueError(
                    f"{name}= is for vectors, but {sets._layout.place} is read as text"
                )
        reopen = _reopener(sets, vectors=False)
        with self._others(reopen) as (like, have, avoid):
            return TextChoice(sets, like, have, avoid, demand, budget, means).choose(reopen)

    def _among_vectors(self, sets: Sets, demand: Demand, means: Means) -> Choice:
        rows = vectors_in(sets, self.metric or "cosine")
        if self.budget is not None:
            raise ValueError(
                f"a budget is of tokens, but {sets._layout.place} is read as vectors; pass k"
            )
        if self.avoid is not None and self.radius is None:
            raise ValueError(
                "for vectors, avoid= needs radius=, the distance up to which a row counts as a "
                "leak, such as 0.1 for cosine, or 0 for exact copies"
            )
        reopen = _reopener(sets, vectors=True)
        with self._others(reopen) as (like, *others):
            width = rows.dimensions if len(rows) else None

            def vectors(name: str, given: Sets | None) -> Vectors | None:
                with _blaming(name):
                    found = None if given is None else vectors_in(given, rows.metric, width)
                return None if found is None else means.readable(found)

            liked, have, avoid = map(vectors, _OTHERS, (like, *others))
            targets = rows if liked is None else liked
            weights = (
                None if self.weights is None else read_amounts(self.weights, "weight", like or sets)
            )
            if weights is not None and len(weights) and not weights.any():
                raise ValueError("the weights are all 0, so no row is to be stood for")
            plain = VectorChoice(rows, targets, weights, have, demand, means)
            if self.radius is None:
                return plain.choose(sets, reopen)
            return ScreenedChoice(plain, avoid, float(self.radius)).choose(sets, reopen)

    @contextmanager
    def _others(self, reopen: Reopener) -> Iterator[tuple[Sets | None, Sets | None, Sets | None]]:
        """Open `like`, `have` and `avoid`. The last two are None if they have no rows."""
        with ExitStack() as owned:

            def opened(name: str, rows: Sets | Source | None) -> Sets | None:
                with _blaming(name):
                    return None if rows is None else owned.enter_context(reopen.others(rows))

            like, have, avoid = map(opened, _OTHERS, (self.like, self.have, self.avoid))
            if like is not None and not len(like):
                raise InputError(f"like has no rows: {like._layout.place} is empty")
            yield like, have or None, avoid or None


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Say which argument's rows are at fault, since a reader calls any object "the data"."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in {name}=, {error}") from None


def _reopener(sets: Sets, vectors: bool) -> Reopener:
    """Return an opener of other data as the kind of rows that a source has turned out to be."""
    assert isinstance(sets._reopen, Reopener)
    options = replace(sets._reopen.options, vectors=vectors)
    if options.id_column is not None and isinstance(sets._layout, Lists):
        # A position means nothing in other data.
        options = replace(options, id_column=sets._layout.id_column or options.id_column)
    return Reopener(options)
