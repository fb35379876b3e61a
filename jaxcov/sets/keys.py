"""The one rule that turns an element into a 64-bit key, and the Arrow types that it accepts.

An integer is itself, and so is its canonical decimal spelling. Everything else is hashed, and a
tuple's hash is made of its parts' keys. Users' files store keys, so the rule must not change.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow import types

from jaxcov.common.arrays import Bytes, Ints, Keys, as_numpy
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.sets import strings, tuples
from jaxcov.sets.distinct import GOLDEN, mix

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_BINARY_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())


@dataclass
class Signs:
    """A record of whether any integer element so far was negative, or 2^63 and up.

    A key has 64 bits, so -1 and 2^64 - 1 have the same one. Either range is allowed, but not both.

    Attributes:
        negative: Whether an element below 0 has been seen.
        huge: Whether an element of 2^63 or more has been seen.
    """

    negative: bool = False
    huge: bool = False

    def note(self, other: "Signs") -> None:
        """Merge another record into this one, and raise `InputError` if both ranges are seen."""
        self.negative |= other.negative
        self.huge |= other.huge
        if self.negative and self.huge:
            raise InputError(
                "the elements mix negative integers with ones of 2^63 and up, "
                "which 64 bits cannot tell apart; shift them into one range"
            )


def decoded_type(kind: pa.DataType) -> pa.DataType:
    """Return the type of the values behind a dictionary or an extension type."""
    if types.is_dictionary(kind):
        return decoded_type(kind.value_type)
    return decoded_type(kind.storage_type) if isinstance(kind, pa.BaseExtensionType) else kind


def decode_array(values: pa.Array) -> pa.Array:
    """Decode a dictionary, extension or string-view array to an ordinary one.

    Many of Arrow's kernels cannot take those three. Any other array is returned as it is.
    """
    if isinstance(values, pa.DictionaryArray):
        return decode_array(values.dictionary).take(values.indices)
    if isinstance(values, pa.ExtensionArray):
        return decode_array(values.storage)
    if values.type in (pa.string_view(), pa.binary_view()):
        return values.cast(pa.large_string() if is_text_type(values.type) else pa.large_binary())
    return values


def decode_ids(ids: pa.Array) -> pa.Array:
    """Decode ids as `decode_array` does, but keep an extension type that is not text, such as UUID.

    Ids go back to the caller, who expects them in their own type.
    """
    if isinstance(ids, pa.DictionaryArray):
        return decode_ids(ids.dictionary).take(ids.indices)
    is_kept = isinstance(ids, pa.ExtensionArray) and not is_text_type(ids.type)
    return ids if is_kept else decode_array(ids)


def is_text_type(kind: pa.DataType) -> bool:
    """Return whether a type holds strings, in any encoding."""
    return decoded_type(kind) in _TEXT_TYPES


def is_string_or_binary_type(kind: pa.DataType) -> bool:
    """Return whether a type holds strings or bytes, in any encoding."""
    kind = decoded_type(kind)
    return bool(kind in _TEXT_TYPES + _BINARY_TYPES or types.is_fixed_size_binary(kind))


def is_element_type(kind: pa.DataType) -> bool:
    """Return whether values of a type can be elements, and so have keys."""
    kind = decoded_type(kind)
    if types.is_struct(kind):
        return all(is_element_type(field.type) for field in kind)
    if types.is_decimal(kind):
        return bool(kind.scale == 0)
    if types.is_temporal(kind):
        return not types.is_interval(kind)
    return bool(is_string_or_binary_type(kind) or types.is_integer(kind) or types.is_null(kind))


def to_keys(values: pa.Array, signs: Signs) -> Keys:
    """Return the uint64 key of each element, and record the integers' range in `signs`.

    No element may be null.
    """
    values = decode_array(values)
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
    for start in range(0, len(keys), TUNING.strings_at_once):
        data, starts, sizes = strings.spans_of(values[start : start + TUNING.strings_at_once])
        keys[start : start + TUNING.strings_at_once] = span_keys(data, starts, sizes, signs)
    return keys


def span_keys(data: Bytes, starts: Ints, sizes: Ints, signs: Signs) -> Keys:
    """Return the key of each string `data[start : start + size]`.

    `data` must end in `strings.PADDING`. The range of any integers is recorded in `signs`.
    """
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
    parts = [_part_keys(decode_array(part), signs) for part in values.flatten()]
    if tuples.has_several_lengths(values.type):
        is_present = [part.is_valid().to_numpy(zero_copy_only=False) for part in values.flatten()]
        return np.select(is_present, parts, tuples.NULL_PART)
    if len(parts) == 1:
        return parts[0]
    return tuples.tuple_keys(list(map(tuples.scramble, parts)), len(values))


def _part_keys(part: pa.Array, signs: Signs) -> Keys:
    """Return the keys of one field of some structs, with `NULL_PART` for a null."""
    if not part.null_count:
        return to_keys(part, signs)
    keys = np.full(len(part), tuples.NULL_PART)
    keys[part.is_valid().to_numpy(zero_copy_only=False)] = to_keys(part.drop_null(), signs)
    return keys


def _time_keys(values: pa.Array) -> Keys:
    """Hash times as seconds and nanoseconds, so that their unit makes no difference.

    No one unit holds every time. A date has the key of its midnight.
    """
    if types.is_date(values.type):
        values = values.cast(pa.date64()).view(pa.timestamp("ms"))
    kind = values.type
    ticks = values.view(pa.int32() if kind.bit_width == 32 else pa.int64()).to_numpy()
    per_second = TICKS_PER_SECOND[kind.unit]
    seconds, fraction = np.divmod(ticks.astype(np.int64), per_second)
    # An extra 10^9 keeps durations and times of day apart from timestamps of the same number.
    nanoseconds = fraction * (10**9 // per_second) + (not types.is_timestamp(kind)) * 10**9
    return mix(mix(seconds.view(np.uint64) + GOLDEN) + nanoseconds.view(np.uint64))


def all_spell_integers(values: pa.Array) -> bool:
    """Return whether every value that is not null is an int64, or its canonical spelling."""
    if not is_text_type(values.type):
        return bool(values.type in (pa.int64(), pa.null()))
    present = decode_array(values).drop_null()
    if not len(present):
        return True
    rows, numbers, negative = strings.parse_integers(*strings.spans_of(present))
    return len(rows) == len(present) and bool((negative | (numbers < 2**63)).all())
