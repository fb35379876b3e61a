"""From a method's answer to the final one: certify, improve, and search exactly, for either aim."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.engine.select.run import Run
from jaxcov.methods.base import Selection
from jaxcov.polish.choices import turns_from_last
from jaxcov.polish.core import Core
from jaxcov.polish.exact import contenders, find_alternatives, find_optimum, part_way, search
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.most_coverage import MostCoverage
from jaxcov.polish.ranking import Ranked, Ranking
from jaxcov.polish.reduction import Reduction, in_greedy_order


@dataclass(frozen=True)
class Polish:
    """What the caller wants done after the method.

    Attributes:
        improve: Steps of swap search.
        deadline: When `exact` must stop, by `time.monotonic`.
    """

    improve: int = 0
    certify: bool = False
    exact: bool = False
    alternatives: int = 0
    deadline: float = math.inf


def finished(run: Run, answer: Selection, polish: Polish, seeks_cheapest: bool) -> Selection:
    """An answer that is as good or better, with its bounds and alternatives.

    With a target, `min_cover` and `Exact` seek the least cost. Until some answer reaches the
    target, they seek the most coverage, as all other calls do.
    """
    limits = run.problem.limits
    if limits.goal is None or not (seeks_cheapest or polish.exact):
        return _with_most_coverage(run, answer, polish)
    aim = LeastCost(limits, limits.costs is not None, limits.goal, run.problem.coverable)
    bound = aim.first_bound(answer)
    if not answer.on_target:
        alternatives = 0 if seeks_cheapest else polish.alternatives
        answer = _with_most_coverage(run, answer, replace(polish, alternatives=alternatives))
    if not answer.on_target or run.k == 0:
        return aim.bounded(answer, aim.score(run, answer), bound) if seeks_cheapest else answer
    answer = aim.completed(run, replace(answer, alternatives=()), answer.picks)
    reduction = Reduction(run, aim, answer, is_wide=True)
    # If no set is needed, every other cover has a redundant one.
    bound = bound if answer.picks else -math.inf
    if polish == Polish():
        score = aim.score(run, answer)
        return aim.bounded(answer, score, max(score, bound))
    if seeks_cheapest:
        return _reported(reduction, _polished(reduction, bound, polish))
    return _cheapest_then_widest(reduction, aim, bound, polish)


def _with_most_coverage(run: Run, answer: Selection, polish: Polish) -> Selection:
    if polish == Polish() or run.k == 0:
        return answer
    aim = MostCoverage.of(run, answer)
    reduction = Reduction(run, aim, answer, is_wide=polish.improve > 0)
    return _reported(reduction, _polished(reduction, aim.first_bound(run, answer), polish))


def _polished(reduction: Reduction, bound: float, polish: Polish) -> Ranking:
    """Take each step that was asked for, until the best answer meets the bound on its score."""
    run, aim, answer, deadline = reduction.run, reduction.aim, reduction.answer, polish.deadline
    ranking = Ranking(1 + polish.alternatives, Ranked(aim.score(run, answer), answer.picks), bound)
    if ranking.is_settled(ranking.places):
        return ranking
    if not reduction.chunks:
        ranking.note_bound(-math.inf)
    if polish.certify and not ranking.is_settled():
        ranking.note_bound(reduction.tightened(ranking.best.score, deadline))
    if polish.improve and not ranking.is_settled():
        core, steps = reduction.core, polish.improve
        picks = aim.swapped(core, answer.picks, ranking.bound, steps, run.seed, deadline)
        if set(picks) != set(answer.picks):
            ranking.offer(reduction.ranked(picks))
    if polish.exact:
        find_optimum(reduction, ranking, deadline)
        find_alternatives(reduction, ranking, deadline)
    return ranking


def _cheapest_then_widest(
    reduction: Reduction, aim: LeastCost, bound: float, polish: Polish
) -> Selection:
    """Of the cheapest answers on target, the one that covers the most, and the next cheapest."""
    run, deadline = reduction.run, polish.deadline
    by_cost = _polished(reduction, bound, replace(polish, deadline=part_way(deadline, 0.8)))
    cheapest = replace(_reported(reduction, by_cost), lower_bound=None)
    widening = aim.at_the_cost_of(run, cheapest.picks)
    answer = widening.completed(run, cheapest, cheapest.picks)
    same_cost = Reduction(run, widening, answer, is_wide=True)
    first = Ranked(widening.score(run, answer), answer.picks)
    by_width = Ranking(1, first, widening.first_bound(run, answer))
    if not by_width.is_settled() and time.monotonic() < deadline and reduction.chunks:
        # A wider answer is on target too, so it has only sets that the cheapest covers can have.
        core, outside = contenders(reduction, by_cost, by_cost.best.score, deadline)
        inside = search(same_cost, core, by_width, 1, -math.inf, deadline)
        if outside < by_cost.best.score:
            by_width.note_bound(inside)
    widest = _reported(same_cost, by_width)
    others = [
        replace(each, lower_bound=None, alternatives=())
        for each in (cheapest, *cheapest.alternatives)
        if set(each.picks) != set(widest.picks)
    ]
    others.sort(key=lambda each: (-aim.score(run, each), -sum(each.gains or ())))
    return replace(widest, alternatives=others[: polish.alternatives])


def _reported(reduction: Reduction, ranking: Ranking) -> Selection:
    """The best answer in full, with the others as its alternatives."""
    run, aim, first = reduction.run, reduction.aim, reduction.answer
    answers: dict[frozenset[int], tuple[int, Selection]] = {}

    def note(picks: Sequence[int]) -> None:
        answer = first if picks is first.picks else aim.completed(run, first, picks)
        answers.setdefault(frozenset(answer.picks), (aim.score(run, answer), answer))

    # The best answer does without any set that gains only if it comes before a larger one.
    best = ranking.best.picks
    note(best if best is first.picks else in_greedy_order(run, best))
    for _, picks in ranking.answers if ranking.places > 1 else ():
        if frozenset(picks) not in answers:
            note(picks if picks is first.picks else _in_gaining_order(run, picks))
    in_order = sorted(answers.values(), key=lambda pair: -pair[0])[: ranking.places]
    bound = max(ranking.bound, in_order[0][0])
    leader, *others = (aim.bounded(answer, score, bound) for score, answer in in_order)
    return replace(leader, alternatives=others)


def _in_gaining_order(run: Run, picks: Sequence[int]) -> Sequence[int]:
    """Sort all of an answer's picks so that each adds something, in greedy's order if that does."""
    if len(ordered := in_greedy_order(run, picks)) == len(picks):
        return ordered
    core = Core(run, list(run.fetch(picks)))
    turns = turns_from_last(core, np.ones((1, len(picks)), np.bool_))[0]
    return list(core.positions[np.lexsort((core.positions, -turns))].tolist())
