"""Text to tokens, which have the keys that they would have as strings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxcov.arrays import Bytes, Ints, Keys, Mask
from jaxcov.readers.tokens.characters import (
    LETTER,
    OTHER,
    kinds_of,
    lowered,
    starts_character,
    words_in,
)
from jaxcov.sets.batch import Batch
from jaxcov.sets.keys import Signs, span_keys
from jaxcov.sets.strings import padded

_SEARCHED_BYTES = 1 << 12


def _keys(data: Bytes, starts: Ints, sizes: Ints) -> Keys:
    return span_keys(padded(data), starts, sizes, Signs())


_ASCII_KEYS = _keys(np.arange(128, dtype=np.uint8), np.arange(128), np.ones(128, np.int64))


@dataclass(frozen=True)
class Tokeniser:
    """Words, or with `by_character`, the characters of the words with a space between each two."""

    by_character: bool
    lowercase: bool

    def most_tokens(self, sizes: Ints) -> Ints:
        """For documents of so many bytes."""
        return sizes if self.by_character else (sizes + 1) // 2

    def __call__(self, data: Bytes, offsets: Ints, follows_word: bool = False) -> Batch:
        """The tokens of each document, in order.

        Args:
            data: Valid UTF-8.
            follows_word: Whether it is a later window of one document, which has had a word.
        """
        if self.lowercase:
            data, offsets = lowered(data, offsets)
        data, offsets, is_word = words_in(data, offsets)
        starts, stops = _runs(is_word, offsets)
        if not self.by_character:
            return Batch(starts.searchsorted(offsets), _keys(data, starts, stops - starts))
        has_space = np.ones(len(starts) + 1, np.bool_)
        has_space[starts.searchsorted(offsets)] = False
        has_space[0] = follows_word and len(starts) > 0 and starts[0] > 0
        spaces = starts[has_space[:-1]] - 1
        is_token = is_word & starts_character(data)
        is_token[spaces] = True
        places = np.flatnonzero(is_token)
        leads = np.where(is_word, data, np.uint8(ord(" "))).take(places)
        keys = _ASCII_KEYS.take(leads, mode="clip")
        wide = np.flatnonzero(leads >= 128)
        sizes = 2 + (leads[wide] >= 0xE0) + (leads[wide] >= 0xF0)
        keys[wide] = _keys(data, places[wide], sizes)
        return Batch(places.searchsorted(offsets), keys)

    def windows(self, data: Bytes, size: int) -> Iterator[Keys]:
        """The tokens of one long document, for about `size` of its bytes at a time."""
        start, follows_word = 0, False
        while start < len(data):
            stop = self._cut(data, start + size)
            tokens = self(data[start:stop], np.array([0, stop - start]), follows_word).keys
            start, follows_word = stop, follows_word or len(tokens) > 0
            yield tokens

    def spelled(self, text: str) -> list[str]:
        """The tokens of a short text, to be shown."""
        data = np.frombuffer((text.lower() if self.lowercase else text).encode(), np.uint8)
        data, _, is_word = words_in(data, np.array([0, len(data)]))
        words = np.where(is_word, data, np.uint8(0)).tobytes().decode().split("\0")
        words = list(filter(None, words))
        return list(" ".join(words)) if self.by_character else words

    def _cut(self, data: Bytes, at: int) -> int:
        """A place from `at` on where a window can begin without changing any token."""
        while at + _SEARCHED_BYTES < len(data):
            ahead = data[at : at + _SEARCHED_BYTES]
            # White space is best, since lower case never looks across it.
            if len(spaces := np.flatnonzero(ahead <= ord(" "))):
                return at + int(spaces[0])
            characters = np.flatnonzero(starts_character(ahead))
            kinds = kinds_of(ahead[characters[0] : characters[-1]])[characters[:-1] - characters[0]]
            is_safe = kinds == OTHER
            if self.by_character:
                is_safe[1:] |= (kinds[1:] == LETTER) & (kinds[:-1] == LETTER)
            if is_safe.any():
                return at + int(characters[is_safe.argmax()])
            at += int(characters[-1])
        return len(data)


def _runs(is_word: Mask, offsets: Ints) -> tuple[Ints, Ints]:
    """Where the words start and stop. None runs on from one document into the next."""
    bordered = np.zeros(len(is_word) + 2, np.bool_)
    bordered[1:-1] = is_word
    is_edge = bordered[1:] != bordered[:-1]
    edges = np.flatnonzero(is_edge)
    if len(seams := np.unique(offsets[bordered[offsets] & ~is_edge[offsets]])):
        edges = np.insert(edges, edges.searchsorted(seams).repeat(2), seams.repeat(2))
    return edges[::2].copy(), edges[1::2]
