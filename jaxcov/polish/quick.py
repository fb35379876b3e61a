"""The quick search: a fixed, seeded effort on a better answer and a tighter bound.

It is what `min_cover` and sets from `within` get by default, and where longer searches for the
cheapest cover start. Its length follows from the size of the problem, and never from the clock.
"""

import math

from jaxcov.common.arrays import Floats
from jaxcov.engine.runs.run import Run
from jaxcov.polish.core import MOST_SETS
from jaxcov.polish.diving import dive
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.ranking import Ranking
from jaxcov.polish.reduction import Reduction
from jaxcov.polish.subgradient import Effort

# A larger problem gets no search, since the effort would be spread too thin to gain much.
_MOST_ENTRIES, _MOST_PICKS = 1 << 22, 1 << 12
# The subgradient steps for a cover: at most so many, so many for each set, and so many entries.
_COVER_STEPS, _STEPS_PER_SET, _MOST_PRICED = 450, 3, 1 << 28
# The share of those that is taken at each stage of a dive, and for the bound on coverage.
_STAGE_SHARE, _COVERAGE_SHARE = 1 / 5, 2 / 3
# The steps of swap search for each pick. A step has a fixed cost of so many sets, and the steps may
# come to so many in all. After a dive they gain less, and only this share of them is taken.
_STEPS_PER_PICK, _STEP_COST, _MOST_SWAPPED, _SHARE_AFTER_DIVE = 100, 1 << 15, 1 << 28, 2 / 5


def may_be_small(run: Run, picks: int) -> bool:
    """Return whether a problem may get the quick search, by what is known without a scan."""
    # The load is an estimate that depends on the file, so it must not decide near the limit.
    is_near = run.scanner.load <= 2 * _MOST_ENTRIES
    return is_near and run.sets <= MOST_SETS and picks <= _MOST_PICKS


def search_quickly(reduction: Reduction, ranking: Ranking) -> None:
    """Offer a ranking better answers and a bound, if the whole problem is a small core."""
    entries = sum(sets.entries for sets in reduction.chunks)
    if ranking.is_proven() or not reduction.is_whole or entries > _MOST_ENTRIES:
        return
    aim, sets = reduction.aim, len(reduction.core.positions)
    steps = min(_COVER_STEPS, _STEPS_PER_SET * sets, _MOST_PRICED // entries)
    effort = aim.effort(aim.objective_value(ranking.incumbent.score), math.inf)
    if isinstance(aim, LeastCost):
        prices = reduction.price_once(ranking, effort._replace(steps=steps, patience=15))
        stage = effort._replace(steps=math.ceil(_STAGE_SHARE * steps), patience=10)
        _dive(reduction, aim, ranking, prices, stage)
        _swap(reduction, ranking, _SHARE_AFTER_DIVE)
        reduction.start = ranking.incumbent.picks
        return
    _swap(reduction, ranking, 1)
    if not ranking.is_proven():
        reduction.price_once(ranking, effort._replace(steps=math.ceil(_COVERAGE_SHARE * steps)))


def _dive(
    reduction: Reduction, aim: LeastCost, ranking: Ranking, prices: Floats, effort: Effort
) -> None:
    """Offer the cheapest of a dive's covers that keeps to the limits, of which it knows nothing."""
    if ranking.is_proven():
        return
    core, (best_score, first) = reduction.core, ranking.incumbent
    cost, best = -aim.objective_value(best_score), first
    for rows in dive(aim.relaxation(core), prices, cost, len(first), effort, reduction.run.seed):
        picks = core.positions[rows].tolist()
        score = -int(aim.exact_costs_at(picks).sum())
        if score > best_score and core.reaches(rows, aim.goal) and aim.limits.allows(picks):
            best_score, best = score, picks
        if best_score >= ranking.bound:
            break
    if best is not first:
        ranking.offer(reduction.complete_and_score(best))


def _swap(reduction: Reduction, ranking: Ranking, share: float) -> None:
    """Offer what a swap search finds, in fewer steps where sets are many or overlap much."""
    if ranking.is_proven():
        return
    core, reduction.start = reduction.core, ranking.incumbent.picks
    # A swap changes the gains of the sets that share an element with either of its own.
    overlap = int(core.holders.sizes @ core.holders.sizes) // len(core.positions)
    most = _MOST_SWAPPED // (_STEP_COST + len(core.positions) + overlap // 16)
    # With few sets to spare, there are few swaps to try.
    steps = min(_STEPS_PER_PICK * min(len(reduction.start), len(core.positions) / 8), most)
    reduction.improve(ranking, math.ceil(share * steps), math.inf)
