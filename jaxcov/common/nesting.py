"""A look through the caller's nested lists and dicts, before anything that recurses is given them.

NumPy, Arrow and `repr` would overflow the stack, or fill the memory, on a value that is very deep.
"""

from collections.abc import Iterable, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np

from jaxcov.common.tensors import from_tensor, is_tensor_type
from jaxcov.errors import InputError

MOST_DEPTH = 500
"""The limit on nesting, in JSON and in Python values. Their parsers recurse."""

_COLLECTIONS = (list, tuple, set, frozenset)
_SCALARS = frozenset({int, float, bool, str, bytes, type(None)})
# So many members are looked at together. It bounds the work on a value that holds itself.
_AT_ONCE = 128
# The search for tensors recurses. Values deeper than this are only ever spelt as JSON.
_MOST_CONVERTED_DEPTH = 64


def plain(value: Any, name: str) -> Any:
    """Return a value with any tensors in it converted by `from_tensor`.

    Raises:
        InputError: It is nested too deep. `name` is what the message calls it.
    """
    if type(value) in _COLLECTIONS and _are_scalars(value):
        return value
    return plain_with_depth(value, name)[0]


def plain_with_depth(value: Any, name: str) -> tuple[Any, int]:
    """Do as `plain` does, and also return the value's depth, which is 1 for a flat list."""
    depth, has_tensors = 0, False
    # For each level that has been entered, the members that are yet to be looked at.
    levels = [iter([value])]
    while levels:
        if not (members := list(islice(levels[-1], _AT_ONCE))):
            levels.pop()
            continue
        inner = members
        if not (kinds := set(map(type, members))).issubset(_COLLECTIONS):
            kinds -= _SCALARS
            has_tensors = has_tensors or any(map(is_tensor_type, kinds))
            found = (_members(each) for each in members if type(each) in kinds)
            inner = [each for each in found if each is not None]
        if inner:
            if (depth := max(depth, len(levels))) > MOST_DEPTH:
                raise InputError(
                    f"{name} is nested deeper than the limit of {MOST_DEPTH} levels, or holds "
                    "itself; remove or flatten that value"
                )
            if not _are_scalars(chain.from_iterable(inner)):
                levels.append(chain.from_iterable(inner))
    return _converted(value) if has_tensors and depth <= _MOST_CONVERTED_DEPTH else value, depth


def _are_scalars(values: Iterable[Any]) -> bool:
    return _SCALARS.issuperset(map(type, values))


def _members(value: Any) -> Iterable[Any] | None:
    """Return the Python objects in a collection, or None for any other value."""
    if isinstance(value, _COLLECTIONS):
        return value
    # A pandas column or a NumPy array may be of objects too.
    if isinstance(getattr(value, "dtype", None), np.dtypes.ObjectDType):
        return np.asarray(value).ravel()
    return value.values() if isinstance(value, Mapping) else None


def _converted(value: Any) -> Any:
    if (members := _members(value)) is None:
        return from_tensor(value)
    converted = list(map(_converted, members))
    if isinstance(value, Mapping):
        return dict(zip(value, converted, strict=True))
    return tuple(converted) if isinstance(value, tuple) else converted
