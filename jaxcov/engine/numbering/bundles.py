"""The allocation of ids in *bundles*, so that an id tells its own weight.

A bundle is 64 consecutive ids that all weigh the same. So a table with a row for each bundle gives
the weight of any id, in a few bits for each element.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Bytes, Ints, narrowed
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.distinct import GOLDEN, first_occurrences, in_rising_order, is_run_start

BUNDLE_BITS = 6
BUNDLE_IDS = 1 << BUNDLE_BITS
"""The number of ids in a bundle, which is that of the bits in a word of a bitmap."""


class Bundles(NamedTuple):
    """A table with a row for each of some consecutive bundles of ids.

    Attributes:
        weights: What each id of a bundle weighs.
        sizes: How many elements each id of a bundle stands for.
        fills: How many of a bundle's ids are in use.
        times_covered: How many other sets cover each id of a bundle from the start.
    """

    weights: NDArray[Any]
    sizes: NDArray[Any]
    fills: Bytes
    times_covered: NDArray[Any]


def assign_ids(
    weights: NDArray[Any], sizes: Ints | None = None, times_covered: Ints | None = None
) -> tuple[Ints, Bundles]:
    """Give ids from 0 to some items, so that those in one bundle are alike in all of these.

    Args:
        weights: int64 or float64[items].
        sizes: int64[items], how many elements each stands for; by default 1.
        times_covered: int64[items]; by default 0.

    Returns:
        The id of each item, and the bundles.
    """
    # Items are of one kind if they are alike. Sorting brings each kind together.
    kinds = weights.view(np.uint64)
    for numbers in sizes, times_covered:
        if numbers is not None:
            kinds = (first_occurrences(kinds) << 32 | numbers).view(np.uint64)
    rising, order = in_rising_order(kinds * GOLDEN)
    starts = np.flatnonzero(is_run_start(rising))
    counts = np.diff(starts, append=len(order))
    bundle_counts = -(-counts // BUNDLE_IDS)
    first_bundles = offsets_of(bundle_counts)
    ids = np.empty(len(order), np.int64)
    ids[order] = (first_bundles[:-1] * BUNDLE_IDS - starts).repeat(counts) + np.arange(len(order))
    fills = np.full(first_bundles[-1], BUNDLE_IDS, np.uint8)
    fills[first_bundles[1:] - 1] = (counts - 1) % BUNDLE_IDS + 1
    examples = order[starts].repeat(bundle_counts)
    return ids, Bundles(
        weights[examples] if weights.dtype.kind == "f" else narrowed(weights[examples]),
        np.ones(len(fills), np.uint8) if sizes is None else narrowed(sizes[examples]),
        fills,
        np.zeros_like(fills) if times_covered is None else narrowed(times_covered[examples]),
    )


class IdSpace:
    """A growing range of ids, in which bundles that were made apart are laid end to end.

    Attributes:
        span: All the ids so far are below this.
    """

    def __init__(self, first: int = 0) -> None:
        self.span = first
        self._parts = [Bundles(*np.empty((4, 0), np.uint8))]

    def add(self, bundles: Bundles) -> int:
        """Append some bundles, and return the number to add to their ids."""
        first, self.span = self.span, self.span + BUNDLE_IDS * len(bundles.fills)
        self._parts.append(bundles)
        return first

    def joined(self) -> Bundles:
        """Return all the bundles so far, as one table."""
        return Bundles(*map(np.concatenate, zip(*self._parts, strict=True)))
