"""The caller's `weights` and `covered`, as numbering applies them while it has the keys."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, Mask
from jaxcov.engine.executors.buckets import keys_of
from jaxcov.engine.numbering.index import InvertedIndex


@dataclass(frozen=True, eq=False)
class Valuation:
    """The rules for which elements count, and what they weigh.

    By default every element counts, and weighs its frequency.

    Attributes:
        weights_from: Other sets, in which the frequencies are to be counted.
        covered_from: Other sets, whose elements do not count.
        weight_of: A function from keys to their listed weights.
        demand_of: A function from keys to demands, which are 0 for those listed as covered.
        folds: Whether to fold the elements that one set alone holds. The weights must then be whole
            numbers, so that adding them up in advance is exact.
        discount: What is taken off each element's frequency.
        keeps_covered: Whether the elements of `covered_from` get ids after all, in bundles that say
            how often they are covered. So do those that weigh something but are in no set.
    """

    weights_from: InvertedIndex | None = None
    covered_from: InvertedIndex | None = None
    weight_of: Callable[[Keys], NDArray[Any]] | None = None
    demand_of: Callable[[Keys], NDArray[Any]] | None = None
    folds: bool = True
    discount: int = 0
    keeps_covered: bool = False

    @property
    def is_default(self) -> bool:
        others = self.weights_from, self.covered_from, self.weight_of, self.demand_of
        return not (any(others) or self.discount)

    def weights(self, hashes: Keys, frequencies: Ints) -> NDArray[Any]:
        """Return the weights of elements with these frequencies, if there is no `weights_from`."""
        if self.weight_of is not None:
            return self.weight_of(keys_of(hashes)).astype(np.int64 if self.folds else np.float64)
        return frequencies - self.discount

    def are_open(self, hashes: Keys, times_covered: Ints) -> Mask:
        """Return a mask of the elements that count, given their frequencies in `covered_from`."""
        is_open: Mask = (times_covered == 0) | self.keeps_covered
        if self.demand_of is None:
            return is_open
        return is_open & (self.demand_of(keys_of(hashes)) > 0)
