"""What the caller's terms say about elements, which numbering applies while it has the keys."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, Mask
from jaxcov.engine.numbering.tallies import Tallies, keys_of


@dataclass(frozen=True, eq=False)
class Valuation:
    """Which elements count, and what they weigh. By default, all do, by their frequencies.

    Attributes:
        weights_from: Other sets, in which the frequencies are to be counted.
        covered_from: Other sets, whose elements do not count.
        weight_of: Listed weights, by key.
        demand_of: By key, 0 for the elements that are listed as covered.
        folds: Whether the weights are whole numbers, so that adding some up in advance is exact.
    """

    weights_from: Tallies | None = None
    covered_from: Tallies | None = None
    weight_of: Callable[[Keys], NDArray[Any]] | None = None
    demand_of: Callable[[Keys], NDArray[Any]] | None = None
    folds: bool = True

    @property
    def is_default(self) -> bool:
        return not (self.weights_from or self.covered_from or self.weight_of or self.demand_of)

    def weights(self, hashes: Keys, frequencies: Ints, other_frequencies: Ints) -> NDArray[Any]:
        """The weights of elements, given their frequencies in the sets and in `weights_from`."""
        if self.weight_of is not None:
            return self.weight_of(keys_of(hashes)).astype(np.int64 if self.folds else np.float64)
        return frequencies if self.weights_from is None else other_frequencies

    def are_open(self, hashes: Keys, times_covered: Ints) -> Mask:
        """Which elements count, given their frequencies in `covered_from`."""
        is_open: Mask = times_covered == 0
        if self.demand_of is None:
            return is_open
        return is_open & (self.demand_of(keys_of(hashes)) > 0)
