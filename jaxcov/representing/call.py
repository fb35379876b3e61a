"""The steps of one call of `representatives`, from its arguments to its `Result`."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import get_args

from jaxcov.common import arguments
from jaxcov.engine.device.context import eager_context
from jaxcov.errors import InputError
from jaxcov.hints import (
    Costs,
    DaskClient,
    Devices,
    GroupLabels,
    MemoryLimit,
    Metric,
    Positions,
    Share,
    Source,
)
from jaxcov.readers.options import Options
from jaxcov.readers.read import Reopener, open_as_sets
from jaxcov.readers.values.per_set import read_amounts
from jaxcov.representing.demand import Demand
from jaxcov.representing.means import Means
from jaxcov.representing.opening import vectors_in
from jaxcov.representing.picking import Choice
from jaxcov.representing.vectors import VectorChoice
from jaxcov.result import Result
from jaxcov.sets.source import Sets
from jaxcov.solving.reporting import Clock, stats_of


@dataclass(frozen=True, kw_only=True)
class RepresentativesCall:
    """The arguments of one call of `representatives`, of which only the reading is checked yet."""

    source: Sets | Source
    options: Options
    k: int | Share | None
    metric: Metric | None
    like: Sets | Source | None
    include: Positions
    exclude: Positions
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
        if self.k is None:
            raise TypeError('representatives needs k, such as 1000 or "10%"')
        k = arguments.count_or_share("k", self.k)
        if self.metric is not None:
            arguments.choice("metric", self.metric, get_args(Metric))
        means = Means.checked(self.seed, self.memory_limit, self.progress, self.device, self.client)

        with (
            open_as_sets(self.source, self.options, portable=means.workers is not None) as sets,
            means.workers or nullcontext(),
            eager_context(),
        ):
            count = arguments.count_of(k, len(sets))
            demand = Demand.checked(sets, count, self.include, self.exclude, self.stratify)
            choice = self._among_vectors(sets, demand, means)
            return Result(
                indices=choice.inspector.picks.positions,
                ids=choice.inspector.picks.ids,
                gains=choice.gains,
                coverage=choice.gains.sum().item(),
                count=choice.count,
                cost=None,
                upper_bound=math.inf,
                guarantee=None,
                stop_reason="k" if demand.k == count else "exhausted",
                stats=stats_of(choice.run, means.workers, means.seed, clock),
                lower_bound=None,
                alternatives=(),
                comparison=choice.comparison,
                _inspector=choice.inspector,
            )

    def _among_vectors(self, sets: Sets, demand: Demand, means: Means) -> Choice:
        assert isinstance(sets._reopen, Reopener)
        reopen = Reopener(replace(sets._reopen.options, vectors=True))
        rows = targets = vectors_in(sets, self.metric or "cosine")
        with nullcontext(sets) if self.like is None else reopen.others(self.like) as like:
            if like is not sets:
                if not len(like):
                    raise InputError(f"like has no rows: {like._layout.place} is empty")
                targets = vectors_in(like, rows.metric, rows.dimensions if len(rows) else None)
                targets = targets if means.workers is None else targets.portable()
            weights = None if self.weights is None else read_amounts(self.weights, "weight", like)
            if weights is not None and len(weights) and not weights.any():
                raise ValueError("the weights are all 0, so no row is to be stood for")
            return VectorChoice(rows, targets, weights, demand, means).choose(sets, reopen)
