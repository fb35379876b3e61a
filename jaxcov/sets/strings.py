"""Hashing strings and parsing decimal integers in NumPy, eight bytes at a time.

Arrow has no kernel for either job: its cast to integers accepts `007` and `0x7`, and fails a whole
array for one bad value. Users' files store these hashes, so they must not change.

Here a *word* is eight bytes, and its *place* is its index in its string. Strings are passed as
*spans*: string i is `data[starts[i] : starts[i] + sizes[i]]`, and `data` ends in `PADDING`.
"""

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Bytes, Ints, Keys, Mask, gathered
from jaxcov.common.tuning import TUNING
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.distinct import GOLDEN, mix

PADDING = bytes(16)
"""Bytes that must follow the data, so that two 8-byte words can be read at any offset in it."""

_u64 = np.uint64
_EACH_BYTE = 0x0101010101010101
# Indexed by the bytes that a string has left (0 to 8): the bits of a word that lie past its end.
_SPARE_BITS = np.arange(64, -1, -8).astype(_u64)
# One round of NumPy calls hashes the next word of every string, which is the quickest way while
# there are many. So rounds go on for 4 words, and for up to 16 while 512 strings or more are left.
_SHORT_WORDS, _LONG_WORDS, _FEW_STRINGS = 4, 16, 512


def spans_of(strings: pa.Array) -> tuple[Bytes, Ints, Ints]:
    """Return a string or binary array as spans: its padded bytes, the starts and the sizes."""
    data, offsets = bytes_of(strings)
    return with_padding(data), offsets[:-1], np.diff(offsets)


def bytes_of(strings: pa.Array) -> tuple[Bytes, Ints]:
    """Return a string or binary array's bytes, and its values' offsets ([values + 1]) in them.

    The bytes are not copied, unless the array is of views or of a fixed size.
    """
    if strings.type not in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        strings = strings.cast(pa.large_binary())
    _, offset_buffer, data = strings.buffers()
    width = np.int32 if strings.type in (pa.string(), pa.binary()) else np.int64
    offsets = np.frombuffer(offset_buffer, width)[strings.offset :][: len(strings) + 1]
    used = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return used, offsets.astype(np.int64) - offsets[0]


def with_padding(data: Bytes) -> Bytes:
    """Return a copy of the bytes with `PADDING` after them."""
    return np.concatenate([data, np.frombuffer(PADDING, np.uint8)])


def _words_at(data: Bytes, starts: Ints) -> Keys:
    """Read a little-endian word at each byte offset, aligned or not."""
    # Two aligned reads and a shift of each are quicker than one unaligned read.
    words, places = data[: len(data) // 8 * 8].view("<u8"), starts >> 3
    low, high = gathered(words, places), gathered(words[1:], places)
    shifts = np.left_shift(starts & 7, 3, out=places).view(_u64)
    low >>= shifts
    # NumPy defines a shift by 64 as zero.
    high <<= np.subtract(_u64(64), shifts, out=shifts)
    low |= high
    return low


def hash_spans(data: Bytes, starts: Ints, sizes: Ints) -> Keys:
    """Return a uint64 hash of each string.

    Each word is mixed with its place, the results are added up, and the sum is mixed with the
    length.
    """
    totals = _word_sums(data, starts, sizes, 0)
    totals += sizes.view(_u64)
    return mix(totals)


def _word_sums(data: Bytes, starts: Ints, left: Ints, place: int) -> Keys:
    """Return the sum of each string's mixed words from `place` on.

    `starts` says where that place begins in each string, and `left` how many bytes remain.
    """
    if place >= _SHORT_WORDS and (len(left) < _FEW_STRINGS or place >= _LONG_WORDS):
        return _long_word_sums(data, starts, left, place)
    totals = _mixed_words(data, starts, left, _u64((place + 1) * int(GOLDEN) % 2**64))
    if len(rows := np.flatnonzero(left > 8)):
        later = _word_sums(data, gathered(starts, rows) + 8, gathered(left, rows) - 8, place + 1)
        np.add.at(totals, rows, later)
    return totals


def _mixed_words(data: Bytes, starts: Ints, left: Ints, salts: Keys | np.uint64) -> Keys:
    """Mix the words at `starts` with their salts, using at most `left` bytes of each."""
    words = _words_at(data, starts)
    # Shifting a last word up drops the bytes that belong to the next string.
    words <<= _SPARE_BITS.take(left, mode="clip")
    words += salts
    return mix(words)


def _long_word_sums(data: Bytes, starts: Ints, sizes: Ints, place: int) -> Keys:
    """Return what `_word_sums` does, for long strings, in scratch space of a fixed size."""
    offsets = offsets_of((sizes + 7) >> 3)
    totals = np.zeros(len(starts), _u64)
    for first in range(0, offsets[-1], TUNING.words_at_once):
        counts = np.diff(offsets.clip(first, first + TUNING.words_at_once))
        rows = np.repeat(np.arange(len(starts)), counts)
        places = np.arange(first, first + len(rows)) - gathered(offsets, rows)
        salts = (places + (place + 1)).view(_u64) * GOLDEN
        places <<= 3
        mixed = _mixed_words(data, starts.take(rows) + places, sizes.take(rows) - places, salts)
        totals += Batch.of_sizes(counts, mixed).sums(mixed, _u64)
    return totals


def parse_decimals(data: Bytes, starts: Ints, sizes: Ints) -> tuple[Keys, Mask]:
    """Parse spans as unsigned decimals, and return their values and a mask of the valid ones.

    A valid span spells a number below 2^64, with no sign or leading zero.
    """
    longest = min(int(sizes.max(initial=0)), 20)
    valid = (sizes > 0) & (sizes <= 20) & ((gathered(data, starts) != ord("0")) | (sizes == 1))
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
        # A digit is 0 to 9 here. Any other byte has its top bit set, or sets it on adding 0x76.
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


def parse_integers(data: Bytes, starts: Ints, sizes: Ints) -> tuple[Ints, Keys, Mask]:
    """Find and parse the spans that are canonical spellings of int64 or uint64 values.

    Returns their indices, their values as uint64 bits, and a mask of which of them are negative.
    """
    first = gathered(data, starts)
    rows = np.flatnonzero((first - np.uint8(ord("0")) < 10) | (first == ord("-")))
    # A look at the second byte turns away most words that only begin like a number, as 0x1F does.
    second = gathered(data[1:], gathered(starts, rows))
    rows = rows.compress((second - np.uint8(ord("0")) < 10) | (gathered(sizes, rows) == 1))
    sizes = gathered(sizes, rows)
    negative = (gathered(first, rows) == ord("-")) & (sizes > 1)
    if not len(rows):
        return rows, np.empty(0, _u64), negative
    values, valid = parse_decimals(data, gathered(starts, rows) + negative, sizes - negative)
    valid &= ~negative | ((values > 0) & (values <= 2**63))
    values = np.where(negative, -values, values)
    return rows.compress(valid), values.compress(valid), negative.compress(valid)
