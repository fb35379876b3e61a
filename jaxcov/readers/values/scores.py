"""The checking of scores, which may be of any sign and size, and must keep their order."""

import math
import numbers
import sys
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, as_arrow, as_mask, text_array
from jaxcov.common.nesting import plain
from jaxcov.errors import InputError
from jaxcov.readers.sources.libraries import is_a
from jaxcov.readers.sources.python_columns import is_missing
from jaxcov.readers.spellings import as_words, matches
from jaxcov.readers.values.labelled import real_numbers
from jaxcov.sets.keys import decode_array, is_text_type

# From here on, floats no longer tell all integers apart.
_FIRST_ROUNDED = 2.0**53
_BOOLEANS = {"false": "0", "true": "1"}


def own_column(scores: Any, source: Any) -> Any:
    """Return the name of the source's column if the scores are that Series, or else the scores."""
    is_framed = any(
        is_a(scores, library, "Series") and is_a(source, library, "DataFrame")
        for library in ("pandas", "polars")
    )
    is_own = is_framed and scores.name in source.columns and scores.equals(source[scores.name])
    return str(scores.name) if is_own else scores


def checked_scores(
    values: Any, decimal_commas: bool | None, places: Ints | None = None
) -> NDArray[Any]:
    """Return scores as float64, or as exact integers if floats would make any of them equal.

    Args:
        values: A sequence or an array. In an Arrow array, text is parsed.
        decimal_commas: Whether their text is known to have decimal commas; None if it may.
        places: Each row's place among the values, if they are in another order or are more.
    """
    if isinstance(values, pa.ChunkedArray | pa.Array):
        values = decode_array(pa.chunked_array(values).combine_chunks())
        values = values if places is None else values.take(as_arrow(places))
        values = _spelt_as_numbers(values) if is_text_type(values.type) else values
        _refuse_missing(as_mask(values.is_null()))
    else:
        values = plain(values if hasattr(values, "__array__") else list(values), "a score")
        is_array = hasattr(values, "__array__")
        values = np.asanyarray(values) if is_array else np.fromiter(values, object)
        values = values if places is None else values[places]
        if values.dtype == object:
            values = np.fromiter(map(_plain_number, values.tolist()), object)

    found = real_numbers(values, lambda row: f"the score of row {row}", decimal_commas)
    floats = found.astype(np.float64)
    _refuse_missing(np.isnan(floats))
    is_rounded = np.isfinite(floats) & (abs(floats) >= _FIRST_ROUNDED)
    if not is_rounded.any():
        return floats
    if found.dtype.kind in "iu":
        return found
    if found.dtype != object:
        if not (isinstance(values, pa.Array) and is_text_type(values.type)):
            return floats
        found, is_rounded = values.to_pylist(), is_rounded & matches(values, "^[-+]?[0-9]+$")
    exact = floats.astype(object)
    exact[is_rounded] = [int(found[row]) for row in np.flatnonzero(is_rounded)]
    return exact


def _spelt_as_numbers(cells: pa.Array) -> pa.Array:
    """Return text with a digit for each true or false, and a null for each missing value."""
    words = as_words(cells)
    spellings = pc.index_in(words, text_array(_BOOLEANS))
    words = pc.coalesce(text_array(_BOOLEANS.values()).take(spellings), words)
    return pc.if_else(as_arrow(matches(words, "^$")), pa.nulls(len(words), words.type), words)


def _plain_number(value: Any) -> Any:
    """Return a Python object as NaN if it is missing, and as a Python boolean if it is NumPy's."""
    if isinstance(value, numbers.Integral) and abs(int(value)) > sys.float_info.max:
        raise InputError(f"a score is beyond ±{sys.float_info.max:.1e}; pass ranks or logarithms")
    if isinstance(value, np.bool_):
        return bool(value)
    return math.nan if value is None or is_missing(value) else value


def _refuse_missing(is_absent: NDArray[Any]) -> None:
    if len(rows := np.flatnonzero(is_absent)):
        others = f", as are {len(rows) - 1:,} more" if len(rows) > 1 else ""
        raise InputError(
            f"the score of row {rows[0]} is missing{others}; "
            "give every row a score, such as the lowest, or drop those that have none"
        )
