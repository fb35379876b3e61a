"""Finding the rows of text that are exact copies: those with the same n-grams and length."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Keys, narrowed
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
    return np.asarray(np.concatenate([np.empty(0, np.uint64), *sums]) + tokens.astype(np.uint64))


def _sum_hashes(site: Site, batches: Sequence[InvertedBatch]) -> Iterator[Keys]:
    for batch in batches:
        assert batch.holders is not None
        counts, sums = batch.counts.get().keys.view(RECORD), np.zeros(batch.sets, np.uint64)
        np.add.at(sums, batch.holders.get().keys >> 1, mix(counts["hash"]).repeat(counts["number"]))
        yield sums


def turns_of(fingerprints: Keys, of_have: Keys, demand: Demand) -> NDArray[Any]:
    """Return each row's *turn*: 0 for most, and more for the copies that are to wait for others."""
    turns = np.zeros(demand.rows, np.int64)
    if demand.ranks is not None:
        rows = _copies_by_score(fingerprints, demand.ranks, demand)
        turns[rows] = times_seen(fingerprints[rows])
    turns[np.isin(fingerprints, of_have)] += turns.max(initial=0) + 1
    return narrowed(turns)


def _copies_by_score(fingerprints: Keys, ranks: Floats, demand: Demand) -> Ints:
    """Return the allowed rows that have copies: included ones first, and then the best scored."""
    groups = first_occurrences(fingerprints)
    has_copies = np.bincount(groups)[groups] > 1
    has_copies[demand.exclude] = False
    rows: Ints = np.flatnonzero(has_copies)
    return rows[np.lexsort((-ranks[rows], ~np.isin(rows, demand.include)))]
