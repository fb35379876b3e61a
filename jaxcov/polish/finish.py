"""From a method's picks to the final answer: exact gains, a bound, and any further search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.sampling import Hash, sample_at
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.select.greedy import GreedySearch
from jaxcov.engine.select.run import Run
from jaxcov.engine.select.totals import coverable
from jaxcov.methods.base import Method, Selection, best_of
from jaxcov.methods.greedy import greedy
from jaxcov.polish.aims import Aim
from jaxcov.polish.alternatives import next_best
from jaxcov.polish.exact import Best, optimum
from jaxcov.polish.improve import widened
from jaxcov.polish.reduction import Reduction, most_coverage

_WITNESSES = 1 << 16
_WORTH_A_SCAN = 0.85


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


def first_answer(run: Run, method: Method) -> Selection:
    """The method's answer to the run's problem, with its gains and a bound."""
    if run.k == 0:
        goal = run.problem.limits.goal
        is_reached = goal is not None and goal <= 0
        if goal == math.inf:
            is_reached = not GreedySearch(run, Limits()).leaves_any_gain()
        return Selection([], [], on_target=is_reached, upper_bound=0, passes=0)
    answer = best_of(run, [method._select(run)])
    gains = answer.gains or ()
    answer = replace(
        answer, picks=list(compress(answer.picks, gains)), gains=list(filter(None, gains))
    )
    achieved, bound = sum(gains), answer.upper_bound
    if answer.exhausted:
        return replace(answer, upper_bound=achieved)
    if run.problem.limits.k is not None and (len(run.largest.values) or math.isinf(bound)):
        bound = min(bound, int(run.largest.values.sum()))
    if run.problem.objective.counts_elements:
        bound = min(bound, _universe_bound(run, achieved, bound))
    if achieved < bound and _has_covered_all(run, answer):
        bound = achieved
    return replace(answer, upper_bound=bound)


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
