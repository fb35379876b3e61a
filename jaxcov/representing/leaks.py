"""Finding the rows of text that leak a row of `avoid`.

A run of 8 tokens, or a whole text, is *shared* if many distinct avoided rows have it, as they have
a system prompt. Otherwise it is their *own*. A row leaks if it

- holds half of the own runs of an avoided text;
- has the same texts as an avoided row, or is nothing but one of its texts that is not tiny;
- has among its texts an own one that is too short for a run, unless that is tiny and the lesser
  part of its row, as a label is;
- holds such a text within a longer one, unless it is tiny or its tokens are characters;
- or has a text that differs in one token from an avoided one that has so few own runs that one
  token could spoil most. If avoided texts differ from each other in that token, it is a template's
  slot, and does not count.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, Mask, gathered, narrowed
from jaxcov.common.progress import progress_bar
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Executor, Site
from jaxcov.errors import InputError
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.passages import LONGEST_VARIED, Marker, Marks, Passages
from jaxcov.readers.tokens.pieces import DocumentPiece
from jaxcov.sets.batch import Batch, spans_to_indices
from jaxcov.sets.distinct import (
    distinct_keys,
    first_occurrences,
    in_rising_order,
    is_run_start,
    mix,
)
from jaxcov.sets.source import Sets

_RUN = 8
# A text of fewer tokens is tiny: more likely a label or an answer than a question.
_NOT_TINY = 4
# Texts of fewer tokens often differ in one token from unrelated ones.
_SHORTEST_VARIED = 5
# "Many" rows are a quarter of them, within these bounds; or both, if there are two.
_FEWEST_MANY, _MOST_MANY = 3, 10
# The filter has at least so many bits for each mark, and lets one other in as many through.
_FILTER_BITS = 32


class _Sought(NamedTuple):
    """The marks of the avoided rows.

    Attributes:
        bits: A filter with a bit set for each of the `keys`, chosen by its high bits.
        keys: The distinct marks, rising.
        offsets: [keys + 1], where the texts that have each key start in `texts`.
        needs: How many of each text's marks make a leak. Text 0 has those that each suffice.
    """

    bits: NDArray[np.uint8]
    keys: Keys
    offsets: NDArray[Any]
    texts: NDArray[Any]
    needs: Ints


def leaking_rows(sets: Sets, avoid: Sets, executor: Executor) -> Ints:
    """Return the rising positions of the documents that leak one of `avoid`."""
    if not (pieces := _pieces_of(sets)):
        return np.empty(0, np.int64)
    finder = _finder_of(_read_whole(avoid, pieces[0].ngrams, executor), pieces[0].ngrams)
    load, found = executor.memory.batch_load, []
    runs = executor.runs([piece.load for piece in pieces], load, are_loads=True)
    tasks = [(finder, pieces[run.start : run.stop], load) for run in runs]
    with progress_bar(executor.progress, "finding leaks", len(sets), "rows") as advance:
        for positions, rows in executor.map(_find_leaks, tasks):
            found.append(positions)
            advance(rows)
    return np.concatenate(found)


def _pieces_of(sets: Sets) -> list[DocumentPiece]:
    return [part.piece for part in sets._parts() if isinstance(part.piece, DocumentPiece)]


def _find_leaks(
    site: Site, finder: "_Finder", pieces: Sequence[DocumentPiece], load: int
) -> Iterator[tuple[Ints, int]]:
    """Yield the positions of some pieces' rows that leak, and the number of rows."""
    marker = Marker(finder.ngrams, finder.run_lengths, finder.varied_lengths, finder.may_be_sought)
    found, start = [], pieces[0].start
    for piece in pieces:
        for passages in marker.read(piece, load):
            found.append(start + finder.leaks_among(passages))
            start += len(passages.rows)
    yield np.concatenate(found), start - pieces[0].start


@dataclass(frozen=True, eq=False)
class _Finder:
    """What a task needs to find leaks. The first three attributes are those of a `Marker`."""

    ngrams: Ngrams
    run_lengths: Sequence[int]
    varied_lengths: Ints
    sought: Resident[_Sought]

    def may_be_sought(self, keys: Keys) -> Ints:
        """Return the indices of the keys that pass the filter."""
        bits = self.sought.host.bits
        places, masks = _bit_of(keys, len(bits))
        return np.flatnonzero((gathered(bits, places) & masks).astype(np.bool_))

    def leaks_among(self, passages: Passages) -> Ints:
        """Return the numbers of the rows that leak."""
        _, sought, offsets, texts, needs = self.sought.host
        texts_rows, marks = (
            passages.rows.entry_rows(),
            Marks.join([passages.runs, passages.variants]),
        )
        rows = np.concatenate([texts_rows[marks.texts], texts_rows, np.arange(len(passages.rows))])
        keys = np.concatenate([marks.keys, passages.rows.keys, passages.row_hashes])
        passed = self.may_be_sought(keys)
        # A search is several times as quick for keys that rise.
        keys, order = in_rising_order(keys[passed])
        places = sought.searchsorted(keys)
        is_found = sought.take(places, mode="clip") == keys
        rows, places, _ = _distinct_pairs(rows[passed[order[is_found]]], places[is_found])
        starts = offsets[places].astype(np.int64)
        sizes = offsets[places + 1] - starts
        rows, held, counts = _distinct_pairs(
            rows.repeat(sizes), texts[spans_to_indices(starts, sizes)]
        )
        return np.unique(rows[counts >= needs[held]])


