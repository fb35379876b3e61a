"""From greedy's cover to a cheaper one, with a bound on how cheap any can be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcov.engine.select.run import Run
from jaxcov.engine.select.totals import coverable
from jaxcov.methods.base import Selection
from jaxcov.polish.alternatives import next_best
from jaxcov.polish.exact import Best, optimum
from jaxcov.polish.finish import Polish, in_greedy_order, polished
from jaxcov.polish.improve import cheapened
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.reduction import Reduction
from jaxcov.polish.redundancy import without_redundant


def cheapest(run: Run, answer: Selection, polish: Polish) -> Selection:
    """The cheapest answer on target that is found; or if none is, the one that covers the most.

    Args:
        answer: Greedy's.
    """
    limits = run.problem.limits
    assert limits.goal is not None
    needs_total = math.isfinite(limits.goal) and (polish.certify or polish.exact)
    aim = LeastCost(limits, limits.costs is not None, coverable(run) if needs_total else math.inf)
    bound = aim.rounded(-_least_cost(answer, aim))
    if not answer.on_target:
        answer = polished(run, answer, replace(polish, alternatives=0))
    if not answer.on_target or not answer.picks:
        return replace(answer, lower_bound=abs(bound))
    answer = _pruned(run, aim, answer, answer.picks)
    best = Best(answer.picks, aim.score(answer.picks, 0), bound)
    reduction = Reduction(run, aim, best.picks, is_wide=True)
    if polish.certify and best.score < best.bound:
        best = best._replace(bound=min(bound, reduction.tightened(best.score, polish.deadline)))
    if polish.improve and best.score < best.bound:
        steps, deadline = polish.improve, polish.deadline
        picks = cheapened(reduction.core, aim, best.picks, steps, run.seed, deadline, best.bound)
        best = best._replace(picks=picks, score=aim.score(picks, 0))
    if polish.exact:
        best = optimum(reduction, best, polish.deadline)
    if best.picks != answer.picks:
        answer = _pruned(run, aim, answer, in_greedy_order(run, best.picks))
    best = Best(answer.picks, aim.score(answer.picks, 0), best.bound)
    answer = replace(answer, lower_bound=abs(max(best.bound, best.score)))
    others = next_best(reduction, best, polish.alternatives, polish.deadline)
    answers = [answer, *(_pruned(run, aim, answer, picks) for picks in others)]
    answers.sort(key=lambda each: -aim.score(each.picks, 0))
    # The bound on coverage was for greedy's cost, which an alternative may exceed.
    bounded = [
        replace(each, upper_bound=max(each.upper_bound, aim.total)) if needs_total else each
        for each in answers[1:]
    ]
    return replace(answers[0], alternatives=bounded)


def _pruned(run: Run, aim: LeastCost, answer: Selection, picks: Sequence[int]) -> Selection:
    """In place of an answer's own picks, those of these that are needed."""
    gains = answer.gains if picks is answer.picks else run.count(picks)[0].tolist()
    spare = sum(gains or ()) - aim.goal if math.isfinite(aim.goal) else 0
    kept = without_redundant(run, picks, max(spare, 0), lambda pick: -aim.score([pick], 0))
    gains = gains if len(kept) == len(picks) else run.count(kept)[0].tolist()
    return replace(answer, picks=kept, gains=gains)


def _least_cost(answer: Selection, aim: LeastCost) -> float:
    """At each of greedy's steps, what was still wanted could be had at no better rate."""
    limits = aim.limits
    # With both, the answer may be that of greedy by gain alone.
    if not answer.picks or (limits.costs is not None and limits.k is not None):
        return 0
    gains = np.array(answer.gains, np.float64)
    wanted = (aim.goal if math.isfinite(aim.goal) else gains.sum()) - (gains.cumsum() - gains)
    least = wanted * aim.costs_at(np.array(answer.picks)) / gains
    # After the first step, a better set may have been passed over for its group.
    is_free = limits.groups is None and math.isinf(limits.budget)
    return float(least.max() if is_free else least[0])
