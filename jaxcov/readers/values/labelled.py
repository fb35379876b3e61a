"""Amounts with labels, from a mapping, a pandas Series, or a table or file with two columns."""

import numbers
import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from jaxcov.arrays import Floats
from jaxcov.errors import InputError
from jaxcov.readers.guess.values import is_mapping, label_and_value
from jaxcov.readers.options import Options
from jaxcov.readers.read import open_rows
from jaxcov.readers.sources.finding import find_files, names_files
from jaxcov.readers.values.amounts import amounts
from jaxcov.sets.columns import stacked
from jaxcov.sets.keys import plain
from jaxcov.sets.spool import Spool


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
    table, from_text = open_table(given, noun)
    columns = label_and_value(table, noun)
    labels, values = (plain(table.column(i).combine_chunks()) for i in columns)
    name = table.column_names[columns[0]]
    labelled = from_columns(labels, values, noun, from_text)
    # A column with no name goes by its position, which means nothing in another table.
    return replace(labelled, label_name=None if name.isdecimal() else name)


def is_table(given: Any) -> bool:
    """Or the file of one. A list of strings is taken for what it lists, unless those are files."""
    if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
        return bool(given) and all(map(os.path.isfile, given))
    is_column = isinstance(given, pa.ChunkedArray) or hasattr(given, "dtype")
    return names_files(given) or (not is_column and hasattr(given, "__arrow_c_stream__"))


def from_columns(labels: Any, values: Any, noun: str, from_text: bool = False) -> Labelled:
    def describe(row: int) -> str:
        label = Labelled(labels[row : row + 1], values).label_list()[0]
        return f"the {noun} of {label!r:.60}"

    return Labelled(labels, amounts(values, describe, from_text))


def open_table(source: Any, noun: str) -> tuple[pa.Table, bool]:
    """All the rows of a table of weights, costs or groups, opened as one of sets would be."""
    with ExitStack() as owned:
        spool = owned.enter_context(closing(Spool()))
        rows, format = open_rows(source, Options(layout="pairs", noun=noun), spool, owned)
        names, batches = rows.schema.names, filter(len, rows.batches(None))
        tables = [pa.table(b if b.schema.names == names else b.select(names)) for b in batches]
        table = stacked(tables or [rows.schema.empty_table()])
    if names_files(source) and not len(table):
        raise InputError(f"{source} lists no {noun}s")
    if format.name.startswith("JSON") and is_mapping(table):
        values = [float(column[0].as_py()) for column in table.columns]
        return pa.table([pa.array(table.column_names), pa.array(values)], ["0", "1"]), False
    return table, format.from_text
