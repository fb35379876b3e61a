"""`describe`: the figures that the paper gives for each of its datasets."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from jaxcov import arguments
from jaxcov.arrays import Ints
from jaxcov.hints import MemoryLimit, Source
from jaxcov.readers.read import borrowed
from jaxcov.sets.batch import Batch
from jaxcov.sets.census import Census, Tally, sets_with_any
from jaxcov.sets.distinct import without_repeats
from jaxcov.sets.keys import Signs
from jaxcov.sets.source import Sets

_BYTES_PER_KEY = 40


@dataclass(frozen=True, repr=False, kw_only=True)
class Description:
    """A size is a set's number of distinct elements; a frequency, an element's number of sets.

    Attributes:
        sets: The paper's m.
        elements: The paper's n, the number of distinct elements.
        entries: The sizes of all sets, added up.
        hapax_legomena: The number of sets that hold an element which is in no other.
        estimated: The names of the figures that are estimates. All others are exact.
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
        lines = []
        for name in (field.name for field in fields(self) if field.name != "estimated"):
            value = f"{round(getattr(self, name), 2):,}"
            lines += [
                f"{name:<16}{value:>15}  {'estimated' if name in self.estimated else 'exact'}"
            ]
        return "\n".join(lines) + f" ({self.hapax_legomena / max(self.sets, 1):.1%} of the sets)"


def describe(data: Sets | Source, *, memory_limit: MemoryLimit = "256MiB") -> Description:
    """Count a family of sets, in two scans.

    Every figure is exact while `memory_limit` has 40 bytes for each distinct element. Past that,
    those about elements are estimated from samples of that size.

    >>> describe([[1, 2, 2], [2, 3], [2]]).hapax_legomena
    2
    """
    limit = arguments.memory_limit(memory_limit)
    census, sizes = Census(limit // _BYTES_PER_KEY), Counter[int]()
    with borrowed(data) as source:

        def scan() -> Iterator[Batch]:
            load, signs = min(limit // 256, 1 << 20), Signs()
            return (without_repeats(b) for p in source._parts() for b in p.batches(load, signs))

        for batch in scan():
            sizes += _histogram(batch.sizes)
            census.add(batch)
        sets, frequencies = sizes.total(), _histogram(census.sample.counts)
        max_frequency, estimated = max(frequencies, default=0), tuple[str, ...]()
        if census.halvings:
            recounted, share = _recount(census, scan())
            max_frequency, hapaxes = max(max_frequency, recounted), round(share * sets)
            estimated = ("elements", "median_frequency", "mean_frequency", "hapax_legomena")
            estimated += ("max_frequency",) * (max_frequency < census.slack)
        else:
            lone = census.sample.keys[census.sample.counts == 1]
            hapaxes = sum(sets_with_any(batch, lone) for batch in scan())
    elements = frequencies.total() << census.halvings
    entries = sum(size * times for size, times in sizes.items())
    return Description(
        sets=sets,
        elements=elements,
        entries=entries,
        max_size=max(sizes, default=0),
        median_size=_median(sizes),
        mean_size=entries / max(sets, 1),
        max_frequency=max_frequency,
        median_frequency=_median(frequencies),
        mean_frequency=entries / max(elements, 1),
        hapax_legomena=hapaxes,
        estimated=estimated,
    )


def _recount(census: Census, batches: Iterable[Batch]) -> tuple[int, float]:
    """The highest frequency of a candidate, and the share of witnesses with a lone element."""
    witnesses = Batch.join([sets for sets, _ in census.witnesses])
    watched = np.union1d(witnesses.keys, census.heavy.keys)
    tally = Tally()
    tally.add(watched, np.zeros(len(watched), np.int64))
    for batch in batches:
        keys, counts = np.unique(batch.keys, return_counts=True)
        at, known = tally.find(keys)
        tally.counts[at[known]] += counts[known]
    share = sets_with_any(witnesses, watched[tally.counts == 1]) / max(len(witnesses), 1)
    return int(tally.counts.max(initial=0)), share


def _histogram(values: Ints) -> Counter[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))


def _median(histogram: Counter[int]) -> float:
    ordered, count = sorted(histogram) or [0], histogram.total()
    ends = np.cumsum([histogram[value] for value in ordered])
    middle = ends.searchsorted([(count + 1) // 2, min(count, count // 2 + 1)])
    return float(sum(ordered[index] for index in middle)) / 2
