"""From a method's picks to the final answer: exact gains, a bound, and any further search."""

import math
from dataclasses import replace
from itertools import compress

from jaxcov.engine.select.run import Run
from jaxcov.methods.base import Method, Selection, best_of
from jaxcov.polish.certify import certified_bound
from jaxcov.polish.improve import improved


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
    if len(run.largest.values) or math.isinf(bound):
        bound = min(bound, int(run.largest.values.sum()))
    limits = run.problem.limits.used_by(answer.picks) if answer.on_target else run.problem.limits
    if certify and achieved < bound:
        per_cost = limits.costs is not None and (answer.on_target or len(answer.picks) != limits.k)
        bound = min(bound, certified_bound(run, limits, per_cost, achieved))
    answer = replace(answer, upper_bound=bound)
    return improved(run, answer, limits, improve) if improve else answer
