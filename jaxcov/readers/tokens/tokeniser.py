"""Splitting text into tokens, which have the keys that they would have as strings.

It works on UTF-8 bytes, and decodes only the characters that are not ASCII. Documents are passed
in CSR form: document i is `data[offsets[i]:offsets[i + 1]]`.
"""

import sys
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Bytes, Ints, Keys, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.sets.batch import Batch
from jaxcov.sets.columns import blank_to_null, flatten_lists, list_array
from jaxcov.sets.distinct import is_run_start
from jaxcov.sets.keys import Signs, span_keys
from jaxcov.sets.strings import with_padding

LONGEST_WORD = 1 << 24
"""A word is tokenised whole, which takes several times its bytes, so a longer one is refused."""

# The kinds of character. Their order matters: those above `_OTHER` can lie within a word.
_UNKNOWN, _OTHER, _LETTER, _MARK, _FORMAT = range(5)
# Unicode calls this a format character, but it divides words.
_ZERO_WIDTH_SPACE = "\u200b"
# The kind of each code point, filled in as it is met, since a text uses few of the million.
_KINDS = np.zeros(sys.maxunicode + 1, np.uint8)
# Indexed by the top four bits of a byte of UTF-8.
_LEADING_ONES = np.array([0] * 8 + [1] * 4 + [2, 2, 3, 4], np.uint8)


class TooLargeError(Exception):
    """The signal that a document is too large to tokenise. Its text has the cause and a remedy."""


def _token_keys(data: Bytes, starts: Ints, sizes: Ints) -> Keys:
    return span_keys(with_padding(data), starts, sizes, Signs())


_ASCII_KEYS = _token_keys(np.arange(128, dtype=np.uint8), np.arange(128), np.ones(128, np.int64))


@dataclass(frozen=True)
class Tokeniser:
    """The rule that splits text into tokens.

    A word is a run of letters, numbers and underscores, with the marks that follow them.

    Attributes:
        by_character: Whether the tokens are the words' characters, with a space between each two
            words, in place of the words themselves.
        lowercase: Whether the text is put in lower case first.
        separator: If given, the tokens are whatever stands between each two of these.
    """

    by_character: bool
    lowercase: bool
    separator: str | None = None

    def split(self, texts: pa.Array) -> pa.Array:
        """Split texts at the separator and at line ends, into lists of tokens without padding."""
        texts = texts.cast(pa.large_string())
        if self.lowercase:
            texts = pa.array([text.lower() for text in texts.to_pylist()], pa.large_string())
        separator = str(self.separator).lower() if self.lowercase else self.separator
        lists = pc.split_pattern(pc.replace_substring(texts, "\n", separator), separator)
        offsets, tokens = flatten_lists(lists)
        return list_array(offsets, blank_to_null(pc.utf8_trim_whitespace(tokens)))

    def __call__(self, data: Bytes, offsets: Ints, follows_word: bool = False) -> Batch:
        """Return the keys of each document's tokens, in order and with repeats.

        Args:
            data: Valid UTF-8.
            follows_word: Whether the data continues a document that has already had a word.
        """
        if self.lowercase:
            data, offsets = _to_lower_case(data, offsets)
        data, offsets, is_word = _find_word_bytes(data, offsets)
        starts, stops = _word_bounds(is_word, offsets)
        if not self.by_character:
            return Batch(starts.searchsorted(offsets), _token_keys(data, starts, stops - starts))
        # One byte before each word, except a document's first, becomes the token for a space.
        has_space = np.ones(len(starts) + 1, np.bool_)
        has_space[starts.searchsorted(offsets)] = False
        has_space[0] = follows_word and len(starts) > 0 and starts[0] > 0
        spaces = starts[has_space[:-1]] - 1
        is_token = is_word & _starts_character(data)
        is_token[spaces] = True
        places = np.flatnonzero(is_token)
        leads = np.where(is_word, data, np.uint8(ord(" "))).take(places)
        keys = _ASCII_KEYS.take(leads, mode="clip")
        wide = np.flatnonzero(leads >= 128)
        sizes = 2 + (leads[wide] >= 0xE0) + (leads[wide] >= 0xF0)
        keys[wide] = _token_keys(data, places[wide], sizes)
        return Batch(places.searchsorted(offsets), keys)

    def windows(self, data: Bytes, size: int) -> Iterator[Keys]:
        """Yield the keys of one long document's tokens, for about `size` bytes at a time."""
        start, follows_word = 0, False
        while start < len(data):
            stop = self._next_boundary(data, start + size)
            tokens = self(data[start:stop], np.array([0, stop - start]), follows_word).keys
            start, follows_word = stop, follows_word or len(tokens) > 0
            yield tokens

    def token_strings(self, text: str) -> list[str]:
        """Return the tokens of a short text as strings, to be shown to a person."""
        if self.separator is not None:
            return list(self.split(pa.array([text])).flatten().drop_null().to_pylist())
        data = np.frombuffer((text.lower() if self.lowercase else text).encode(), np.uint8)
        data, _, is_word = _find_word_bytes(data, np.array([0, len(data)]))
        words = np.where(is_word, data, np.uint8(0)).tobytes().decode().split("\0")
        words = list(filter(None, words))
        return list(" ".join(words)) if self.by_character else words

    def _next_boundary(self, data: Bytes, at: int) -> int:
        """Return an offset from `at` on where a window can begin without changing any token."""
        furthest = at + LONGEST_WORD
        while at + TUNING.boundary_search_bytes < len(data):
            if at > furthest:
                raise TooLargeError(f"a word of over {LONGEST_WORD >> 20} MiB; cut it out")
            ahead = data[at : at + TUNING.boundary_search_bytes]
            # White space is best, since no letter's lower case depends on what lies beyond it.
            if len(spaces := np.flatnonzero(ahead <= ord(" "))):
                return at + int(spaces[0])
            characters = np.flatnonzero(_starts_character(ahead))
            whole = ahead[characters[0] : characters[-1]]
            is_word, trailing, _ = _classify(whole)
            is_safe = ~is_word[starts := characters[:-1] - characters[0]]
            if self.by_character:
                is_letter = ~is_safe & ~np.isin(starts, trailing)
                is_safe[1:] |= is_letter[1:] & is_letter[:-1]
            if is_safe.any():
                return at + int(characters[is_safe.argmax()])
            at += int(characters[-1])
        return len(data)


