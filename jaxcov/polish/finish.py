"""The steps from a method's answer to the final one: searches that better it, and bounds."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Selection
from jaxcov.polish.choices import turns_from_last
from jaxcov.polish.core import Core
from jaxcov.polish.exact import (
    core_of_contenders,
    find_alternatives,
    find_optimum,
    partial_deadline,
    search_core,
)
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.most_coverage import MostCoverage
from jaxcov.polish.quick import may_be_small, search_quickly
from jaxcov.polish.ranking import Ranking, ScoredPicks
from jaxcov.polish.reduction import Reduction, in_greedy_order

# The share of the time left for finding the least cost. The rest is for the coverage at that cost.
_COST_TIME_SHARE = 0.8


@dataclass(frozen=True)
class Polish:
    """The steps that the caller wants after the method.

    Attributes:
        quick: Whether to begin with the quick search, if the problem is small.
        improve: The number of steps of swap search.
        certify: Whether to compute the Lagrangian bound.
        exact: Whether to search for the optimum.
        alternatives: The number of runners-up for `exact` to find.
        deadline: When the steps must stop, by `time.monotonic`.
    """

    quick: bool = False
    improve: int = 0
    certify: bool = False
    exact: bool = False
    alternatives: int = 0
    deadline: float = math.inf


def polish_answer(run: Run, answer: Selection, polish: Polish, seeks_cheapest: bool) -> Selection:
    """Polish a method's answer, and return one that is no worse, with its bounds and alternatives.

    With a target, `min_cover` and `Exact` seek the least cost. Until some answer reaches the
    target, they seek the most coverage, as all other calls do.

    Args:
        seeks_cheapest: Whether the call is `min_cover`.
    """
    limits, is_small = run.problem.limits, may_be_small(run, len(answer.picks))
    polish = replace(polish, quick=polish.quick and is_small)
    if limits.goal is None or not (seeks_cheapest or polish.exact):
        return _polish_coverage(run, answer, polish)
    aim = LeastCost(limits, limits.costs is not None, limits.goal, run.problem.coverable)
    bound = aim.first_bound(answer)
    if not answer.on_target:
        alternatives = 0 if seeks_cheapest else polish.alternatives
        answer = _polish_coverage(run, answer, replace(polish, alternatives=alternatives))
    if not answer.on_target or run.k == 0:
        return aim.with_bound(answer, aim.score(run, answer), bound) if seeks_cheapest else answer
    answer = aim.answer_from(run, replace(answer, alternatives=()), answer.picks)
    reduction = Reduction(run, aim, answer, starts_large=True)
    # If no set is needed, every other cover has a redundant one.
    bound = bound if answer.picks else -math.inf
    if polish == Polish():
        score = aim.score(run, answer)
        return aim.with_bound(answer, score, max(score, bound))
    if is_small and (polish.improve or polish.exact):
        polish = replace(polish, quick=True)
    if seeks_cheapest:
        return _to_selection(reduction, _run_steps(reduction, bound, polish))
    return _least_cost_then_most_coverage(reduction, aim, bound, polish)


def _polish_coverage(run: Run, answer: Selection, polish: Polish) -> Selection:
    """Run the steps of `polish` with the aim of the most coverage."""
    if polish == Polish() or run.k == 0:
        return answer
    aim = MostCoverage.of(run, answer)
    searches = polish.quick or polish.improve > 0 or polish.exact
    reduction = Reduction(run, aim, answer, starts_large=searches)
    return _to_selection(reduction, _run_steps(reduction, aim.first_bound(run, answer), polish))


def _run_steps(reduction: Reduction, bound: float, polish: Polish) -> Ranking:
    """Run each step that was asked for, until the incumbent meets the bound on its score."""
    run, aim, answer, deadline = reduction.run, reduction.aim, reduction.answer, polish.deadline
    first = ScoredPicks(aim.score(run, answer), answer.picks)
    ranking = Ranking(1 + polish.alternatives, first, bound)
    if ranking.is_proven(ranking.places):
        return ranking
    if not reduction.chunks:
        ranking.note_bound(-math.inf)
    if polish.quick:
        search_quickly(reduction, ranking)
    if polish.certify and not ranking.is_proven():
        ranking.note_bound(reduction.tighten_bound(ranking.incumbent.score, deadline))
    if polish.improve and not ranking.is_proven():
        reduction.improve(ranking, polish.improve, deadline)
    if polish.exact:
        find_optimum(reduction, ranking, deadline)
        find_alternatives(reduction, ranking, deadline)
    return ranking


def _least_cost_then_most_coverage(
    reduction: Reduction, aim: LeastCost, bound: float, polish: Polish
) -> Selection:
    """Find the least cost that reaches the target, and then the most coverage at that cost.

    The alternatives are the next cheapest answers.
    """
    run, deadline = reduction.run, polish.deadline
    cost_deadline = partial_deadline(deadline, _COST_TIME_SHARE)
    by_cost = _run_steps(reduction, bound, replace(polish, deadline=cost_deadline))
    cheapest = replace(_to_selection(reduction, by_cost), lower_bound=None)
    coverage_aim = aim.coverage_aim_at_cost_of(run, cheapest.picks)
    answer = coverage_aim.answer_from(run, cheapest, cheapest.picks)
    same_cost = Reduction(run, coverage_aim, answer, starts_large=True)
    first = ScoredPicks(coverage_aim.score(run, answer), answer.picks)
    by_coverage = Ranking(1, first, coverage_aim.first_bound(run, answer))
    if not by_coverage.is_proven() and time.monotonic() < deadline and reduction.chunks:
        # An answer that covers more is on target too, so only sets of cheapest covers can be in it.
        core, outside = core_of_contenders(reduction, by_cost, by_cost.incumbent.score, deadline)
        inside = search_core(same_cost, core, by_coverage, 1, -math.inf, deadline)
        if outside < by_cost.incumbent.score:
            by_coverage.note_bound(inside)
    most_covering = _to_selection(same_cost, by_coverage)
    others = [
        replace(each, lower_bound=None, alternatives=())
        for each in (cheapest, *cheapest.alternatives)
        if set(each.picks) != set(most_covering.picks)
    ]
    others.sort(key=lambda each: (-aim.score(run, each), -sum(each.gains or ())))
    return replace(most_covering, alternatives=others[: polish.alternatives])


def _to_selection(reduction: Reduction, ranking: Ranking) -> Selection:
    """Return a ranking's incumbent as a full answer, with the runners-up as its alternatives."""
    run, aim, first = reduction.run, reduction.aim, reduction.answer
    answers: dict[frozenset[int], tuple[int, Selection]] = {}

    def note(picks: Sequence[int]) -> None:
        answer = first if picks is first.picks else aim.answer_from(run, first, picks)
        answers.setdefault(frozenset(answer.picks), (aim.score(run, answer), answer))

    # The incumbent goes in greedy's order, which drops any set that then adds nothing.
    best = ranking.incumbent.picks
    note(best if best is first.picks else in_greedy_order(run, best))
    if ranking.places > 1:
        for _, picks in ranking.answers:
            if frozenset(picks) not in answers:
                note(picks if picks is first.picks else _in_gaining_order(run, picks))
    in_order = sorted(answers.values(), key=lambda pair: -pair[0])[: ranking.places]
    bound = max(ranking.bound, in_order[0][0])
    leader, *others = (aim.with_bound(answer, score, bound) for score, answer in in_order)
    return replace(leader, alternatives=others)


def _in_gaining_order(run: Run, picks: Sequence[int]) -> Sequence[int]:
    """Order all the picks so that each adds something: in greedy's order, if that does it."""
    if len(ordered := in_greedy_order(run, picks)) == len(picks):
        return ordered
    core = Core(run, list(run.fetch(picks)))
    turns = turns_from_last(core, np.ones((1, len(picks)), np.bool_))[0]
    return list(core.positions[np.lexsort((core.positions, -turns))].tolist())
