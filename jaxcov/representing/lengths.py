"""The limits within which greedy chooses text, so that k rows are as long as the rest.

By plain gain, long rows would win, and by gain per token, fragments. So the rows are cut into
*bands* of length, with equally many in each, and each band gives its share of k. A band can still
be wide, as that of the longest rows is. So greedy goes by gain per cost, with costs that draw the
picks to their band's mean length: a shorter row costs no less, and a longer one much more.

A budget alone needs none of this, since it is spent whatever the lengths are.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups
from jaxcov.engine.problem.limits import Limits
from jaxcov.representing.demand import Demand
from jaxcov.representing.quotas import shared_out

# In a band of fewer rows, length would leave next to nothing to choose.
_MOST_BANDS, _FEWEST_ROWS_PER_BAND = 10, 20
# Above its band's mean, a row's cost grows as this power of its length. With 1, a few huge rows can
# make the picks half as long again as the rest.
_STEEPNESS = 1.5


def limits_in_turn(demand: Demand, follows_like: bool) -> Iterator[tuple[Limits, Demand | None]]:
    """Yield the limits to choose within, and then looser ones, for when no row that fits gains.

    Each comes with the demand, if any, that random rows are to fill before the next.

    Args:
        follows_like: Whether the picks stand for other rows. Those that are like them may all be
            long or all short, so there are then no bands.
    """
    tokens, k, budget = demand.tokens, demand.k, demand.budget
    assert tokens is not None
    if k is None:
        assert budget is not None
        limits = Limits(costs=Resident(tokens.astype(np.float64)), exact_budget=Fraction(budget))
        if demand.strata:
            yield replace(limits, further_groups=demand.strata), demand
        yield limits, replace(demand, strata=())
        return

    groups, mean = demand.strata, tokens.sum() / max(len(tokens), 1)
    if budget is not None:
        # The costs are no longer the tokens, so the budget becomes the quota of a single group.
        everything = Resident(np.zeros(len(tokens), np.uint8))
        groups += (Groups(everything, np.array([budget]), Resident(tokens)),)
    count = min(_MOST_BANDS, k, len(tokens) // _FEWEST_ROWS_PER_BAND)
    if budget is not None and budget < k * mean:
        mean = budget / k
    elif count > 1 and not follows_like:
        yield _in_bands(demand, count, groups), None
    yield Limits(k, Resident(np.maximum(tokens, np.float64(mean))), further_groups=groups), demand


def _in_bands(demand: Demand, count: int, groups: tuple[Groups, ...]) -> Limits:
    """Return the limits for k rows in so many bands, within the quotas of other `groups`."""
    tokens, k = demand.tokens, demand.k
    assert tokens is not None
    assert k is not None
    numbers = np.empty(len(tokens), np.uint8)
    # A band has the rows of a whole number of picks, so that no share has to be rounded.
    picks = np.arange(len(tokens)) * k // len(tokens)
    numbers[tokens.argsort(kind="stable")] = picks * count // k
    bands = Groups(Resident(numbers), np.zeros(count, np.int64))
    bands = shared_out(bands, k, demand.include, demand.exclude, demand.seed)
    means = np.maximum(np.bincount(numbers, tokens) / np.bincount(numbers), 1)
    costs = np.maximum(tokens / means[numbers], 1) ** _STEEPNESS * means[numbers]
    return Limits(k, Resident(costs), groups=bands, further_groups=groups)
