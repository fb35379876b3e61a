"""`describe`: the figures that the paper gives for each of its datasets."""

from collections import Counter
from dataclasses import dataclass, fields

import numpy as np

from jaxcov.common import arguments
from jaxcov.common.arrays import Ints
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.bundles import BUNDLE_BITS
from jaxcov.engine.numbering.index import index_of
from jaxcov.engine.numbering.numbered import numbering_of
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.hints import MemoryLimit, Source
from jaxcov.readers.read import open_as_sets
from jaxcov.sets.keys import Signs
from jaxcov.sets.source import Sets


@dataclass(frozen=True, repr=False, kw_only=True)
class Description:
    """Exact counts for a family of sets, as `describe` returns them.

    A *size* is a set's number of distinct elements; a *frequency*, an element's number of sets.

    Attributes:
        sets: The paper's m.
        elements: The paper's n, the number of distinct elements.
        entries: The sizes of all sets, added up.
        hapax_legomena: The number of sets that hold an element which is in no other.
        estimated: The names of the figures that are estimates. It is empty, as all are exact.
    """

    sets: int
    elements: int
    entries: int
    max_size: int
    median_size: float
    mean_size: float
    max_frequency: int
    median_frequency: float
    mean_frequency: float
    hapax_legomena: int
    estimated: tuple[str, ...]

    def __repr__(self) -> str:
        names = (field.name for field in fields(self) if field.name != "estimated")
        lines = [f"{name:<16}{round(getattr(self, name), 2):>15,}  exact" for name in names]
        return "\n".join(lines) + f" ({self.hapax_legomena / max(self.sets, 1):.1%} of the sets)"


def describe(data: Sets | Source, *, memory_limit: MemoryLimit = "256MiB") -> Description:
    """Count a family of sets exactly, in one scan and in temporary files.

    >>> describe([[1, 2, 2], [2, 3], [2]]).hapax_legomena
    2
    """
    memory = Memory(arguments.memory_limit(memory_limit))
    with open_as_sets(data) as source:
        numbering = numbering_of(index_of(source, Threads(memory)), Valuation(), Threads(memory))
    weights, elements, fills = (column.astype(np.int64) for column in numbering.bundles[:3])
    # An id weighs the frequencies of its elements, so it weighs their number only if it is folded.
    frequencies = _histogram(weights // elements, elements * fills)
    sizes = Counter[int]()
    for part in numbering.parts:
        for batch in part.batches(memory.sorting_load, Signs()):
            own = batch.sums(elements.take(batch.keys >> BUNDLE_BITS))
            sizes += _histogram(own, np.ones_like(own))
    entries = sum(size * times for size, times in sizes.items())
    return Description(
        sets=sizes.total(),
        elements=frequencies.total(),
        entries=entries,
        max_size=max(sizes, default=0),
        median_size=_median(sizes),
        mean_size=entries / max(sizes.total(), 1),
        max_frequency=max(frequencies, default=0),
        median_frequency=_median(frequencies),
        mean_frequency=entries / max(frequencies.total(), 1),
        hapax_legomena=int(fills[weights == elements].sum()),
        estimated=(),
    )


def _histogram(values: Ints, times: Ints) -> Counter[int]:
    """Count each distinct value, where `values[i]` stands for `times[i]` occurrences."""
    distinct, places = np.unique(values, return_inverse=True)
    totals = np.bincount(places, times).astype(np.int64)
    return Counter(dict(zip(distinct.tolist(), totals.tolist(), strict=True)))


def _median(histogram: Counter[int]) -> float:
    ordered, count = sorted(histogram) or [0], histogram.total()
    ends = np.cumsum([histogram[value] for value in ordered])
    middle = ends.searchsorted([(count + 1) // 2, min(count, count // 2 + 1)])
    return float(sum(ordered[index] for index in middle)) / 2
