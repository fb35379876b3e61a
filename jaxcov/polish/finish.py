"""From a method's picks to the final answer: exact gains, a bound, and any further search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.select.greedy import GreedySearch
from jaxcov.engine.select.run import Run
from jaxcov.methods.base import Selection
from jaxcov.methods.greedy import greedy
from jaxcov.polish.aims import Aim
from jaxcov.polish.alternatives import next_best
from jaxcov.polish.exact import Best, optimum
from jaxcov.polish.improve import widened
from jaxcov.polish.reduction import Reduction, most_coverage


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


def polished(run: Run, answer: Selection, polish: Polish) -> Selection:
    """An answer that covers as much or more, within the same limits, and a bound as tight."""
    if polish == Polish() or run.k == 0:
        return answer
    aim = most_coverage(run, answer.picks, answer.on_target)
    reduction = Reduction(run, aim, answer.picks, is_wide=polish.improve > 0)
    achieved = sum(answer.gains or ())
    best = Best(answer.picks, achieved, answer.upper_bound)
    if polish.certify and best.score < best.bound:
        bound = reduction.tightened(best.score, polish.deadline) if reduction.chunks else 0
        best = best._replace(bound=min(best.bound, bound))
    if polish.improve and best.score < best.bound and reduction.chunks:
        core = reduction.core
        picks = widened(
            core, aim, best.picks, best.bound, polish.improve, run.seed, polish.deadline
        )
        if (value := core.value(core.rows_of(picks))) > best.score:
            best = best._replace(picks=picks, score=value)
    if polish.exact:
        best = (
            optimum(reduction, best, polish.deadline)
            if reduction.chunks
            else best._replace(bound=0)
        )
    answer = replace(answer, upper_bound=best.bound)
    if best.score > achieved:
        answer = _going_on(answer, aim, run, in_greedy_order(run, best.picks))
    best = Best(answer.picks, sum(answer.gains or ()), best.bound)
    others = next_best(reduction, best, polish.alternatives, polish.deadline)
    answers = [answer, *(_going_on(answer, aim, run, picks) for picks in others)]
    # If time ran out before the proof, looking for others may have turned up a better one.
    answers.sort(key=lambda each: -sum(each.gains or ()))
    return replace(answers[0], alternatives=answers[1:])


def in_greedy_order(run: Run, picks: Sequence[int]) -> list[int]:
    """Without any that add nothing in that order."""
    ordering, chunks = GreedySearch(run, Limits()), list(run.fetch(picks))
    if chunks:
        ordering.run_on([Candidates.join(chunks).in_stream_order()])
    return ordering.picks


def _going_on(answer: Selection, aim: Aim, run: Run, picks: Sequence[int]) -> Selection:
    """In place of an answer's own picks, these and any more that fit."""
    found = greedy(run, aim.limits, aim.per_cost, start=picks)
    goal = run.problem.limits.goal
    is_reached = goal is not None and (found.exhausted or sum(found.gains or ()) >= goal)
    return replace(
        answer,
        picks=found.picks,
        gains=found.gains,
        exhausted=found.exhausted,
        on_target=is_reached,
    )
