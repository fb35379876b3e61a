"""The one rule that turns an element into a 64-bit key.

An integer is itself, and so is its canonical decimal spelling. Everything else is hashed, and a
tuple's hash is made of its parts' keys.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow import types

from jaxcov.common.arrays import Bytes, Ints, Keys, as_numpy
from jaxcov.errors import InputError
from jaxcov.sets import strings, tuples
from jaxcov.sets.distinct import GOLDEN, mix

# Strings are hashed this many at a time, so that the temporary arrays stay in cache.
_CACHED_STRINGS = 1 << 16
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_BINARY_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())


@dataclass
class Signs:
    """Which ends of the integers have been seen. 2^64 keys cannot tell -1 from 2^64 - 1."""

    negative: bool = False
    huge: bool = False

    def note(self, other: "Signs") -> None:
        self.negative |= other.negative
        self.huge |= other.huge
        if self.negative and self.huge:
            raise InputError(
                "the elements mix negative integers with ones of 2^63 and up, "
                "which 64 bits cannot tell apart; shift them into one range"
            )


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type of the values behind a dictionary or an extension type."""
    if types.is_dictionary(kind):
        return plain_type(kind.value_type)
    return plain_type(kind.storage_type) if isinstance(kind, pa.BaseExtensionType) else kind


def plain(values: pa.Array) -> pa.Array:
    """The same values with no dictionary, extension or view, which many kernels cannot take."""
    if isinstance(values, pa.DictionaryArray):
        return plain(values.dictionary).take(values.indices)
    if isinstance(values, pa.ExtensionArray):
        return plain(values.storage)
    if values.type in (pa.string_view(), pa.binary_view()):
        return values.cast(pa.large_string() if is_text_type(values.type) else pa.large_binary())
    return values


def plain_ids(ids: pa.Array) -> pa.Array:
    """Like `plain`, but an extension such as UUID stays, since ids go back to the caller."""
    if isinstance(ids, pa.DictionaryArray):
        return plain_ids(ids.dictionary).take(ids.indices)
    is_kept = isinstance(ids, pa.ExtensionArray) and not is_text_type(ids.type)
    return ids if is_kept else plain(ids)


def is_text_type(kind: pa.DataType) -> bool:
    return plain_type(kind) in _TEXT_TYPES


def is_spelled_type(kind: pa.DataType) -> bool:
    """Text or bytes."""
    kind = plain_type(kind)
    return bool(kind in _TEXT_TYPES + _BINARY_TYPES or types.is_fixed_size_binary(kind))


def is_element_type(kind: pa.DataType) -> bool:
    kind = plain_type(kind)
    if types.is_struct(kind):
        return all(is_element_type(field.type) for field in kind)
    if types.is_decimal(kind):
        return bool(kind.scale == 0)
    if types.is_temporal(kind):
        return not types.is_interval(kind)
    return bool(is_spelled_type(kind) or types.is_integer(kind) or types.is_null(kind))


def to_keys(values: pa.Array, signs: Signs) -> Keys:
    """The keys of elements, none of which is null."""
    values = plain(values)
    if not len(values):
        return np.empty(0, np.uint64)
    if types.is_integer(values.type):
        return _integer_keys(values, signs)
    if types.is_struct(values.type):
        return _struct_keys(values, signs)
    if types.is_temporal(values.type):
        return _time_keys(values)
    if types.is_decimal(values.type):
        values = values.cast(pa.large_string())
    keys = np.empty(len(values), np.uint64)
    for start in range(0, len(keys), _CACHED_STRINGS):
        data, starts, sizes = strings.spans_of(values[start : start + _CACHED_STRINGS])
        keys[start : start + _CACHED_STRINGS] = span_keys(data, starts, sizes, signs)
    return keys


def span_keys(data: Bytes, starts: Ints, sizes: Ints, signs: Signs) -> Keys:
    """The keys of strings that lie in some padded bytes."""
    rows, numbers, negative = strings.parse_integers(data, starts, sizes)
    signs.note(Signs(bool(negative.any()), bool((numbers[~negative] >= 2**63).any())))
    if len(rows) == len(sizes):
        return numbers
    keys = strings.hash_spans(data, starts, sizes)
    keys[rows] = numbers
    return keys


def _integer_keys(values: pa.Array, signs: Signs) -> Keys:
    integers = as_numpy(values)
    if integers.dtype.kind == "i":
        signs.note(Signs(negative=bool(integers.min() < 0)))
        return np.asarray(integers, np.int64).view(np.uint64)
    signs.note(Signs(huge=integers.itemsize == 8 and int(integers.max()) >= 2**63))
    return np.asarray(integers, np.uint64)


def _struct_keys(values: pa.StructArray, signs: Signs) -> Keys:
    parts = [_part_keys(plain(part), signs) for part in values.flatten()]
    if tuples.has_several_lengths(values.type):
        is_present = [part.is_valid().to_numpy(zero_copy_only=False) for part in values.flatten()]
        return np.select(is_present, parts, tuples.NULL_PART)
    if len(parts) == 1:
        return parts[0]
    return tuples.tuple_keys(list(map(tuples.scramble, parts)), len(values))


def _part_keys(part: pa.Array, signs: Signs) -> Keys:
    if not part.null_count:
        return to_keys(part, signs)
    keys = np.full(len(part), tuples.NULL_PART)
    keys[part.is_valid().to_numpy(zero_copy_only=False)] = to_keys(part.drop_null(), signs)
    return keys


def _time_keys(values: pa.Array) -> Keys:
    """Hash seconds and nanoseconds, since no one unit holds every time. A date is its midnight."""
    if types.is_date(values.type):
        values = values.cast(pa.date64()).view(pa.timestamp("ms"))
    kind = values.type
    ticks = values.view(pa.int32() if kind.bit_width == 32 else pa.int64()).to_numpy()
    per_second = _TICKS_PER_SECOND[kind.unit]
    seconds, fraction = np.divmod(ticks.astype(np.int64), per_second)
    # An extra 10^9 keeps durations and times of day apart from timestamps of the same number.
    nanoseconds = fraction * (10**9 // per_second) + (not types.is_timestamp(kind)) * 10**9
    return mix(mix(seconds.view(np.uint64) + GOLDEN) + nanoseconds.view(np.uint64))


def spell_integers(values: pa.Array) -> bool:
    """Whether every value that is not null is an int64, or the canonical spelling of one."""
    if not is_text_type(values.type):
        return bool(values.type in (pa.int64(), pa.null()))
    present = plain(values).drop_null()
    if not len(present):
        return True
    rows, numbers, negative = strings.parse_integers(*strings.spans_of(present))
    return len(rows) == len(present) and bool((negative | (numbers < 2**63)).all())
