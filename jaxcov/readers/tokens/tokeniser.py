"""Splitting text into tokens, which have the keys that they would have as strings.

It works on UTF-8 bytes, and decodes only the characters that are not ASCII. Documents are passed
in CSR form: document i is `data[offsets[i]:offsets[i + 1]]`.
"""

import re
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

UNSPACED = (
    "\u0e00-\u109f"  # Thai, Lao, Tibetan, Burmese
    "\u1780-\u17ff\u1950-\u1aaf"  # Khmer; Tai Le, New Tai Lue, Buginese, Tai Tham
    "\u1b00-\u1b7f\ua980-\ua9ff\uaa60-\uaadf"  # Balinese; Javanese; more Burmese, Tai Viet
    "\u3005-\u312f\u31a0-\u31ff\uff66-\uff9f"  # kana, Bopomofo, and signs of repetition
    "\u3400-\ua4cf\uf900-\ufaff\U00020000-\U0003ffff"  # Han, Yi
    "\U00011700-\U0001174f\U00016fe0-\U0001b2ff"  # Ahom; Tangut, Khitan, old kana, Nushu
)
"""The blocks of the scripts that put no spaces between words, as ranges for a regex's `[...]`."""

# The kinds of character. Their order matters: those above `_OTHER` can lie within a word, and those
# from `_MARK` on belong to the character before them.
_OTHER, _LETTER, _UNSPACED_LETTER, _MARK, _FORMAT, _UNKNOWN = range(6)
# Unicode calls this a format character, but it divides words.
_ZERO_WIDTH_SPACE = "\u200b"
# The kind of each code point, filled in as it is met, since a text uses few of the million.
_KINDS = np.full(sys.maxunicode + 1, _UNKNOWN, np.uint8)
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

    A word is a run of letters, numbers and underscores, with the marks that follow them. In a
    script without spaces, each letter with its marks is a word of its own.

    Attributes:
        by_character: Whether the tokens are the words' characters, with one space wherever
            something stands between two words, in place of the words themselves.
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
        data, offsets, kinds = _without_ignored(data, offsets)
        if not self.by_character:
            starts, stops = _word_bounds(kinds, _word_breaks(data, offsets, kinds))
            return Batch(starts.searchsorted(offsets), _token_keys(data, starts, stops - starts))
        is_word, (starts, _) = kinds != _OTHER, _word_bounds(kinds, offsets)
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
        data, offsets, kinds = _without_ignored(data, np.array([0, len(data)]))
        breaks = offsets if self.by_character else _word_breaks(data, offsets, kinds)
        bounds = zip(*_word_bounds(kinds, breaks), strict=True)
        words = [data[start:stop].tobytes().decode() for start, stop in bounds]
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
            kinds = _classify(whole)[characters[:-1] - characters[0]]
            is_safe = kinds == _OTHER
            if self.by_character:
                is_letter = ~is_safe & (kinds < _MARK)
                is_safe[1:] |= is_letter[1:] & is_letter[:-1]
            else:
                is_safe |= kinds == _UNSPACED_LETTER
            if is_safe.any():
                return at + int(characters[is_safe.argmax()])
            at += int(characters[-1])
        return len(data)


def _word_breaks(data: Bytes, offsets: Ints, kinds: Bytes) -> Ints:
    """Return the rising offsets that no word spans: around documents, and unspaced letters."""
    if kinds.max(initial=0) <= _LETTER:
        return offsets
    # Only the characters that are, or follow, an unspaced letter or a mark need be looked at.
    is_near = kinds > _LETTER
    is_near[1:] |= is_near[:-1]
    characters = np.flatnonzero(is_near & _starts_character(data) & (kinds != _MARK))
    is_break = kinds[characters] == _UNSPACED_LETTER
    is_break[1:] |= is_break[:-1]
    return np.sort(np.concatenate([offsets, characters[is_break]]), kind="stable")


def _word_bounds(kinds: Bytes, breaks: Ints) -> tuple[Ints, Ints]:
    """Return the offsets at which words start and stop. No word spans one of the `breaks`."""
    bordered = np.zeros(len(kinds) + 2, np.bool_)
    np.not_equal(kinds, _OTHER, out=bordered[1:-1])
    is_edge = bordered[1:] != bordered[:-1]
    edges = np.flatnonzero(is_edge)
    # Where a word ends at a break and another begins there, add a stop and a start.
    if len(seams := breaks[bordered[breaks] & ~is_edge[breaks] & is_run_start(breaks)]):
        # A stable sort merges two rising runs, in a fraction of the time of `np.insert`.
        edges = np.concatenate([edges, seams.repeat(2)])
        edges.sort(kind="stable")
    return edges[::2].copy(), edges[1::2]


def _kind_of(character: str) -> int:
    """Return a character's kind. Numbers count as letters, and digits join up in any script."""
    category = unicodedata.category(character)
    # A code point that is unassigned ("Cn") in such a block is most likely a newer ideograph.
    if (category[0] == "L" or category in ("Nl", "Cn")) and re.match(f"[{UNSPACED}]", character):
        return _UNSPACED_LETTER
    if category == "Cf" and character != _ZERO_WIDTH_SPACE:
        return _FORMAT
    return {"L": _LETTER, "N": _LETTER, "M": _MARK}.get(category[0], _OTHER)


def _classify(data: Bytes) -> Bytes:
    """Return, for each byte, the kind of its character. The underscore counts as a letter."""
    scratch = data | np.uint8(32)
    scratch -= np.uint8(ord("a"))
    is_letter: Mask = scratch < 26
    np.subtract(data, np.uint8(ord("0")), out=scratch)
    is_letter |= np.less(scratch, 10, out=scratch.view(np.bool_))
    is_letter |= np.equal(data, ord("_"), out=scratch.view(np.bool_))
    # False and True are the kinds `_OTHER` and `_LETTER`.
    kinds = is_letter.view(np.uint8)
    wide = _wide_bytes(data)
    points = np.frombuffer(data.take(wide).tobytes().decode().encode("utf-32-le"), np.uint32)
    for point in set(points[_KINDS.take(points) == _UNKNOWN].tolist()):
        _KINDS[point] = _kind_of(chr(point))
    kinds[wide] = _KINDS.take(points).repeat(2 + (points >= 0x800) + (points >= 0x10000))
    return kinds


def _wide_bytes(data: Bytes) -> Ints:
    """Return the offsets of the bytes that are not ASCII."""
    return np.flatnonzero(data >= 128) if data.max(initial=0) >= 128 else np.empty(0, np.int64)


def _without_ignored(data: Bytes, offsets: Ints) -> tuple[Bytes, Ints, Bytes]:
    """Drop ignored characters, and return the data, its offsets, and the kind of each byte.

    As in Unicode's rules for words (UAX #29), a mark belongs to the character before it, and a
    format character, such as a soft hyphen, divides nothing.
    """
    kinds = _classify(data)
    if kinds.max(initial=0) >= _MARK:
        trailing = np.flatnonzero(kinds >= _MARK)
        # Marks and format characters come in runs. A run is loose if it follows no letter.
        is_first = np.isin(trailing, offsets)
        begins = is_first | (np.diff(trailing, prepend=-2) > 1)
        is_loose = (is_first | (kinds[trailing - 1] == _OTHER))[begins][begins.cumsum() - 1]
        if len(ignored := trailing[is_loose | (kinds[trailing] == _FORMAT)]):
            data, kinds = np.delete(data, ignored), np.delete(kinds, ignored)
            offsets = offsets - ignored.searchsorted(offsets)
    return data, offsets, kinds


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
