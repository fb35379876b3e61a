"""The exact search: rule out sets by their margins, and list or solve the choices that are left."""

import math
import time
from importlib.util import find_spec

import numpy as np

from jaxcov.polish.core import Core
from jaxcov.polish.dominance import find_dominated
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.listing import Listing
from jaxcov.polish.mip import Mip
from jaxcov.polish.pricing import price_all
from jaxcov.polish.ranking import Ranking
from jaxcov.polish.reduction import Reduction, with_picks

FIRST_SETS = 1000
"""A program of about so many sets is quick to solve, and its answer rules out more of the rest."""

FEW_SETS = 100
"""Of so few sets, margins would not rule out enough to repay tuning the prices."""

QUICK_SECONDS = 1.0
"""A listing that takes longer waits for a while, in case the solver is far faster."""

_HEAD_START = 1 / 4
_MOST_SETS = 1 << 16
_GROWTH = 4
_SETS_PER_CLASS = 3
# What the solver takes for an entry, roughly.
_ENTRY_BYTES = 64
_FEWEST_ENTRIES = 1 << 16


def find_optimum(reduction: Reduction, ranking: Ranking, deadline: float) -> None:
    """Search the best sets, and ever more of them while the rest are not ruled out."""
    if ranking.is_proven() or time.monotonic() > deadline:
        return
    most_sets = max(FIRST_SETS, 4 * len(ranking.incumbent.picks))
    if isinstance(reduction.aim, LeastCost):
        by_classes = min(_SETS_PER_CLASS * len(reduction.core.weights), 5 * FIRST_SETS)
        most_sets = max(most_sets, by_classes)
    while not ranking.is_proven() and time.monotonic() < deadline:
        least = ranking.incumbent.score + 1
        core, outside = core_of_contenders(reduction, ranking, least, deadline, most_sets)
        inside = search_core(reduction, core, ranking, 1, least, deadline)
        ranking.note_bound(max(inside, outside))
        has_more = most_sets <= len(core.positions) and most_sets < _MOST_SETS
        if inside > ranking.incumbent.score or not has_more:
            break
        most_sets *= _GROWTH


def find_alternatives(reduction: Reduction, ranking: Ranking, deadline: float) -> None:
    """Fill the ranking's other places. Most often those answers are within one set of the best."""
    places = ranking.places
    for is_near in True, False:
        if places == 1 or ranking.is_proven(places) or time.monotonic() > deadline:
            return
        least = ranking.score_at(places) + 1
        if is_near:
            one_set = reduction.aim.score_of_one_set(reduction.core, reduction.answer.picks)
            least = max(least, ranking.incumbent.score - one_set)
        core, outside = core_of_contenders(reduction, ranking, least, deadline)
        ranking.note_bound(
            max(search_core(reduction, core, ranking, places, least, deadline), outside)
        )


def partial_deadline(deadline: float, share: float) -> float:
    now = time.monotonic()
    return now + share * (deadline - now)


def core_of_contenders(
    reduction: Reduction,
    ranking: Ranking,
    least: float,
    deadline: float,
    most_sets: int = _MOST_SETS,
) -> tuple[Core, float]:
    """The best answer's sets, and the best that can be in an answer which scores `least` or more.

    Returns:
        Their core, and the most that an answer with any other set can score.
    """
    run, aim, all_sets = reduction.run, reduction.aim, reduction.core.positions
    if reduction.is_whole and len(all_sets) <= FEW_SETS:
        return reduction.core, -math.inf
    ranking.note_bound(
        reduction.tighten_bound(ranking.incumbent.score, partial_deadline(deadline, 1 / 3))
    )
    assert reduction.prices is not None
    # The small part keeps the sets that tie, whatever the rounding.
    dual_bound, floor = reduction.dual_bound, aim.objective_value(least)
    slack = max(dual_bound - floor, 0) + 1e-8 * max(abs(dual_bound), abs(floor))
    if math.isinf(slack):
        slack = 2 * reduction.prices.highest_charge(aim)
    while True:
        priced = price_all(run, aim, reduction.prices, slack, most_sets)
        core = Core(
            run, with_picks(run, priced.chunks, ranking.incumbent.picks) or reduction.chunks
        )
        if reduction.is_whole and np.isin(all_sets, core.positions).all():
            return core, -math.inf
        excess = len(core.sets.keys) / max(run.memory.limit // _ENTRY_BYTES, _FEWEST_ENTRIES)
        if excess <= 1 or not most_sets:
            return core, aim.score_bound(priced.bound_outside)
        most_sets = int(min(most_sets, len(core.positions)) / (2 * excess))


def search_core(
    reduction: Reduction, core: Core, ranking: Ranking, places: int, least: float, deadline: float
) -> float:
    """Settle a ranking's first `places` as far as one core goes, by listing or by the solver.

    Returns:
        A bound on the score of the core's answers that are not ranked.
    """
    if ranking.is_proven(places) or time.monotonic() > deadline:
        return math.inf
    choices, bound = reduction.aim.choices(core), math.inf
    listing = Listing(choices, ranking, least)
    seconds, now = listing.seconds(), time.monotonic()
    is_listable = seconds < deadline - now
    if find_spec("highspy") is None:
        if not is_listable and seconds > QUICK_SECONDS:
            raise ImportError(
                "these sets leave too many choices to list within seconds=, so Exact needs the "
                "HiGHS solver: pip install 'jaxcov[exact]'"
            )
    elif seconds > QUICK_SECONDS:
        offered = np.arange(len(core.positions))
        if places == 1:
            is_offered = (
                ~find_dominated(core, reduction.aim.limits)
                | choices.mask_of(ranking.incumbent.picks)[0]
            )
            offered = offered[is_offered]
        # Twice the estimate is kept for the listing, since it is only an estimate.
        handover = min(now + _HEAD_START * seconds, deadline - 2 * seconds)
        mip = Mip(reduction, choices, offered, ranking, places)
        bound = mip.run(handover if is_listable else deadline)
        if bound <= ranking.score_at(places) or not is_listable:
            return bound
    return min(bound, listing.run(deadline))
