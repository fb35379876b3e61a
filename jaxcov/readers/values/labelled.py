"""Amounts with labels, from a mapping, a pandas Series, or a table or file with two columns."""

import numbers
import os
import re
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from jaxcov.arrays import Floats
from jaxcov.errors import InputError, UnclearHeaderError
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.read import opened
from jaxcov.readers.sources.finding import find_files, names_files
from jaxcov.readers.spellings import is_number
from jaxcov.readers.values.amounts import amounts
from jaxcov.sets.columns import folded, listing, stacked
from jaxcov.sets.keys import plain
from jaxcov.sets.pieces import Rows

_AMOUNT_NAMES = re.compile(r"(\w+[ _])?(weight|wt|wgt|cost|price)s?|w")
# An amount that is badly written or missing, which must not pass for its column's name.
_BAD_AMOUNT = re.compile(
    r"\W*([A-Z]{3} ?)?\d[\d\s.,']*\W*[^\W\d]{0,3}|(?i:#?n/?a|nan|null|none|-?inf|unknown|[-?.]+)"
)


@dataclass(frozen=True, eq=False)
class Labelled:
    """
    Attributes:
        labels: A list, an Arrow array or a pandas index, with a label for each of the `amounts`.
        label_name: That of the column or index in which the labels stood, if it had one.
    """

    labels: Any
    amounts: Floats
    label_name: object = None

    @property
    def index(self) -> Any:
        """The labels if they are a pandas index, which may stand for a frame's rows; or None."""
        return self.labels if is_pandas(self.labels, "Index") else None

    def label_list(self) -> list[Any]:
        return list(self.labels.to_pylist() if isinstance(self.labels, pa.Array) else self.labels)


