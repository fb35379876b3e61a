"""Filtering for methods that swap sets out, under which a gain can rise as well as fall.

Every change of state then voids the bounds, so sets are filtered only a short way ahead.
"""

from collections.abc import Callable

from jaxcov.common.arrays import Ints
from jaxcov.engine.device.candidates import Candidates

# Filtering fewer sets than this takes longer than offering them one by one.
_FEWEST_FILTERED = 4


def offer_in_order(
    sets: Candidates, suspects: Callable[[int, int], Ints], offer: Callable[[int], bool]
) -> None:
    """Offer each set that might change the state, and filter further ahead while none does.

    Args:
        suspects: A function of a `start` and a `stop` row. It returns all the rows between them
            that could change the present state, counted from `start`.
        offer: A function that decides on one row, and returns whether the state changed.
    """
    start, reach = 0, 1
    while start < len(sets):
        stop = min(start + reach, len(sets))
        if reach < _FEWEST_FILTERED:
            rows = list(range(start, stop))
        else:
            rows = (start + suspects(start, stop)).tolist()
        changer = next(filter(offer, rows), None)
        if changer is None:
            start, reach = stop, 2 * reach
        else:
            start, reach = changer + 1, max(1, (reach + changer - start) // 3)
