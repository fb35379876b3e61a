"""Building the `Result`, in the caller's terms, from an answer to the engine's problem."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.engine.executors.base import Executor
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.methods.exact import Exact
from jaxcov.result import GuessStats, Result, Stats, StopReason
from jaxcov.sets.source import Sets
from jaxcov.siting.layout import Reach
from jaxcov.solving.inspector import Inspector
from jaxcov.solving.posing import stated_gains
from jaxcov.solving.site_inspector import SiteInspector
from jaxcov.solving.terms import Terms

# A share of the coverage that is on the scale of the error in adding up floats.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Clock:
    """The wall-clock time and the CPU time at which a call began."""

    wall: float = field(default_factory=time.perf_counter)
    cpu: float = field(default_factory=time.process_time)


def build_result(
    answer: Selection, run: Run, sets: Sets, terms: Terms, method: Method, clock: Clock
) -> Result:
    """Return the `Result` for an answer, with the included sets put in front of its picks."""
    others = (build_result(each, run, sets, terms, method, clock) for each in answer.alternatives)
    alternatives = tuple(replace(each, guarantee=None) for each in others)
    problem, indices = run.problem, np.append(terms.include, np.array(answer.picks, np.int64))
    gains, count = stated_gains(run, indices, answer.gains or ())
    picks, total = sets._picks(indices), gains.sum().item()
    is_optimal = _is_optimal(answer, problem, method, total)
    # An answer that is not proven optimal must not equal its bound through the rounding of floats.
    least_bound = total if problem.stated.weights is None else math.nextafter(total, math.inf)
    inspector = Inspector(
        reopen=sets._reopen,
        picks=picks,
        elements=terms.elements,
        multicover=terms.multicover,
        is_numbered=run.route.numbers,
        count=count,
        memory=run.memory,
    )
    return Result(
        indices=indices,
        ids=picks.ids,
        gains=gains,
        coverage=total,
        count=count,
        cost=terms.cost_of(indices),
        upper_bound=total
        if is_optimal
        else max(least_bound, problem.stated_bound(answer.upper_bound)),
        guarantee=answer.guarantee,
        stop_reason=_stop_reason(answer, terms, indices, is_optimal),
        stats=_stats(run, method, answer, clock),
        lower_bound=_lower_bound(answer, terms, indices),
        alternatives=alternatives,
        _inspector=SiteInspector.of(inspector, reach)
        if isinstance(reach := sets._layout, Reach)
        else inspector,
    )


def _is_optimal(answer: Selection, problem: Problem, method: Method, coverage: float) -> bool:
    """Say whether it is proven that no answer within the limits covers more."""
    if answer.exhausted or answer.has_most_coverage:
        return True
    if sum(answer.gains or ()) < answer.upper_bound:
        return False
    if not problem.is_rounded:
        return True
    # The bound is met in units, which may hide a difference in weight.
    is_close = problem.stated_bound(answer.upper_bound) <= coverage * (1 + _NEGLIGIBLE)
    return is_close and not isinstance(method, Exact)


def _lower_bound(answer: Selection, terms: Terms, indices: Ints) -> float | None:
    """Return `min_cover`'s bound on the cost or the number of sets, with the included ones."""
    if answer.lower_bound is None:
        return None
    cost = terms.cost_of(indices)
    if cost is None:
        return len(terms.include) + round(answer.lower_bound)
    if answer.is_cheapest:
        return cost
    bound = (terms.cost_of(terms.include) or 0.0) + answer.lower_bound
    return min(bound, math.nextafter(cost, 0)) if answer.on_target else bound


def _stop_reason(answer: Selection, terms: Terms, chosen: Ints, is_optimal: bool) -> StopReason:
    if answer.on_target:
        return "target"
    if len(chosen) == terms.k:
        return "k"
    if answer.exhausted:
        return "exhausted"
    if _budget_bars_a_set(terms, chosen):
        return "budget"
    if terms.groups is not None:
        return "groups"
    return "exhausted" if is_optimal else "passes"


def _budget_bars_a_set(terms: Terms, chosen: Ints) -> bool:
    """Return whether the budget, and not only the groups, keeps some set from being picked."""
    if terms.costs is None or terms.budget is None:
        return False
    if terms.groups is None:
        return True
    others = np.delete(np.arange(len(terms.costs)), np.append(chosen, terms.exclude))
    others = others[terms.groups.after(chosen).have_room_for(others)]
    return bool((terms.costs[others] > terms.budget - (terms.cost_of(chosen) or 0)).any())


def _stats(run: Run, method: Method, answer: Selection, clock: Clock) -> Stats:
    guesses = (GuessStats(g.value, g.rate, len(g.picks), g.covered, g.fate) for g in answer.guesses)
    return replace(
        stats_of(run, run.scanner.executor, run.seed, clock),
        passes=answer.passes,
        stored_elements=answer.stored_elements,
        guesses=tuple(guesses),
        method=answer.ran_instead or type(method).__name__,
    )


def stats_of(run: Run | None, executor: Executor, seed: int, clock: Clock) -> Stats:
    """Return the statistics of a greedy run, if there was one, without those of its answer."""
    return Stats(
        scans=run.scanner.scans if run else 0,
        entries_read=run.scanner.entries_read if run else 0,
        passes=0,
        stored_elements=0,
        state_bytes=run.state_bytes if run else 0,
        guesses=(),
        bytes_returned=executor.bytes_returned,
        seed=seed,
        seconds=time.perf_counter() - clock.wall,
        cpu_seconds=time.process_time() - clock.cpu,
        method="Greedy",
        route=str(run.route) if run else "",
    )
