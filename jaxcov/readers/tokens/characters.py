"""Unicode's words and lower case, on UTF-8 bytes. Only non-ASCII characters are decoded."""

import sys
import unicodedata

import numpy as np

from jaxcov.arrays import Bytes, Ints, Mask

_UNKNOWN, OTHER, LETTER, _MARK, _FORMAT = range(5)
_ZERO_WIDTH_SPACE = "\u200b"
# Filled in as characters are met, since a text has few of the million.
_KINDS = np.zeros(sys.maxunicode + 1, np.uint8)
_LEADING_ONES = np.array([0] * 8 + [1] * 4 + [2, 2, 3, 4], np.uint8)


def kinds_of(data: Bytes) -> Bytes:
    """For each byte, the kind of its character. Numbers and the underscore count as letters."""
    is_letter: Mask = (data | np.uint8(32)) - np.uint8(ord("a")) < 26
    is_letter |= data - np.uint8(ord("0")) < 10
    is_letter |= data == ord("_")
    kinds = is_letter.view(np.uint8)
    kinds += np.uint8(OTHER)
    if data.max(initial=0) >= 128:
        wide = np.flatnonzero(data >= 128)
        points = np.frombuffer(data.take(wide).tobytes().decode().encode("utf-32-le"), np.uint32)
        for point in np.unique(points[_KINDS.take(points) == _UNKNOWN]).tolist():
            category = unicodedata.category(chr(point)) if chr(point) != _ZERO_WIDTH_SPACE else "Z"
            kind = {"L": LETTER, "N": LETTER, "M": _MARK}.get(category[0], OTHER)
            _KINDS[point] = _FORMAT if category == "Cf" else kind
        kinds[wide] = _KINDS.take(points).repeat(2 + (points >= 0x800) + (points >= 0x10000))
    return kinds


def words_in(data: Bytes, offsets: Ints) -> tuple[Bytes, Ints, Mask]:
    """Some documents without what their words ignore, their offsets, and the bytes within words.

    As in Unicode's rules for words (UAX #29), a mark belongs to the character before it, and a
    format character, such as a soft hyphen, divides nothing.
    """
    kinds = kinds_of(data)
    if kinds.max(initial=0) > LETTER:
        trailing = np.flatnonzero(kinds > LETTER)
        is_first = np.isin(trailing, offsets)
        begins = is_first | (np.diff(trailing, prepend=-2) > 1)
        is_loose = (is_first | (kinds[trailing - 1] == OTHER))[begins][begins.cumsum() - 1]
        if len(ignored := trailing[is_loose | (kinds[trailing] == _FORMAT)]):
            data, kinds = np.delete(data, ignored), np.delete(kinds, ignored)
            offsets = offsets - ignored.searchsorted(offsets)
    return data, offsets, kinds > OTHER


def starts_character(data: Bytes) -> Mask:
    return np.asarray(data & np.uint8(0xC0) != 0x80)


def lowered(data: Bytes, offsets: Ints) -> tuple[Bytes, Ints]:
    """What `str.lower` makes of each document, and the documents' new offsets."""
    places = np.flatnonzero(data >= 128) if data.max(initial=0) >= 128 else np.empty(0, np.int64)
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
    """For each byte of UTF-8: 0 for ASCII, 1 within a character, or the length of one it starts."""
    return _LEADING_ONES.take(data >> 4)
