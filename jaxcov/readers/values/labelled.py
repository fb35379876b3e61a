"""The reading of weights, costs or groups from a mapping, a Series, a table or a file."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, as_floats, as_numpy
from jaxcov.common.nesting import plain
from jaxcov.errors import InputError
from jaxcov.readers.guess.values import is_json_mapping, label_and_value_columns
from jaxcov.readers.options import Options
from jaxcov.readers.plan import warn_of
from jaxcov.readers.read import open_rows
from jaxcov.readers.sources.finding import find_files, refers_to_files
from jaxcov.readers.sources.libraries import is_a
from jaxcov.readers.spellings import UNCLEAR_MARK, as_numbers, is_number, matches
from jaxcov.sets.columns import concat_unified
from jaxcov.sets.keys import decode_array, is_text_type
from jaxcov.sets.spool import Spool

# Sums and ratios of larger amounts could overflow.
LARGEST_AMOUNT = 1e100


@dataclass(frozen=True, eq=False)
class Labelled:
    """Values, each with a label that says which set or element it is for.

    Attributes:
        labels: A list, an Arrow array or a pandas index.
        values: A sequence or an array as long as `labels`, which may not have been checked yet.
        label_name: The name of the column or index in which the labels stood, if it had one.
        decimal_commas: Whether their text is known to have decimal commas; None if it may.
        path: The string that named their file, which could be a column's name too.
    """

    labels: Any
    values: Any
    label_name: object = None
    decimal_commas: bool | None = False
    path: str | None = None

    @property
    def index(self) -> Any:
        """The labels if they are a pandas index, which may stand for a frame's rows; or None."""
        return self.labels if is_a(self.labels, "pandas", "Index") else None

    def label_list(self) -> list[Any]:
        return list(self.labels.to_pylist() if isinstance(self.labels, pa.Array) else self.labels)

    def amounts(self, noun: str) -> Floats:
        """Return the values as checked floats. `noun` is what an error message calls one."""

        def describe(row: int) -> str:
            return f"the {noun} of {self.label_list()[row]!r:.60}"

        return amounts(self.values, describe, self.decimal_commas)


def is_file(name: str) -> bool:
    """Return whether a string leads to files, and so need not be a column's name."""
    with ExitStack() as owned:
        try:
            return name.startswith("/dev/") or bool(name and find_files(name, None, owned))
        except InputError:
            return False


def read_labelled(given: Any, noun: str, ids: Callable[[], Any] = list) -> Labelled | None:
    """Read an argument as labelled values, or return None if it has no labels.

    Args:
        given: The caller's argument.
        noun: "weight", "cost", "score" or "group".
        ids: Returns the sets' ids, by which the column of labels is found in a table of groups.
    """
    if is_a(given, "pandas", "DataFrame"):
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.reset_index(drop=True)
    if isinstance(given, Mapping):
        return Labelled(plain(list(given), f"the label of a {noun}"), list(given.values()))
    if is_a(given, "pandas", "Series"):
        values = given.tolist() if noun == "group" else given.to_numpy()
        return Labelled(given.index, values, given.index.name)
    is_column = isinstance(given, pa.ChunkedArray) or hasattr(given, "dtype")
    if not (refers_to_files(given) or (hasattr(given, "__arrow_c_stream__") and not is_column)):
        return None
    # A list of strings is taken for the groups themselves, unless those are files.
    if noun == "group" and isinstance(given, list | tuple) and not all(map(os.path.isfile, given)):
        return None
    with ExitStack() as owned:
        spool = owned.enter_context(closing(Spool()))
        rows, format = open_rows(given, Options(layout="pairs", noun=noun), spool, owned)
        names, batches = rows.schema.names, filter(len, rows.batches(None))
        tables = [pa.table(b if b.schema.names == names else b.select(names)) for b in batches]
    table = concat_unified(tables or [rows.schema.empty_table()])
    if refers_to_files(given) and not len(table):
        raise InputError(f"{given} lists no {noun}s")
    path = given if isinstance(given, str) else None
    if format.name.startswith("JSON") and is_json_mapping(table, noun):
        return Labelled(names, [column[0].as_py() for column in table.columns], path=path)
    columns, doubts = label_and_value_columns(table, noun, ids() if noun == "group" else ())
    warn_of(doubts)
    labels, values = (decode_array(table.column(at).combine_chunks()) for at in columns)
    # A column with no name goes by its position, which means nothing in another table.
    name = None if names[columns[0]].isdecimal() else names[columns[0]]
    return Labelled(labels, values, name, format.decimal_commas, path)


def amounts(
    values: Any, describe: Callable[[int], str], decimal_commas: bool | None = False
) -> Floats:
    """Convert weights or costs to float64, and refuse any that is not from 0 to `LARGEST_AMOUNT`.

    Args:
        values: A sequence or an array. In an Arrow array, text is parsed.
        describe: Names the value at an index, for an error message.
        decimal_commas: Whether their text is known to have decimal commas; None if it may.
    """
    floats = real_numbers(values, describe, decimal_commas).astype(np.float64)
    if len(bad := np.flatnonzero(~((floats >= 0) & (floats <= LARGEST_AMOUNT)))):
        raise ValueError(
            f"{describe(int(bad[0]))} is {floats[bad[0]]}, "
            f"but it must be a finite number from 0 to {LARGEST_AMOUNT:g}"
        )
    return floats


def real_numbers(
    values: Any, describe: Callable[[int], str], decimal_commas: bool | None
) -> NDArray[Any]:
    """Return a flat array of numbers, which may be Python's own. See `amounts` for the rest."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if isinstance(values, pa.Array):
        values = decode_array(values)
        if is_text_type(values.type):
            values = _parse_amounts(values, describe, decimal_commas)
        elif pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
            values = as_floats(values) if values.null_count else as_numpy(values)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.float64), math.nan)
    values = plain(values if hasattr(values, "__array__") else list(values), "a weight or a cost")
    array = np.asarray(values) if hasattr(values, "__array__") else np.fromiter(values, object)
    if array.ndim != 1:
        raise ValueError(f"{describe(0)} is not a single number")
    if array.dtype.kind not in "iufb":
        others = {k for k in set(map(type, array)) if not issubclass(k, numbers.Real | Decimal)}
        if others:
            row = next(row for row, value in enumerate(array) if type(value) in others)
            raise ValueError(f"{describe(row)} is {array[row]!r:.60}, which is not a number")
    return array


def _parse_amounts(
    cells: pa.Array, describe: Callable[[int], str], decimal_commas: bool | None
) -> Floats:
    floats = as_numbers(cells, decimal_commas)
    floats = np.where(matches(cells, ",") & (decimal_commas is False), np.nan, floats)
    if len(bad := np.flatnonzero(np.isnan(floats) & ~matches(cells, "^(?i:nan)$"))):
        cell, problem = cells[bad[0]].as_py(), "which is not a number"
        if decimal_commas is not False and is_number(cell or ""):
            problem = UNCLEAR_MARK
        raise ValueError(f"{describe(int(bad[0]))} is {cell!r:.60}, {problem}")
    return floats
