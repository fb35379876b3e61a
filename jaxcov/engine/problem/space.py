"""What the keys in a problem's sets are: the elements' own, or the dense ids of a numbering."""

import math
from dataclasses import dataclass
from functools import cached_property

from jaxcov.common.amounts import exact_dot
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.cover import Cover, TableCover
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.device.lookup import BundleLookup, Lookup
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.bundles import BUNDLE_IDS, Bundles


class KeySpace:
    """The elements' own keys, of which nothing is known in advance."""

    @property
    def sizes(self) -> Lookup | None:
        """How many elements each key stands for; None if that is always one."""
        return None

    def total(self, weights: Lookup | None) -> float:
        """Return what all the keys weigh together, or infinity if that would take a count."""
        return math.inf

    def new_cover(self, memory: Memory) -> Cover:
        """Return an empty set of covered keys."""
        return TableCover(1, memory)

    def new_table(self, dtype: type, memory: Memory) -> KeyTable:
        """Return an empty table with a number for each key."""
        return KeyTable(1, dtype, memory.spare_bytes)


@dataclass(frozen=True, eq=False)
class NumberedSpace(KeySpace):
    """The ids of some `bundles`."""

    bundles: Bundles

    @cached_property
    def sizes(self) -> Lookup:
        return BundleLookup(self.bundles.sizes)

    def total(self, weights: Lookup | None) -> float:
        return exact_dot((weights or self.sizes).values, self.bundles.fills)

    def new_cover(self, memory: Memory) -> Bitmap:
        return Bitmap(BUNDLE_IDS * len(self.bundles.fills))

    def new_table(self, dtype: type, memory: Memory) -> KeyTable:
        # Ids have few gaps, so each may be its own column, however many they are.
        return KeyTable(1, dtype, 2**62)
