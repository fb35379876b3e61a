"""From a method's picks to the final answer: exact gains, a bound, and any further search."""

import math
from dataclasses import replace
from itertools import compress

from jaxcov.engine.device.sampling import Hash, sample_at
from jaxcov.engine.select.greedy import GreedySearch
from jaxcov.engine.select.run import Run
from jaxcov.engine.select.totals import coverable
from jaxcov.methods.base import Method, Selection, best_of
from jaxcov.polish.certify import certified_bound
from jaxcov.polish.improve import improved

_WITNESSES = 1 << 16
_WORTH_A_SCAN = 0.85


def final_answer(run: Run, method: Method, improve: int, certify: bool) -> Selection:
    """The method's answer to the run's problem, with its gains and a bound."""
    if run.k == 0:
        is_reached = run.problem.limits.goal is not None and run.problem.limits.goal <= 0
        return Selection([], [], on_target=is_reached, upper_bound=0, passes=0)
    answer = best_of(run, [method._select(run)])
    gains = answer.gains or ()
    answer = replace(
        answer, picks=list(compress(answer.picks, gains)), gains=list(filter(None, gains))
    )
    achieved, bound = sum(gains), answer.upper_bound
    if answer.exhausted:
        return answer
    if run.problem.limits.k is not None and (len(run.largest.values) or math.isinf(bound)):
        bound = min(bound, int(run.largest.values.sum()))
    if run.problem.objective.counts_elements:
        bound = min(bound, _universe_bound(run, achieved, bound))
    if achieved < bound and _has_covered_all(run, answer):
        bound = achieved
    limits = run.problem.limits.used_by(answer.picks) if answer.on_target else run.problem.limits
    if certify and achieved < bound:
        per_cost = limits.costs is not None and (answer.on_target or len(answer.picks) != limits.k)
        bound = min(bound, certified_bound(run, limits, per_cost, achieved, len(answer.picks)))
    answer = replace(answer, upper_bound=bound)
    return improved(run, answer, limits, improve) if improve else answer


def _universe_bound(run: Run, achieved: int, bound: float) -> float:
    """Count the elements where that may lower the bound; if it takes a scan, lower it by much."""
    universe = run.universe
    bound = min(bound, universe.at_most)
    is_cheap = run.holds_all and universe.may_be_below(bound)
    if achieved < bound and (is_cheap or universe.seems_below(_WORTH_A_SCAN * bound)):
        universe.note_count(int(coverable(run)))
    return universe.at_most


def _has_covered_all(run: Run, answer: Selection) -> bool:
    """Whether no set would add anything. It takes a scan only where nothing shows otherwise."""
    achieved, limits = sum(answer.gains or ()), run.problem.limits
    if answer.leaves_gain or limits.costs is not None or limits.goal is not None:
        return False
    if run.problem.objective.counts_elements and run.universe.exceeds(achieved):
        return False
    # An open element in a small sample is as good a witness as any, and far cheaper to find.
    for rate in sorted({min(1.0, _WITNESSES / max(achieved, 1)), 1.0}):
        sample = sample_at(Hash([run.seed]), [rate])
        if GreedySearch(run, limits, sample, answer.picks).leaves_any_gain():
            return False
    return True
