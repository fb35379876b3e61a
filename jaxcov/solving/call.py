"""The steps of one call, from its arguments to its `Result`."""

import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from jaxcov.common import arguments
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.hints import (
    Costs,
    DaskClient,
    Devices,
    Elements,
    GroupLabels,
    MemoryLimit,
    PositionsOrMask,
    Quotas,
    Share,
    Source,
    Weights,
)
from jaxcov.kernels.runtime import eager_context
from jaxcov.methods.base import Method
from jaxcov.methods.exact import Exact
from jaxcov.methods.greedy import Greedy
from jaxcov.methods.mach import Mach
from jaxcov.polish.finish import Polish, polish_answer
from jaxcov.readers.options import Options
from jaxcov.readers.values.per_set import read_amounts, read_positions
from jaxcov.result import Result
from jaxcov.sets.source import Sets
from jaxcov.siting.layout import Reach
from jaxcov.solving.element_terms import ElementArguments
from jaxcov.solving.means import Means
from jaxcov.solving.reporting import Clock, build_result
from jaxcov.solving.starting import count_tokens, run_method
from jaxcov.solving.terms import (
    Terms,
    absolute_limits,
    check_groups,
    check_limits,
    warn_if_nothing_fits,
)


@dataclass(frozen=True, kw_only=True)
class Call:
    """The arguments of one call of `max_coverage` or `min_cover`, not yet checked.

    Attributes:
        seeks_cheapest: Whether the call is `min_cover`'s. The rest are `max_coverage`'s arguments.
    """

    data: Sets | Source
    k: int | Share | None
    method: Method | None
    seed: int
    memory_limit: MemoryLimit
    progress: bool | None
    device: Devices | None
    weights: Weights | Sets | None
    costs: Costs | None
    budget: float | Share | None
    target: float | None
    multicover: int
    include: PositionsOrMask
    exclude: PositionsOrMask
    covered: Elements | Sets | Path
    improve: int | None
    certify: bool
    client: DaskClient | None
    groups: GroupLabels | None
    per_group: Quotas
    seeks_cheapest: bool

    def solve(self) -> Result:
        """Check the arguments, open the data, run the method, polish its answer, and report."""
        # Whatever can be checked without the data comes first, since a stream is read only once.
        clock = Clock()
        k, budget, target = check_limits(
            self.k, self.costs, self.budget, self.target, self.groups is not None
        )
        means = Means.checked(self.seed, self.memory_limit, self.progress, self.device, self.client)
        multicover = arguments.integer("multicover", self.multicover, 1, 2**30)
        method = self._method()
        polish = self._polish(method)
        means.check_suit(method)
        element_arguments = ElementArguments.checked(self.weights, self.covered)
        # Columns that hold weights, costs or groups are not to be read as sets.
        named = element_arguments.weights, self.costs, self.groups
        columns = [name for name in named if isinstance(name, str)]

        with (
            means.open(self.data, Options(reserved=columns)) as sets,
            means.executor,
            eager_context(),
        ):
            scanner = Scanner(sets, means.executor)
            elements = element_arguments.aligned(sets, scanner)
            if any(map(sets._layout.counts_tokens, columns)):
                count_tokens(scanner, elements, budget)
            costs = None if self.costs is None else read_amounts(self.costs, "cost", sets)
            include = read_positions("include", self.include, sets)
            exclude = read_positions("exclude", self.exclude, sets)
            if elements.weights is not None:
                # A survey's column of weights may have been read as a set.
                exclude = np.union1d(exclude, elements.weights.column_sets)
            groups = check_groups(sets, self.groups, self.per_group, include)
            limits = absolute_limits(k, budget, len(sets), costs)
            terms = Terms(*limits, target, multicover, elements, costs, include, exclude, groups)
            if costs is not None and terms.budget_left is not None and not len(include):
                # An empty document is free, but no use.
                warn_if_nothing_fits(
                    costs[costs > 0] if sets._layout.is_hashed else costs, float(terms.budget_left)
                )
            terms, run, answer = run_method(method, terms, scanner, means.seed)
            if self.improve is None and self.method is None:
                is_plan = self.seeks_cheapest or isinstance(sets._layout, Reach)
                polish = replace(polish, quick=is_plan)
            answer = polish_answer(run, answer, polish, self.seeks_cheapest)
            result = build_result(answer, run, sets, terms, method, clock)

        if run.route.overran(run.state_bytes, means.memory):
            warnings.warn(
                f"the state of {type(method).__name__} took {run.state_bytes:,} bytes, which is "
                f"more than memory_limit ({means.memory.limit:,}) and comes on top of it",
                RuntimeWarning,
                stacklevel=3,
            )
        return result

    def _method(self) -> Method:
        """Return the caller's method or the default, once it is known to honour the constraints."""
        need_greedy = {
            "weights": self.weights is not None,
            "costs": self.costs is not None,
            "target": self.target is not None,
            "groups": self.groups is not None,
            "multicover": self.multicover > 1,
        }
        given = [name for name, is_given in need_greedy.items() if is_given]
        if self.method is None:
            return Greedy() if given else Mach()
        if not isinstance(self.method, Method):
            raise TypeError(
                f"method must be an instance such as jaxcov.Mach(), not {self.method!r}"
            )
        if given and not isinstance(self.method, Greedy | Exact):
            raise ValueError(
                f"{type(self.method).__name__} cannot honour {' or '.join(given)}; "
                "leave the method out, or use Greedy or Exact"
            )
        return self.method

    def _polish(self, method: Method) -> Polish:
        """Return what is to follow the method: a swap search, a tighter bound, an exact search."""
        steps = 0 if self.improve is None else arguments.integer("improve", self.improve, 0)
        certify = arguments.flag("certify", self.certify)
        if not isinstance(method, Exact):
            return Polish(improve=steps, certify=certify)
        deadline = time.monotonic() + method.seconds
        return Polish(False, steps, certify, True, method.alternatives, deadline)
