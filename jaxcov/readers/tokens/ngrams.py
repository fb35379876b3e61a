"""Turning documents, as text or as lists of tokens, into the sets of their n-grams."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, Keys
from jaxcov.common.tuning import TUNING
from jaxcov.readers.tokens.tokeniser import Tokeniser, TooLargeError
from jaxcov.sets.batch import Batch, spans_to_indices, split_by_load
from jaxcov.sets.columns import flatten_lists, is_list_type
from jaxcov.sets.distinct import distinct_keys, shuffled_without_repeats, without_repeats
from jaxcov.sets.keys import Signs, to_keys
from jaxcov.sets.strings import bytes_of
from jaxcov.sets.summary import format_value
from jaxcov.sets.tuples import scramble, tuple_keys

# A word is taken to be this long. Where each character or list item is a token, windows are that
# much shorter, so that they hold about as many tokens.
_BYTES_PER_TOKEN = 8


@dataclass(frozen=True)
class Ngrams:
    """The rule that makes a document a set: all its runs of `shortest` to `longest` tokens.

    An n-gram has the same key as the tuple of its tokens.

    Attributes:
        drops_repeats: Whether a set is sure to hold each n-gram only once.
        most_distinct: The most distinct n-grams that one document may have.
    """

    shortest: int
    longest: int
    tokeniser: Tokeniser
    drops_repeats: bool = True
    most_distinct: float = math.inf

    @property
    def lengths(self) -> range:
        """The lengths of the n-grams, in tokens."""
        return range(self.shortest, self.longest + 1)

    def describe(self, of_items: bool) -> str:
        """Say in words what an n-gram is. `of_items` is for documents that are lists of tokens."""
        counts = " to ".join(map(str, sorted({self.shortest, self.longest})))
        tokens = "characters" if self.tokeniser.by_character else "words"
        if self.tokeniser.separator is not None:
            tokens = f"items between {format_value(self.tokeniser.separator)}"
        tokens = f"lower-case {tokens}" if self.tokeniser.lowercase else tokens
        return f"a run of {counts} {'items' if of_items else tokens}"

    def sets(self, documents: pa.Array, window: int) -> Iterator[tuple[Batch, Ints]]:
        """Yield, for a few documents at a time, their sets and the number of tokens in each."""
        for each in self.tokens(documents, window):
            yield self._sets_of_several(each) if isinstance(each, Batch) else self._set_of_one(each)

    def tokens(self, documents: pa.Array, window: int) -> Iterator[Batch | Iterator[Keys]]:
        """Yield the tokens of a few documents at a time, or those of one, a window at a time.

        Args:
            documents: Lists of tokens, or valid UTF-8 with no nulls.
            window: About how many bytes of text to work on at once, up to
                `TUNING.tokenising_bytes`.
        """
        window = min(window, TUNING.tokenising_bytes)
        if self.tokeniser.separator is not None:
            documents = self.tokeniser.split(documents)
        if is_list := is_list_type(documents.type):
            offsets, items = flatten_lists(documents)
        else:
            data, offsets = bytes_of(documents)
        if is_list or self.tokeniser.by_character:
            window = max(1, window // _BYTES_PER_TOKEN)
        for start, stop in _window_ranges(offsets, window) if len(documents) else ():
            first, last = offsets[start], offsets[stop]
            own = offsets[start : stop + 1] - first
            if stop - start == 1 and is_list:
                firsts = range(first, last, window)
                yield (to_keys(items[i : min(i + window, last)], Signs()) for i in firsts)
            elif stop - start == 1:
                yield self.tokeniser.windows(data[first:last], window)
            elif is_list:
                yield Batch(own, to_keys(items[first:last], Signs()))
            else:
                yield self.tokeniser(data[first:last], own)

    def union_sets(
        self, texts: pa.Array, window: int, offsets: Ints
    ) -> Iterator[tuple[Batch, Ints]]:
        """Yield sets and token counts as `sets` does, for documents of several texts each.

        Document i is `texts[offsets[i]:offsets[i + 1]]`. No n-gram crosses from one text to the
        next.
        """
        for start, stop in _window_ranges(
            bytes_of(texts)[1][offsets], min(window, TUNING.tokenising_bytes)
        ):
            own = offsets[start : stop + 1] - offsets[start]
            found = list(self.sets(texts[offsets[start] : offsets[stop]], window))
            parts = Batch.join([sets for sets, _ in found])
            before = np.cumsum(np.concatenate([[0], *(tokens for _, tokens in found)]))
            sets = Batch(parts.offsets[own], parts.keys)
            yield without_repeats(sets) if self.drops_repeats else sets, np.diff(before[own])

    def _ngram_keys(self, tokens: Keys) -> Iterator[tuple[int, Keys]]:
        """Yield each length, with the keys of all the n-grams of that length, in order."""
        parts = scramble(tokens) if self.longest > 1 else tokens
        for length in range(self.shortest, min(self.longest, len(tokens)) + 1):
            count = len(tokens) - length + 1
            shifted = [parts[place : place + count] for place in range(length)]
            yield length, tokens if length == 1 else tuple_keys(shifted, count)

    def _sets_of_several(self, tokens: Batch) -> tuple[Batch, Ints]:
        """Return the sets and token counts of several documents, given their tokens' keys."""
        # A row for each token and a column for each length, so that a document's runs lie together.
        width, crossing = len(self.lengths), []
        runs = np.empty((len(tokens.keys), width), np.uint64)
        for length, keys in self._ngram_keys(tokens.keys):
            runs[: len(keys), length - self.shortest] = keys
        for column, length in enumerate(self.lengths):
            tails = np.minimum(tokens.sizes, length - 1)
            crossing.append(spans_to_indices(tokens.offsets[1:] - tails, tails) * width + column)
        sets = Batch(tokens.offsets * width, runs.ravel())
        if self.drops_repeats:
            return shuffled_without_repeats(sets, np.concatenate(crossing)), tokens.sizes
        is_inside = np.ones(len(sets.keys), np.bool_)
        is_inside[np.concatenate(crossing)] = False
        sizes = sum(np.maximum(tokens.sizes - length + 1, 0) for length in self.lengths)
        return Batch.of_sizes(np.asarray(sizes), sets.keys[is_inside]), tokens.sizes

    def _set_of_one(self, windows: Iterable[Keys]) -> tuple[Batch, Ints]:
        """Return the set and token count of one document, given its tokens a window at a time.

        Memory grows with the number of distinct n-grams, however long the document is.
        """
        carried = np.empty(0, np.uint64)
        found, waiting, count = [carried], 0, 0
        for window in windows:
            tokens, count = np.concatenate([carried, window]), count + len(window)
            carried = tokens[max(0, len(tokens) - self.longest + 1) :]
            for _, keys in self._ngram_keys(tokens):
                found.append(keys)
                waiting += len(keys)
            if waiting > min(len(found[0]), self.most_distinct / 4) + TUNING.tokenising_bytes:
                found, waiting = [self._merged(found)], 0
        keys = self._merged(found)
        return Batch(np.array([0, len(keys)]), keys), np.array([count])

    def _merged(self, found: list[Keys]) -> Keys:
        if len(keys := distinct_keys(np.concatenate(found))) > self.most_distinct:
            problem = (
                f"over {self.most_distinct:,} distinct n-grams, which must fit in memory together"
            )
            raise TooLargeError(f"{problem}; split it, or raise memory_limit")
        return keys


def _window_ranges(offsets: Ints, window: int) -> Iterator[tuple[int, int]]:
    """Split documents into `(start, stop)` ranges of about a window; a longer one is alone."""
    long = np.flatnonzero(np.diff(offsets) > window)
    edges = {edge for pair in split_by_load(offsets, window) for edge in pair}
    ordered = sorted(edges.union(long.tolist(), (long + 1).tolist()))
    return pairwise(ordered)
