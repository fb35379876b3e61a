"""Finding the rows of text that are exact copies: those with the same n-grams and length."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, narrowed
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.engine.executors.buckets import RECORD
from jaxcov.engine.numbering.index import InvertedBatch, InvertedIndex
from jaxcov.representing.demand import Demand
from jaxcov.sets.distinct import first_occurrences, mix, times_seen


def fingerprints_in(index: InvertedIndex, tokens: NDArray[Any], executor: Executor) -> Keys:
    """Return a hash of each row's n-grams and number of `tokens`, without tokenising again."""
    executor = executor if index.executor is executor else executor.local
    runs = executor.together([batch.counts for batch in index.batches])
    sums = executor.map(_sum_hashes, [(index.batches[run.start : run.stop],) for run in runs])
    return np.concatenate([np.empty(0, np.uint64), *sums]) + tokens.astype(np.uint64)


def _sum_hashes(site: Site, batches: Sequence[InvertedBatch]) -> Iterator[Keys]:
    for batch in batches:
        assert batch.holders is not None
        counts, sums = batch.counts.get().keys.view(RECORD), np.zeros(batch.sets, np.uint64)
        np.add.at(sums, batch.holders.get().keys >> 1, mix(counts["hash"]).repeat(counts["number"]))
        yield sums


def better_copies(fingerprints: Keys, demand: Demand) -> NDArray[Any]:
    """Return how many of each row's copies are due before it: included ones, and then by score."""
    assert demand.ranks is not None
    groups = first_occurrences(fingerprints)
    has_copies = np.bincount(groups)[groups] > 1
    has_copies[demand.exclude] = False
    rows: Ints = np.flatnonzero(has_copies)
    rows = rows[np.lexsort((-demand.ranks[rows], ~np.isin(rows, demand.include)))]
    counts = np.zeros(len(groups), np.int64)
    counts[rows] = times_seen(fingerprints[rows])
    return narrowed(counts)
