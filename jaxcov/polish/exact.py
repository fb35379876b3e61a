"""The exact search: swaps, reduced-cost fixing, and then enumeration or a MIP on what remains."""

import math
import time
from importlib.util import find_spec

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.polish.core import Core
from jaxcov.polish.dominance import find_dominated
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.listing import Listing
from jaxcov.polish.mip import Mip
from jaxcov.polish.pricing import price_all
from jaxcov.polish.ranking import Ranking
from jaxcov.polish.reduction import Reduction, with_picks

FIRST_SETS = 1000
"""The size of the first core. Its MIP is quick to solve, and its answer rules out more sets."""


QUICK_SECONDS = 1.0
"""A listing that would take longer lets the solver try first, in case that is far faster."""

# The share of a listing's estimated time that the solver gets first, and may waste.
_HEAD_START = 1 / 4
# The share of the time left that the Lagrangian bound may take. The rest is for the search.
_BOUND_TIME_SHARE = 1 / 3
# The share of the time left that swap searches may take, before the solver gets the rest.
_SWAPS_TIME_SHARE = 1 / 2
# The length of the first swap search, and how many times longer each is than the last.
_FIRST_STEPS_PER_PICK, _STEPS_GROWTH = 25, 4
# Within this share of the bound, longer swap searches have little to find, and the solver is quick.
_CLOSE_GAP = 1e-3
# A core that proves too small grows by this factor, so that few are solved, until it has this size.
_GROWTH, _MOST_SETS = 4, 1 << 16
# The first core must leave a choice: of sets for each pick, and in a cover, for each class too.
_SETS_PER_PICK, _SETS_PER_CLASS = 4, 3
# The relative slack that keeps the sets which tie with the cut-off, whatever the rounding.
_TIE_SLACK = 1e-8
# Roughly the solver's memory for an entry; and the entries that it may have under any memory limit.
_ENTRY_BYTES = 64
_FEWEST_ENTRIES = 1 << 16


def find_optimum(reduction: Reduction, ranking: Ranking, deadline: float) -> None:
    """Search for the optimum, and record the answers and bounds that are found in `ranking`.

    After swap searches, it begins on the sets of highest reduced cost. It takes in more of them for
    as long as each core is solved and the sets outside it are not ruled out.
    """
    if ranking.is_proven() or time.monotonic() > deadline:
        return
    _search_by_swaps(reduction, ranking, deadline)
    most_sets = max(FIRST_SETS, _SETS_PER_PICK * len(ranking.incumbent.picks))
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


def _search_by_swaps(reduction: Reduction, ranking: Ranking, deadline: float) -> None:
    """Run ever longer swap searches, until one finds nothing better or the bound is close.

    The solver may spend all its time without bettering the answer that it starts from. The searches
    do not depend on the deadline, so a later one only adds to them.
    """
    if isinstance(reduction.aim, LeastCost) and reduction.aim.per_cost:
        # Reduced costs lead the solver to cheap covers sooner than swaps find them.
        return
    steps = _FIRST_STEPS_PER_PICK * len(reduction.answer.picks)
    swaps_deadline = partial_deadline(deadline, _SWAPS_TIME_SHARE)
    while time.monotonic() < swaps_deadline:
        before = ranking.incumbent.score
        reduction.improve(ranking, steps, swaps_deadline)
        score = ranking.incumbent.score
        if score == before or ranking.is_proven() or _has_few_sets(reduction):
            return
        _tighten_bound(reduction, ranking, deadline)
        if ranking.bound - score <= _CLOSE_GAP * abs(score):
            return
        steps *= _STEPS_GROWTH


def _has_few_sets(reduction: Reduction) -> bool:
    return reduction.is_whole and len(reduction.core.positions) <= TUNING.few_sets


def _tighten_bound(reduction: Reduction, ranking: Ranking, deadline: float) -> None:
    own_deadline = partial_deadline(deadline, _BOUND_TIME_SHARE)
    ranking.note_bound(reduction.tighten_bound(ranking.incumbent.score, own_deadline))


def find_alternatives(reduction: Reduction, ranking: Ranking, deadline: float) -> None:
    """Search for the runners-up, to fill the places of `ranking` after the first.

    Most often they score within one set's worth of the incumbent. So the first search is limited to
    that range, which rules out more sets.
    """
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
    """Return the time at which a `share` of what is left until `deadline` will have passed."""
    now = time.monotonic()
    return now + share * (deadline - now)


def core_of_contenders(
    reduction: Reduction,
    ranking: Ranking,
    least: float,
    deadline: float,
    most_sets: int = _MOST_SETS,
) -> tuple[Core, float]:
    """Build a core of the sets that can be in an answer which scores `least` or more.

    Other sets are ruled out by their reduced costs. If more than `most_sets` are left, or more than
    fit in memory, those of highest reduced cost are kept. The incumbent's sets are always in.

    Returns:
        The core, and the most that an answer with any set outside it can score.
    """
    run, aim, all_sets = reduction.run, reduction.aim, reduction.core.positions
    if _has_few_sets(reduction):
        return reduction.core, -math.inf
    _tighten_bound(reduction, ranking, deadline)
    assert reduction.prices is not None
    dual_bound, floor = reduction.dual_bound, aim.objective_value(least)
    slack = max(dual_bound - floor, 0) + _TIE_SLACK * max(abs(dual_bound), abs(floor))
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
    """Search one core for answers to take a ranking's first `places`, by listing or by the MIP.

    Args:
        least: The lowest score of interest.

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