def is_pandas(value: object, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def is_default_index(index: Any) -> bool:
    return index.name is None and bool(index.equals(sys.modules["pandas"].RangeIndex(len(index))))


def comparable(label: Any) -> Any:
    """As with elements, an integer is the same as its spelling."""
    is_whole = isinstance(label, numbers.Integral) or (
        isinstance(label, float) and label.is_integer()
    )
    return str(int(label)) if is_whole else label


def is_file(name: str) -> bool:
    """Whether a string leads to files, and so need not be a column's name."""
    with ExitStack() as owned:
        try:
            return name.startswith("/dev/") or bool(name and find_files(name, None, owned))
        except InputError:
            return False


def read_labelled(given: Any, noun: str) -> Labelled | None:
    """None if what was `given` has no labels. `noun` is what messages call an amount."""
    if is_pandas(given, "DataFrame"):
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.reset_index(drop=True)
    if isinstance(given, Mapping):
        return from_columns(list(given), list(given.values()), noun)
    if is_pandas(given, "Series"):
        labelled = from_columns(given.index, given.to_numpy(), noun)
        return replace(labelled, label_name=given.index.name)
    if not (is_table(given) or names_files(given)):
        return None
    if (
        isinstance(given, str | os.PathLike)
        and os.path.isfile(given)
        and not os.stat(given).st_size
    ):
        raise InputError(f"{given} lists no {noun}s")
    table, _ = _table(given)
    if names_files(given) and not len(table):
        raise InputError(f"{given} lists no {noun}s")
    columns = _columns(table, noun)
    labels, values = (plain(table.column(i).combine_chunks()) for i in columns)
    name = table.column_names[columns[0]]
    labelled = from_columns(labels, values, noun)
    # A column with no name goes by its position, which means nothing in another table.
    return replace(labelled, label_name=None if name.isdecimal() else name)


def is_table(given: Any) -> bool:
    """Or the file of one. A list of strings is taken for what it lists, unless those are files."""
    if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
        return bool(given) and all(map(os.path.isfile, given))
    is_column = isinstance(given, pa.ChunkedArray) or hasattr(given, "dtype")
    return names_files(given) or (not is_column and hasattr(given, "__arrow_c_stream__"))


def raw_table(source: Any) -> pa.Table:
    """All its rows. The header of a text file is one of them, and matches no id."""
    try:
        table, from_text = _rows(source, header=None)
    except UnclearHeaderError:
        from_text = True
    return _rows(source, header=False)[0] if from_text else table


def from_columns(labels: Any, values: Any, noun: str) -> Labelled:
    def describe(row: int) -> str:
        label = Labelled(labels[row : row + 1], values).label_list()[0]
        return f"the {noun} of {label!r:.60}"

    return Labelled(labels, amounts(values, describe))


def _table(source: Any) -> tuple[pa.Table, bool]:
    """The rows below any header, and whether they are text.

    There is no `header=` to settle a doubt with, but the amounts show where the data begins.
    """
    try:
        table, from_text = _rows(source, header=None)
    except UnclearHeaderError:
        table, from_text = _rows(source, header=False)
    if not from_text or not len(table):
        return table, from_text
    if table.column_names != list(map(str, range(table.num_columns))):
        is_data = table.num_columns == 2 and _BAD_AMOUNT.fullmatch(table.column_names[1])
        return _rows(source, header=False) if is_data else (table, True)
    first = ["" if cell is None else str(cell) for cell in table[:1].to_pylist()[0].values()]
    is_worded = all(not is_number(x) and not _BAD_AMOUNT.fullmatch(x) for x in first[1:])
    # pandas writes a Series that has no name under the header ",0".
    if (is_worded and first[1]) or not first[0]:
        return table[1:].rename_columns([x or str(i) for i, x in enumerate(first)]), True
    return table, True


def _rows(source: Any, header: bool | None) -> tuple[pa.Table, bool]:
    if names_files(source):
        with opened(source, Options(layout="pairs", header=header, undirected=False)) as layout:
            if layout.from_text:
                return _whole(layout.pair_rows().rows), True
    # Pairs would have floats cast to integers. As cells to be split, the rows stay as stored.
    with opened(source, Options(layout="lists", column=0, separator=",")) as layout:
        assert isinstance(layout, Lists)
        table = _whole(layout.rows)
    if layout.format.startswith("JSON") and _is_mapping(table):
        values = [float(column[0].as_py()) for column in table.columns]
        table = pa.table([pa.array(table.column_names), pa.array(values)], ["0", "1"])
    return table, False


def _whole(rows: Rows) -> pa.Table:
    names = rows.schema.names
    tables = [pa.table(batch).select(names) for batch in rows.batches(None) if len(batch)]
    return stacked(tables or [rows.schema.empty_table()])


def _is_mapping(table: pa.Table) -> bool:
    """Whether a lone JSON object leads from labels to amounts, and is no record."""
    if len(table) != 1 or not all(isinstance(c[0].as_py(), int | float) for c in table.columns):
        return False
    names = map(folded, table.column_names)
    return table.num_columns > 2 or not any(map(_AMOUNT_NAMES.fullmatch, names))


def _columns(table: pa.Table, noun: str) -> tuple[int, int]:
    """The column of labels is the first that is not the column of amounts."""
    columns = list(range(table.num_columns))
    if len(columns) > 2 and table.column_names[0] == "0" and table.column_names[1] != "1":
        del columns[0]  # A first column with no name numbers the rows.
    if len(columns) < 2:
        raise InputError(f"{noun}s must have two columns, a label and a {noun}")
    found = [i for i in columns if _AMOUNT_NAMES.fullmatch(folded(table.column_names[i]))]
    if len(found) != 1 or not _has_numbers(table.column(found[0])):
        found = [i for i in columns[1:] if len(columns) == 2 or _has_numbers(table.column(i))]
    if len(found) != 1:
        raise InputError(
            f"{noun}s must have two columns, a label and a {noun}, or one that is named {noun!r}; "
            f"its columns: {listing(table.schema)}"
        )
    return next(i for i in columns if i != found[0]), found[0]


def _has_numbers(column: pa.ChunkedArray) -> bool:
    return any(is_number(str(value)) for value in column[:100].to_pylist())
