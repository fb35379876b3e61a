"""The keys of tuples. One rule serves Python's tuples, Arrow's structs and n-grams.

The parts' keys are scrambled, and added up with an odd multiplier for each place. So order matters,
and patterns in the parts, such as a grid's, do not reach the sum. A tuple of one is its only part.
Users' files store these keys, so the rule must not change.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Keys
from jaxcov.errors import InputError
from jaxcov.sets.distinct import GOLDEN, mix

NULL_PART = np.uint64(0xD1B54A32D192ED03)
"""The key of a tuple's part that is null."""

LENGTH_FIELD_PREFIX = "tuple of "
"""Tuples of mixed lengths are a struct with a field for each length, named by this prefix."""


def scramble(keys: Keys) -> Keys:
    """Scramble the keys of tuples' parts, as `tuple_keys` needs them."""
    return mix(keys + GOLDEN)


def tuple_keys(parts: Sequence[Keys], count: int) -> Keys:
    """Return the keys of `count` tuples. `parts[i]` is `scramble` of the keys in place i."""
    if not parts:
        return np.full(count, _constants(0)[-1])
    constants = _constants(len(parts))
    first, *multipliers = constants[1::2] | np.uint64(1)
    keys: Keys = parts[0] * first
    for part, multiplier in zip(parts[1:], multipliers, strict=True):
        keys += part * multiplier
    keys += constants[-1]
    return keys


@cache
def _constants(length: int) -> Keys:
    """Return a tuple length's constants: multipliers at the odd indices, and an addend last."""
    # Scrambled twice, or the multiplier of place 1 would be the scrambled key 1, and so on.
    return mix(scramble(np.arange(2 * length + 1, dtype=np.uint64)) ^ NULL_PART)


def has_several_lengths(kind: pa.StructType) -> bool:
    """Return whether a struct type stands for tuples of mixed lengths, one in each field."""
    return len(kind) > 0 and all(field.name.startswith(LENGTH_FIELD_PREFIX) for field in kind)


def in_field_order(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Reorder structs' fields to match `kind`, since the files of one source may differ.

    A missing field becomes null, and an extra one raises `InputError`.
    """
    if not (pa.types.is_struct(values.type) and pa.types.is_struct(kind)) or values.type == kind:
        return values
    own, names = dict(zip(values.type.names, values.flatten(), strict=True)), kind.names
    if has_several_lengths(values.type) or has_several_lengths(kind):
        return values
    if extra := own.keys() - set(names):
        raise InputError(f"some elements have a field {min(extra)!r}, unlike the first ones")
    parts = [in_field_order(own.get(f.name, pa.nulls(len(values))), f.type) for f in kind]
    return pa.StructArray.from_arrays(parts, names, mask=values.is_null())


def as_tuple(value: object) -> object:
    """Convert a struct's Python value, a dict, to a tuple. Other values stay as they are."""
    if not isinstance(value, dict):
        return value
    if value and all(name.startswith(LENGTH_FIELD_PREFIX) for name in value):
        return as_tuple(next((part for part in value.values() if part is not None), None))
    return tuple(map(as_tuple, value.values()))
