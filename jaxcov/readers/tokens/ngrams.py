"""Documents, as text or as lists of tokens, to the sets of their n-grams."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Ints, Keys, Mask
from jaxcov.readers.tokens.tokeniser import Tokeniser
from jaxcov.sets.batch import Batch, cuts
from jaxcov.sets.columns import flattened, is_list_type
from jaxcov.sets.distinct import distinct_keys
from jaxcov.sets.keys import Signs, to_keys
from jaxcov.sets.strings import bytes_of
from jaxcov.sets.tuples import scrambled, tuple_keys

WINDOW_BYTES = 1 << 19
"""So much text is tokenised at a time, which keeps the scratch space in the processor's cache."""

_BYTES_PER_TOKEN = 8
_SIGN = np.uint64(2**63)


@dataclass(frozen=True)
class Ngrams:
    """The runs of `shortest` to `longest` tokens."""

    shortest: int
    longest: int
    tokeniser: Tokeniser

    @property
    def lengths(self) -> range:
        return range(self.shortest, self.longest + 1)

    def most_entries(self, text: pa.Array) -> Ints:
        """A bound on the size of each document's set, from its length alone."""
        tokens = self.tokeniser.most_tokens(np.diff(bytes_of(text)[1]))
        return np.maximum(tokens - self.shortest + 1, 0) * len(self.lengths)

    def sets(self, documents: pa.Array, window: int) -> Iterator[tuple[Batch, Ints]]:
        """Yield the sets of some documents at a time, and the number of tokens in each.

        Args:
            documents: Lists, or valid text with no nulls.
            window: The most bytes of text to work on at once.
        """
        window = min(window, WINDOW_BYTES)
        if is_list := is_list_type(documents.type):
            offsets, items = flattened(documents)
        else:
            data, offsets = bytes_of(documents)
        if is_list or self.tokeniser.by_character:
            window = max(1, window // _BYTES_PER_TOKEN)
        for start, stop in _groups(offsets, window):
            first, last = offsets[start], offsets[stop]
            own = offsets[start : stop + 1] - first
            if stop - start == 1 and is_list:
                firsts = range(first, last, window)
                yield self._of_one(
                    to_keys(items[i : min(i + window, last)], Signs()) for i in firsts
                )
            elif stop - start == 1:
                yield self._of_one(self.tokeniser.windows(data[first:last], window))
            elif is_list:
                yield self._of_several(Batch(own, to_keys(items[first:last], Signs())))
            else:
                yield self._of_several(self.tokeniser(data[first:last], own))

    def _runs(self, tokens: Keys) -> Iterator[tuple[int, Keys]]:
        """For each length, the key of the run that starts at each token, as far as one does."""
        parts = scrambled(tokens) if self.longest > 1 else tokens
        for length in range(self.shortest, min(self.longest, len(tokens)) + 1):
            count = len(tokens) - length + 1
            shifted = [parts[place : place + count] for place in range(length)]
            yield length, tokens if length == 1 else tuple_keys(shifted, count)

    def _of_several(self, tokens: Batch) -> tuple[Batch, Ints]:
        rows = tokens.entry_rows()
        all_rows, all_keys = [rows[:0]], [tokens.keys[:0]]
        for length, keys in self._runs(tokens.keys):
            is_inside = rows[: len(keys)] == rows[length - 1 :]
            all_rows.append(rows[: len(keys)][is_inside])
            all_keys.append(keys[is_inside])
        sets = _sorted_sets(np.concatenate(all_rows), np.concatenate(all_keys), len(tokens))
        return sets, tokens.sizes

    def _of_one(self, windows: Iterable[Keys]) -> tuple[Batch, Ints]:
        """Memory follows the distinct n-grams of a document, however long it is."""
        carried = np.empty(0, np.uint64)
        found, waiting, count = [carried], 0, 0
        for window in windows:
            tokens, count = np.concatenate([carried, window]), count + len(window)
            carried = tokens[max(0, len(tokens) - self.longest + 1) :]
            for _, keys in self._runs(tokens):
                found.append(keys ^ _SIGN)
                waiting += len(keys)
            if waiting > len(found[0]) + WINDOW_BYTES:
                found, waiting = [distinct_keys(np.concatenate(found))], 0
        keys = distinct_keys(np.concatenate(found)) ^ _SIGN
        return Batch(np.array([0, len(keys)]), keys), np.array([count])


def _groups(offsets: Ints, window: int) -> Iterator[tuple[int, int]]:
    """Ranges of documents that make about a window. A longer document is in a range by itself."""
    long = np.flatnonzero(np.diff(offsets) > window)
    edges = {edge for pair in cuts(offsets, window) for edge in pair}
    ordered = sorted(edges.union(long.tolist(), (long + 1).tolist()))
    return pairwise(ordered)


def _sorted_sets(rows: Ints, keys: Keys, count: int) -> Batch:
    """Sets whose keys rise as signed integers, by which the engine sees that none repeats.

    One plain sort does it, of words that hold a row, a key's high bits and its index. Keys that
    agree in those bits may stay out of order, which only costs the engine a closer look.
    """
    row_bits, index_bits = max(1, (count - 1).bit_length()), len(keys).bit_length()
    words = (keys ^ _SIGN) >> np.uint64(row_bits + index_bits) << np.uint64(index_bits)
    words |= rows.view(np.uint64) << np.uint64(64 - row_bits)
    words |= np.arange(len(keys), dtype=np.uint64)
    words.sort()
    keys = keys.take((words & np.uint64((1 << index_bits) - 1)).view(np.int64))
    firsts = words.searchsorted(np.arange(count, dtype=np.uint64) << np.uint64(64 - row_bits))
    is_new: Mask = np.ones(len(keys) + 1, np.bool_)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:-1])
    is_new[firsts] = True
    return Batch(np.append(firsts, len(keys)), keys).keep(is_new[:-1])
