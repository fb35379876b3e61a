"""Columns of Python values, which need not share a type."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources.libraries import is_a
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import is_list_type, list_array
from jaxcov.sets.elements import to_arrow

NO_ARROW_FORM = (pa.ArrowException, OverflowError, TypeError, UnicodeError)
_FAULT = b"jaxcov.fault"


def column_of(name: str, cells: Any) -> tuple[pa.Field, pa.Array]:
    """A list, a NumPy array or a pandas column, in Arrow.

    A column that has no Arrow form may well go unused. So it is kept as text, with a note of the
    fault for `check_usable`.
    """
    try:
        values = pa.array(cells, from_pandas=True)
    except NO_ARROW_FORM:
        return _irregular(name, [None if is_missing(cell) else cell for cell in cells])
    if is_list_type(values.type) and is_list_type(values.type.value_type) and _holds_tuples(cells):
        return _irregular(name, [None if is_missing(cell) else cell for cell in cells])
    return pa.field(name, values.type), values


def _holds_tuples(cells: Any) -> bool:
    """Arrow takes tuples for lists, which are no elements."""
    members = chain.from_iterable(filter(_is_collection, cells))
    return isinstance(next((x for x in members if x is not None), None), tuple)


def check_usable(field: pa.Field, place: str) -> None:
    if has_fault(field):
        raise InputError(f"{place}, column {field.name!r}: {field.metadata[_FAULT].decode()}")


def has_fault(field: pa.Field) -> bool:
    return _FAULT in (field.metadata or ())


def _irregular(name: str, cells: list[Any]) -> tuple[pa.Field, pa.Array]:
    present = [cell for cell in cells if cell is not None]
    has_sets = 2 * sum(map(_is_collection, present)) >= len(present) > 0
    try:
        values = _lists(cells) if has_sets else to_arrow(list(map(_as_element, cells)))
    except InputError as error:
        values = pa.array([None if cell is None else _text(cell) for cell in cells], pa.string())
        # Still a list, so that no other column is taken for the only one that holds sets.
        values = list_array(np.arange(len(cells) + 1), values) if has_sets else values
        return pa.field(name, values.type, metadata={_FAULT: _text(error)}), values
    return pa.field(name, values.type), values


def _lists(cells: list[Any]) -> pa.Array:
    for cell in cells:
        if cell is not None and not _is_collection(cell):
            raise InputError(f"most cells are lists or sets, unlike {cell!r:.60}")
    sets = [() if cell is None else list(cell) for cell in cells]
    elements = to_arrow(list(map(_as_element, chain.from_iterable(sets))))
    return list_array(offsets_of(np.array(list(map(len, sets)))), elements)


def _is_collection(cell: object) -> bool:
    is_single = isinstance(cell, str | bytes | Mapping) or getattr(cell, "ndim", 1) == 0
    return isinstance(cell, Iterable) and not is_single


def is_missing(cell: object) -> bool:
    is_nan = isinstance(cell, float) and cell != cell
    return is_nan or is_a(cell, "pandas.api.typing", "NAType", "NaTType")


def _as_element(cell: object) -> object:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if is_missing(cell) else cell


def _text(value: object) -> str:
    return str(value).encode(errors="backslashreplace").decode()