def _word_bounds(is_word: Mask, offsets: Ints) -> tuple[Ints, Ints]:
    """Return the offsets at which words start and stop. No word spans two documents."""
    bordered = np.zeros(len(is_word) + 2, np.bool_)
    bordered[1:-1] = is_word
    is_edge = bordered[1:] != bordered[:-1]
    edges = np.flatnonzero(is_edge)
    # Where a document ends in a word and the next begins with one, add a stop and a start.
    if len(seams := offsets[bordered[offsets] & ~is_edge[offsets] & is_run_start(offsets)]):
        # A stable sort merges two rising runs, in a fraction of the time of `np.insert`.
        edges = np.concatenate([edges, seams.repeat(2)])
        edges.sort(kind="stable")
    return edges[::2].copy(), edges[1::2]


def _classify(data: Bytes) -> tuple[Mask, Ints, Bytes]:
    """Classify bytes by their characters. Numbers and the underscore count as letters.

    Returns:
        A mask of the bytes that can lie within a word; and the offsets and the kinds of those that
        belong to marks or format characters.
    """
    scratch = data | np.uint8(32)
    scratch -= np.uint8(ord("a"))
    is_word: Mask = scratch < 26
    np.subtract(data, np.uint8(ord("0")), out=scratch)
    is_word |= np.less(scratch, 10, out=scratch.view(np.bool_))
    is_word |= np.equal(data, ord("_"), out=scratch.view(np.bool_))
    wide = _wide_bytes(data)
    points = np.frombuffer(data.take(wide).tobytes().decode().encode("utf-32-le"), np.uint32)
    for point in set(points[_KINDS.take(points) == _UNKNOWN].tolist()):
        category = unicodedata.category(chr(point)) if chr(point) != _ZERO_WIDTH_SPACE else "Z"
        kind = {"L": _LETTER, "N": _LETTER, "M": _MARK}.get(category[0], _OTHER)
        _KINDS[point] = _FORMAT if category == "Cf" else kind
    kinds = _KINDS.take(points).repeat(2 + (points >= 0x800) + (points >= 0x10000))
    is_word[wide] = kinds > _OTHER
    return is_word, wide[kinds > _LETTER], kinds[kinds > _LETTER]


def _wide_bytes(data: Bytes) -> Ints:
    """Return the offsets of the bytes that are not ASCII."""
    return np.flatnonzero(data >= 128) if data.max(initial=0) >= 128 else np.empty(0, np.int64)


def _find_word_bytes(data: Bytes, offsets: Ints) -> tuple[Bytes, Ints, Mask]:
    """Drop ignored characters, and return the data, its offsets, and a mask of word bytes.

    As in Unicode's rules for words (UAX #29), a mark belongs to the character before it, and a
    format character, such as a soft hyphen, divides nothing.
    """
    is_word, trailing, kinds = _classify(data)
    if len(trailing):
        # Marks and format characters come in runs. A run is loose if it follows no letter.
        is_first = np.isin(trailing, offsets)
        begins = is_first | (np.diff(trailing, prepend=-2) > 1)
        is_loose = (is_first | ~is_word[trailing - 1])[begins][begins.cumsum() - 1]
        if len(ignored := trailing[is_loose | (kinds == _FORMAT)]):
            data, is_word = np.delete(data, ignored), np.delete(is_word, ignored)
            offsets = offsets - ignored.searchsorted(offsets)
    return data, offsets, is_word


def _starts_character(data: Bytes) -> Mask:
    return np.asarray(data & np.uint8(0xC0) != 0x80)


def _to_lower_case(data: Bytes, offsets: Ints) -> tuple[Bytes, Ints]:
    """Apply `str.lower` to each document, and return the new data and offsets."""
    places = _wide_bytes(data)
    wide = data.take(places)
    text = wide.tobytes().decode()
    lower = np.frombuffer(text.lower().encode(), np.uint8)
    # Most often each character has a lower case of its own length, whatever stands beside it.
    if "Σ" not in text and np.array_equal(_leading_ones(wide), _leading_ones(lower)):
        result = data - np.uint8(ord("A"))
        np.less(result, 26, out=result.view(np.bool_))
        result *= np.uint8(32)
        result |= data
        result[places] = lower
        return result, offsets
    # Lengths change, and a final sigma depends on what follows it. So keep the documents apart by
    # zero bytes, after turning any that they have into ones, which divide words just the same.
    joined = np.insert(np.maximum(data, np.uint8(1)), offsets[1:-1], 0)
    result = np.frombuffer(joined.tobytes().decode().lower().encode(), np.uint8)
    return result, np.concatenate([[0], np.flatnonzero(result == 0), [len(result)]])


def _leading_ones(data: Bytes) -> Bytes:
    """Count the leading one bits of each byte of UTF-8.

    That is 0 for ASCII, 1 within a character, or else the length of the character that it starts.
    """
    return _LEADING_ONES.take(data >> 4)
