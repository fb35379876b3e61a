"""Unicode's words and lower case, on UTF-8 bytes. Only non-ASCII characters are decoded."""

import sys
import unicodedata

import numpy as np

from jaxcov.arrays import Bytes, Ints, Mask

_UNKNOWN, _OTHER, _IN_WORD = range(3)
# Filled in as characters are met, since a text has few of the million.
_KINDS = np.zeros(sys.maxunicode + 1, np.uint8)
_LEADING_ONES = np.array([0] * 8 + [1] * 4 + [2, 2, 3, 4], np.uint8)


def word_bytes(data: Bytes) -> Mask:
    """Which bytes belong to a letter, a mark, a number or an underscore."""
    is_word: Mask = (data | np.uint8(32)) - np.uint8(ord("a")) < 26
    is_word |= data - np.uint8(ord("0")) < 10
    is_word |= data == ord("_")
    if data.max(initial=0) >= 128:
        wide = np.flatnonzero(data >= 128)
        points = np.frombuffer(data.take(wide).tobytes().decode().encode("utf-32-le"), np.uint32)
        for point in np.unique(points[_KINDS.take(points) == _UNKNOWN]).tolist():
            _KINDS[point] = _IN_WORD if unicodedata.category(chr(point))[0] in "LMN" else _OTHER
        lengths = 2 + (points >= 0x800) + (points >= 0x10000)
        is_word[wide] = (_KINDS.take(points) == _IN_WORD).repeat(lengths)
    return is_word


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