def _bit_of(keys: Keys, nbytes: int) -> tuple[Ints, NDArray[np.uint8]]:
    """Return each key's byte in a filter whose size is a power of two, and its bit in that."""
    places = (keys >> np.uint64(65 - nbytes.bit_length())).view(np.int64)
    return places, np.uint8(1) << (keys.astype(np.uint8) & np.uint8(7))


def _distinct_pairs(firsts: NDArray[Any], seconds: NDArray[Any]) -> tuple[Ints, Ints, Ints]:
    """Return the distinct pairs of numbers below 2^31, rising, and how often each occurs."""
    pairs, counts = np.unique(firsts.astype(np.int64) << 32 | seconds, return_counts=True)
    return pairs >> 32, pairs & 0xFFFFFFFF, counts


def _read_whole(avoid: Sets, ngrams: Ngrams, executor: Executor) -> Passages:
    """Return all the marks of the avoided rows, or refuse as soon as they prove too many."""
    most, marks = executor.memory.avoided_marks, 0

    def keep_all(keys: Keys) -> Ints:
        nonlocal marks
        if (marks := marks + len(keys)) > most:
            raise InputError(
                f"avoid has too much text to hold in memory: {avoid._layout.place} has over "
                f"{most // 2:,} tokens; raise memory_limit, which needs 200 bytes for each"
            )
        return np.arange(len(keys))

    varied = np.arange(_SHORTEST_VARIED, LONGEST_VARIED + 1)
    marker = Marker(ngrams, [_RUN], varied, keep_all, marks_short=True)
    rows, lengths, runs, variants, first = [], [], [], [], 0
    for piece in _pieces_of(avoid):
        for each in marker.read(piece, executor.memory.batch_load):
            rows.append(each.rows)
            lengths.append(each.lengths)
            runs.append(Marks(first + each.runs.texts, each.runs.keys))
            variants.append(Marks(first + each.variants.texts, each.variants.keys))
            first += len(each.lengths)
    if not any(each.any() for each in lengths):
        raise InputError(
            f"no row of avoid has any text; check the columns of {avoid._layout.place}"
        )
    return Passages(Batch.join(rows), np.concatenate(lengths), *map(Marks.join, (runs, variants)))


def _are_own(keys: Keys, rows: Ints, many: int) -> Mask:
    """Return a mask of the keys that fewer than `many` distinct rows have."""
    names = first_occurrences(keys)
    holders = np.bincount(_distinct_pairs(names, rows)[0], minlength=len(keys))
    return np.asarray(holders[names] < many)


def _finder_of(avoided: Passages, ngrams: Ngrams) -> _Finder:
    """Work out which marks of the avoided rows make a leak."""
    lengths, hashes, row_hashes = avoided.lengths, avoided.rows.keys, avoided.row_hashes
    # Copies of a row count as that row, and copies of a text as that text.
    rows = first_occurrences(row_hashes)[avoided.rows.entry_rows()]
    originals = first_occurrences(hashes)
    distinct = len(np.unique(rows[lengths > 0]))
    many = min(max(_FEWEST_MANY, math.ceil(distinct / 4)), _MOST_MANY, max(distinct, 2))

    texts, keys = avoided.runs
    is_own = _are_own(keys, rows[texts], many)
    counted = np.flatnonzero(is_own & (lengths[texts] >= _RUN))
    holders, places, _ = _distinct_pairs(
        originals[texts[counted]], first_occurrences(keys[counted])
    )
    own_runs = np.bincount(holders, minlength=len(lengths))

    own_lengths = lengths * _are_own(hashes, rows, many)
    is_main = 2 * own_lengths >= avoided.rows.sums(own_lengths).repeat(avoided.rows.sizes)
    is_short = (own_lengths > 0) & (lengths < _RUN) & (is_main | (lengths >= _NOT_TINY))
    is_within = is_short & (lengths >= _NOT_TINY) & (not ngrams.tokeniser.by_character)

    # After a shared prompt, there are as many own runs as the rest has tokens.
    has_prompt = np.bincount(texts[~is_own], minlength=len(lengths)) > 0
    is_varied = np.where(has_prompt, own_runs, own_lengths) >= _SHORTEST_VARIED
    is_varied &= (own_runs < 2 * _RUN) & (lengths <= LONGEST_VARIED)
    is_varied &= originals == np.arange(len(lengths))
    varied, variants = avoided.variants
    sufficient = [
        row_hashes[row_hashes != 0],
        # These are the hashes of rows of one text.
        mix(hashes[lengths >= _NOT_TINY]),
        hashes[is_short],
        keys[is_within[texts]],
        variants[is_varied[varied] & _are_own(variants, originals[varied], 2)],
    ]
    runs = Marks(holders, keys[counted[places]])
    sought = _sought(runs, distinct_keys(np.concatenate(sufficient)), own_runs)
    run_lengths = [*np.unique(lengths[is_within]).tolist(), _RUN]
    return _Finder(ngrams, run_lengths, np.unique(lengths[is_varied]), Resident(sought))


def _sought(runs: Marks, sufficient: Keys, own_runs: Ints) -> _Sought:
    """Index the distinct own `runs` of each text, and the marks of which one is `sufficient`."""
    keys = np.concatenate([runs.keys, sufficient])
    order = keys.argsort()
    texts = narrowed(np.pad(runs.texts + 1, (0, len(sufficient))))[order]
    keys = keys[order]
    starts = np.flatnonzero(is_run_start(keys))
    bits = np.zeros(1 << (len(starts) * _FILTER_BITS // 8).bit_length(), np.uint8)
    np.bitwise_or.at(bits, *_bit_of(keys, len(bits)))
    offsets = narrowed(np.append(starts, len(keys)))
    return _Sought(bits, keys[starts], offsets, texts, np.append(1, (own_runs + 1) // 2))
