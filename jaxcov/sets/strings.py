"""Hashing strings and parsing decimals, eight bytes at a time. Arrow has no kernel for either job.

(Its cast to integers accepts `007` and `0x7`, and fails a whole array for one bad value.)
"""

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Bytes, Ints, Keys, Mask
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.distinct import GOLDEN, mix

PADDING = bytes(8)
"""Must follow the data, so that a word can be read from any of its bytes."""

_u64 = np.uint64
_EACH_BYTE = 0x0101010101010101


def spans_of(strings: pa.Array) -> tuple[Bytes, Ints, Ints]:
    """The padded bytes of a string or binary array, and each value's start and size in them."""
    large = strings.cast(pa.large_binary())
    _, offset_buffer, data = large.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[large.offset : large.offset + len(large) + 1]
    used = memoryview(data or b"")[offsets[0] : offsets[-1]]
    padded = np.frombuffer(b"".join([used, PADDING]), np.uint8)
    return padded, offsets[:-1] - offsets[0], np.diff(offsets)


def _words_at(data: Bytes, starts: Ints) -> Keys:
    overlapping: Keys = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    return overlapping[starts]


def hashes(data: Bytes, starts: Ints, sizes: Ints) -> Keys:
    """Mix each word of a string with its place, add them up, and mix that with the length."""
    counts = np.maximum((sizes + 7) >> 3, 1)
    offsets = offsets_of(counts)
    places = np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts)
    words = _words_at(data, np.repeat(starts, counts) + (places << 3))
    # Shifting the last word up drops the bytes that belong to the next string.
    words[offsets[1:] - 1] <<= ((counts << 6) - (sizes << 3)).view(_u64)
    words += (places + 1).view(_u64) * GOLDEN
    running = np.zeros(len(words) + 1, _u64)
    np.cumsum(mix(words), out=running[1:])
    return mix(np.diff(running.take(offsets)) + sizes.view(_u64))


def decimals(data: Bytes, starts: Ints, sizes: Ints) -> tuple[Keys, Mask]:
    """Each span's value, and whether it spells a number below 2^64 with no sign or leading zero."""
    longest = min(int(sizes.max(initial=0)), 20)
    valid = (sizes > 0) & (sizes <= 20) & ((data.take(starts) != ord("0")) | (sizes == 1))
    values = np.zeros(len(starts), _u64)
    for done in range(0, longest, 8):
        # Take up to eight digits from the right, shifted so that zeros lead.
        if longest <= 8:
            digits, spare = _words_at(data, starts), 8 - sizes
        else:
            before = sizes - (done + 8)
            digits, spare = _words_at(data, starts + np.maximum(before, 0)), np.maximum(-before, 0)
        digits ^= _u64(ord("0") * _EACH_BYTE)
        digits <<= (spare << 3).view(_u64)
        valid &= ((digits + _u64(0x76 * _EACH_BYTE)) | digits) & _u64(0x80 * _EACH_BYTE) == 0
        _join_digits(digits)
        values += digits * _u64(10**done) if done else digits
        if done == 16:
            # 2^64 is 1844 · 10^16 and a bit, and what wraps around from there is small.
            valid &= (digits <= 1844) & ((sizes < 20) | (values >= 10**19))
    return values, valid


def _join_digits(words: Keys) -> None:
    """Turn eight digits into their number, in place: first in pairs, then fours, then all."""
    for width, mask in (1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, None):
        words *= _u64(1 + (10**width << 8 * width))
        words >>= _u64(8 * width)
        if mask:
            words &= _u64(mask)


def integers(data: Bytes, starts: Ints, sizes: Ints) -> tuple[Ints, Keys, Mask]:
    """The spans that are canonical 64-bit integers: their rows, their bits, and which are < 0."""
    first = data.take(starts)
    negative = (first == ord("-")) & (sizes > 1)
    rows = np.flatnonzero((first - np.uint8(ord("0")) < 10) | negative)
    negative = negative[rows]
    values, valid = decimals(data, starts[rows] + negative, sizes[rows] - negative)
    valid &= ~negative | ((values > 0) & (values <= 2**63))
    return rows[valid], np.where(negative, -values, values)[valid], negative[valid]
