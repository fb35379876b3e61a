"""The `Greedy` method: exact greedy, out of core, with its upper bound and its guarantee."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.problem.knapsack import floor_bound
from jaxcov.engine.problem.limits import LEAST_COST, Limits
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.result import Guarantee


@dataclass(frozen=True)
class Greedy(Method):
    """Take the set that adds the most, k times over. Ties go to the lowest position.

    It holds a pool of the best candidates, within `memory_limit`, and fills it again from
    temporary files when it cannot prove the next pick. Where the covered elements would outgrow
    that limit, it first numbers the elements in such files, and then holds a bit for each.

    Only it and `Exact` take weights, costs, a budget, a target, multicover and groups. With costs
    it goes by gain per cost. With a budget it also tries the best single set, and with k too, plain
    greedy, and returns the better answer.

    Example:
        >>> import jaxcov
        >>> jaxcov.max_coverage([[1, 2], [2], [3]], k=3, method=jaxcov.Greedy()).indices.tolist()
        [0, 2]
    """

    _filters_on_workers = True

    def _most_keys(self, sets: int, k: int | None) -> float:
        return math.inf

    def _select(self, run: Run) -> Selection:
        limits = run.problem.limits
        answer = greedy(run, limits, per_cost=limits.costs is not None)
        ratio = None
        if limits.costs is None:
            ratio = 1 - (1 - 1 / run.k) ** run.k if limits.groups is None else 1 / 2
        elif limits.k is not None:
            answer = _best_answer(limits, answer, greedy(run, limits))
        elif math.isfinite(limits.budget):
            ratio = (1 - 1 / math.e) / 2 if limits.groups is None else None
            answer = _or_best_single_set(run, limits, answer)
        is_proven = ratio is not None and limits.goal is None
        return replace(answer, guarantee=Guarantee(ratio, 0.0) if ratio and is_proven else None)


def _or_best_single_set(run: Run, limits: Limits, answer: Selection) -> Selection:
    """Return `answer`, or if the best single set beats it, that set topped up by greedy.

    Greedy by gain per cost can fill a budget with small sets, and miss a large one that is better.
    """
    if answer.most_gain < min(sum(answer.gains or ()), limits.goal or math.inf):
        return answer
    single = greedy(run, replace(limits, k=1))
    if _best_answer(limits, answer, single).picks is not single.picks:
        return answer
    topped_up = greedy(run, limits, per_cost=True, start=single.picks)
    return replace(topped_up, upper_bound=answer.upper_bound)


def greedy(
    run: Run, limits: Limits, per_cost: bool = False, start: Sequence[int] = ()
) -> Selection:
    """Run greedy once within `limits`, and return its answer with exact gains.

    Args:
        per_cost: Whether to rank sets by gain per cost, and not by gain.
        start: Picks to go on from. With any, the answer has no upper bound.
    """
    gains = array("q", run.count(start)[0].tobytes())
    rest = limits if limits.goal is None else replace(limits, goal=limits.goal - sum(gains))
    search = GreedySearch(run, rest, start=start, per_cost=per_cost)
    is_limited_only_by_k = limits.costs is None and limits.groups is None and not start
    # The gains that are left bound the optimum best at about the halfway mark.
    search.run(pause_at=limits.k // 2 if is_limited_only_by_k and limits.k else None)
    gains += search.gains
    is_reached = limits.goal is not None and sum(gains) >= limits.goal
    ran_out = not is_reached and len(gains) != limits.k
    # Running out of picks proves that nothing is left to gain, unless a limit kept sets out.
    # A full cover that stopped at k may have left nothing too, and needs the same check.
    exhausted = ran_out or (limits.goal == math.inf and not is_reached)
    may_have_kept_sets_out = (
        math.isfinite(limits.budget) or limits.groups is not None or not ran_out
    )
    if exhausted and may_have_kept_sets_out:
        exhausted = not _leaves_gain(run, search, sum(gains))
    answer = Selection(
        search.picks,
        gains,
        exhausted=exhausted,
        most_gain=search.most_gain,
        on_target=is_reached or (exhausted and limits.goal is not None),
        passes=len(search.gains) + ran_out,
        stored_elements=search.covered,
    )
    if start or search.initial_prospects is None:
        return answer
    if exhausted:
        return replace(answer, upper_bound=sum(gains))
    limits = limits.no_dearer_than(search.picks) if is_reached else limits
    if is_limited_only_by_k and limits.k is not None:
        answer = replace(answer, leaves_gain=search.look_ahead(limits.k))
    bound = _upper_bound(search, limits, per_cost)
    if limits.groups is not None and limits.costs is None:
        # Greedy gets half of the optimum under any matroid (Fisher, Nemhauser and Wolsey).
        bound = min(bound, 2 * sum(gains))
    is_counting = run.problem.objective.counts_elements and is_limited_only_by_k
    if is_counting and sum(gains) < bound and run.universe.may_be_below(bound):
        run.universe.count = search.count_universe()
    return replace(answer, upper_bound=bound)


def _leaves_gain(run: Run, search: GreedySearch, gained: int) -> bool:
    """Return whether some set would add anything. That takes a scan, unless the total is known."""
    total = run.problem.coverable
    return search.leaves_any_gain() if math.isinf(total) else gained < total


def _upper_bound(search: GreedySearch, limits: Limits, per_cost: bool) -> float:
    """Return the bound on the optimum that follows from the steps of a greedy search.

    At any step, no set adds more for its cost than greedy's next pick does. So the optimum is at
    most the coverage so far plus the whole allowance at that rate.
    """
    assert search.initial_prospects is not None
    allowance = limits.allowance(per_cost)
    bound = (
        search.initial_prospects.bound_within(allowance)
        if math.isinf(search.bound)
        else search.bound
    )
    picks, gains = np.array(search.picks, np.int64), np.array(search.gains, np.float64)
    # Only the steps before a limit could first refuse a set give a valid bound.
    steps = len(picks) if limits.groups is None else 1
    if limits.costs is not None:
        costs = limits.costs.host
        dearest = costs.max(initial=0, where=costs <= limits.budget)
        spent = costs[picks].cumsum()
        safe_to_spend = max(0, limits.budget * (1 - 1e-9) - dearest)
        steps = min(steps, 1 + int(spent.searchsorted(safe_to_spend, side="right")))
    picks, gains = picks[:steps], gains[:steps]
    rates = gains / np.maximum(limits.charges_at(picks, per_cost), LEAST_COST)
    with np.errstate(over="ignore"):
        at_steps = gains.cumsum() - gains + allowance * rates
    return min(search.bound, floor_bound(min(bound, at_steps.min(initial=math.inf))))


def _best_answer(limits: Limits, *answers: Selection) -> Selection:
    """Return the cheapest answer on target, or else the one that covers the most.

    Ties go to the first. The result carries the lowest of all the answers' upper bounds.
    """
    best = max(
        answers,
        key=lambda a: (
            a.on_target,
            -limits.cost_of(a.picks) if a.on_target else sum(a.gains or ()),
        ),
    )
    return replace(best, upper_bound=min(answer.upper_bound for answer in answers))
