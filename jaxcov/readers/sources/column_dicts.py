"""The reader of a dict of columns, as Chroma, Hugging Face and `numpy.load` give.

Any other dict maps ids to rows, so one is a table only if the caller names a column.
"""

from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from typing import Any

from jaxcov.common.tensors import from_tensor
from jaxcov.errors import InputError
from jaxcov.hints import Column
from jaxcov.readers.options import Options
from jaxcov.readers.sources.frames import table_of
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.readers.sources.python_columns import column_of
from jaxcov.sets.columns import normalise_name
from jaxcov.sets.pieces import Table
from jaxcov.sets.summary import format_values


def named_keys(source: Mapping[Any, Any], columns: Sequence[Column]) -> list[Any]:
    """Return the keys of a dict that are among the names of some columns, in any case."""
    names = {normalise_name(column) for column in columns if isinstance(column, str)}
    return [key for key in source if normalise_name(str(key)) in names] if names else []


def as_table(source: Mapping[Any, Any], options: Options) -> Table:
    """Convert a dict to a table, without the values that are not as long as the named columns."""
    columns = _columns(source)
    named = named_keys(source, options.named_columns)
    if not all(isinstance(column, str) for column in options.named_columns):
        # If a column were left out, the positions of the others would change.
        named += columns
    if not named:
        raise InputError(
            f"{PLACE} has no column {options.named_columns[0]!r}; its keys: {_keys(source)}. "
            "If they are the ids of its rows, name no column"
        )
    for key in [*named, *named_keys(source, options.reserved)]:
        if key not in columns:
            raise InputError(
                f"{PLACE} has {type(source[key]).__name__} under {key!r}, where a column needs a "
                f"list or an array with a value for each row; its columns: {_keys(columns)}"
            )
        if (rows := len(columns[key])) != len(columns[named[0]]):
            raise InputError(
                f"{PLACE} has {len(columns[named[0]]):,} values in column {named[0]!r}, but "
                f"{rows:,} in {key!r}; give each a value for every row"
            )
    kept = [column_of(str(key), cells) for key, cells in columns.items() if len(cells) == rows]
    return table_of(kept, keeps_floats=options.vectors is not False)


def refuse_if_table(source: Mapping[Any, Any], options: Options) -> None:
    """Refuse a dict that would be read as rows by their ids, if it may well hold columns."""
    if not all(isinstance(key, str) for key in source):
        return
    if not is_a(source, "numpy.lib.npyio", "NpzFile"):
        columns = _columns(source).values()
        firsts = [next(iter(cells), None) for cells in columns]
        # A row is a text or a flat list. Lists of texts or of words would hardly be equally long.
        texts = [cell for cell in firsts if isinstance(cell, str)]
        if options.vectors is False:
            texts = [text for text in texts if " " in text]
        is_even = len(set(map(len, columns))) == 1
        if not (any(map(_is_column, firsts)) or (texts and is_even)):
            return
    raise InputError(
        f"{PLACE} seems to be a dict of the columns {_keys(source)}; say which column= or "
        "columns= to use, or make a table of it. If each key is the id of a row, pass "
        'layout="texts" for lists of texts, or layout="lists" for lists of tokens'
    )


def is_batch(record: Mapping[Any, Any], options: Options) -> bool:
    """Return whether an item of a collection is many rows, as a DataLoader gives, and not one.

    It is if its values are equally long, and a column that may be used is a 2-D array.
    """
    used = named_keys(record, options.named_columns) or record
    if not any(getattr(record[key], "ndim", 0) == 2 for key in used):
        return False
    return all(map(_is_column, record.values())) and len(set(map(len, record.values()))) == 1


def _columns(source: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return those of a dict's values that could be columns."""
    columns = {key: from_tensor(cells) for key, cells in source.items() if _is_column(cells)}
    # Chroma lists there the keys that were asked for, which may be as many as the rows.
    if all(isinstance(x, str) and x in source for x in columns.get("included", [None])):
        del columns["included"]
    return columns


def _is_column(value: object) -> bool:
    is_single = isinstance(value, str | bytes | Mapping | Set) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Sized) and not is_single


def _keys(keys: Iterable[Any]) -> str:
    return format_values(list(keys)) or "none"
