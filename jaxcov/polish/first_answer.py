"""The first answer of a call: the method's own, with exact gains and the cheap bounds."""

import math
from dataclasses import replace
from itertools import compress

from jaxcov.engine.device.sampling import Hash, sample_at
from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection, best_of

# About how many covered elements to sample when looking for an uncovered one, before a full check.
_WITNESS_SAMPLE = 1 << 16
# A scan to count the elements is made only if they seem fewer than this share of the bound.
_WORTH_A_SCAN = 0.85


def first_answer(run: Run, method: Method) -> Selection:
    """Run a method, and return its answer with exact gains and an upper bound.

    Picks that add nothing are dropped.
    """
    if run.k == 0:
        goal = run.problem.limits.goal
        is_reached = goal is not None and goal <= 0
        if goal == math.inf:
            is_reached = not GreedySearch(run, Limits()).leaves_any_gain()
        return Selection(
            [], [], on_target=is_reached, upper_bound=0, has_most_coverage=True, passes=0
        )
    answer = best_of(run, [method._select(run)])
    gains = answer.gains or ()
    if not all(gains):
        picks = list(compress(answer.picks, gains))
        answer = replace(answer, picks=picks, gains=list(filter(None, gains)))
    achieved, bound = sum(gains), min(answer.upper_bound, run.problem.coverable)
    if answer.exhausted:
        return replace(answer, upper_bound=achieved)
    if run.problem.limits.k is not None and (len(run.largest.values) or math.isinf(bound)):
        bound = min(bound, int(run.largest.values.sum()))
    if run.problem.objective.counts_elements:
        bound = min(bound, _universe_bound(run, achieved, bound))
    if achieved < bound and _has_covered_all(run, answer):
        bound = achieved
    return replace(answer, upper_bound=bound)


def _universe_bound(run: Run, achieved: int, bound: float) -> float:
    """Return a bound on the number of elements, counting them only where that may lower `bound`.

    If the count takes a scan, it must seem to lower the bound by much.
    """
    universe = run.universe
    bound = min(bound, universe.at_most)
    is_cheap = run.holds_all and universe.may_be_below(bound)
    if achieved < bound and (is_cheap or universe.seems_below(_WORTH_A_SCAN * bound)):
        universe.count = run.coverable()
    return universe.at_most


def _has_covered_all(run: Run, answer: Selection) -> bool:
    """Return whether it can be shown that no set would add anything to an answer.

    That takes a scan, unless something cheaper shows that a set would.
    """
    achieved, limits = sum(answer.gains or ()), run.problem.limits
    if answer.leaves_gain or limits.costs is not None or limits.goal is not None:
        return False
    if run.problem.objective.counts_elements and run.universe.exceeds(achieved):
        return False
    # One uncovered element settles the question, and a small sample finds one far more cheaply.
    for rate in sorted({min(1.0, _WITNESS_SAMPLE / max(achieved, 1)), 1.0}):
        sample = sample_at(Hash([run.seed]), [rate])
        if GreedySearch(run, limits, sample, answer.picks).leaves_any_gain():
            return False
    return True
