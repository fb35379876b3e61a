"""Guesses about weights, costs and groups: their columns, and what their labels stand for."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Floats, Ints
from jaxcov.errors import InputError
from jaxcov.readers.plan import Doubt
from jaxcov.readers.sources.frames import is_default_index
from jaxcov.readers.spellings import MISSING, is_number
from jaxcov.sets.columns import format_columns, normalise_name
from jaxcov.sets.summary import format_value

GROUP_NAME = re.compile(r"(\w+[ _])?(groups?|category|cluster|class)([ _](id|name))?")
_AMOUNT_NAME = re.compile(r"(\w+[ _])?(weight|wt|wgt|cost|price)s?|w")
_VALUE_NAMES = {"group": GROUP_NAME, "score": re.compile(r"(\w+[ _])?(score|reward)s?")}
_LABEL_NAME = re.compile(r"(\w+[ _])?(id|key|name|label|element|item|set)")
# An amount with a currency or a unit, or one that is not known.
_ROUGH_AMOUNT = re.compile(
    r"\W*([A-Z]{3} ?)?\d[\d\s.,']*\W*[^\W\d]{0,3}|(?i:none|-?inf|unknown|[-?.]+)"
)


def looks_like_amount(cell: str) -> bool:
    """Return whether a cell is an amount, even a faulty one, and so is no column's name."""
    return is_number(cell) or cell.lower() in MISSING or bool(_ROUGH_AMOUNT.fullmatch(cell))


def is_json_mapping(table: pa.Table, noun: str) -> bool:
    """Return whether a table is one JSON object from labels to values, as opposed to a record."""
    if len(table) != 1:
        return False
    names = [normalise_name(name) for name in table.column_names]
    values = [column[0].as_py() for column in table.columns]
    if noun == "group":
        are_values = all(isinstance(value, int | float | str) for value in values)
    else:
        # A faulty amount gets its own error later. Under a key such as "id", it is a label.
        are_values = all(
            isinstance(value, int | float)
            or (not _LABEL_NAME.fullmatch(name) and looks_like_amount(str(value)))
            for name, value in zip(names, values, strict=True)
        )
    is_named = any(map(_VALUE_NAMES.get(noun, _AMOUNT_NAME).fullmatch, names))
    return are_values and (table.num_columns > 2 or not is_named)


def label_and_value_columns(
    table: pa.Table, noun: str, ids: Sequence[Any]
) -> tuple[list[int], list[Doubt]]:
    """Find the labels and the values in a table of weights, costs or groups.

    Return the indices of those two columns, and any doubts. For groups, the labels are the column
    that has most of the sets' `ids`.
    """
    names, is_group = table.column_names, noun == "group"
    columns = list(range(table.num_columns))
    if len(columns) > 2 and names[0] == "0" and names[1] != "1":
        del columns[0]  # A first column with no name numbers the rows.
    while len(columns) > 2 and table.column(columns[-1]).null_count == len(table):
        columns.pop()
    pattern = _VALUE_NAMES.get(noun, _AMOUNT_NAME)
    eligible = [at for at in columns if is_group or _has_numbers(table.column(at))]
    # A column of scores may hold booleans.
    may_be_named = columns if noun == "score" else eligible
    named = [at for at in may_be_named if pattern.fullmatch(normalise_name(names[at]))]
    found = columns[1:] if len(columns) == 2 else eligible
    labels = [at for at in columns if [at] != named]
    if is_group:
        labels.sort(key=lambda at: _count_absent(ids, table.column(at)))
        found = sorted(labels[1:])
    if len(named) == 1:
        found = named
    found = [at for at in found if [at] != labels[:1]]
    if not (labels and found) or (len(found) > 1 and not is_group):
        raise InputError(
            f"{noun}s must have two columns, a label and a {noun}, or one that is named {noun!r}; "
            f"its columns: {format_columns(table.schema)}"
        )
    problem = f"the groups are taken from column {names[found[0]]!r}, and others could hold them"
    doubt = Doubt(problem, "to settle it, name the right one 'group'")
    return [labels[0], found[0]], [doubt] if len(found) > 1 else []


def _count_absent(ids: Sequence[Any], column: pa.ChunkedArray) -> int:
    return int(np.count_nonzero(label_rows(column.to_pylist(), ids) < 0))


def _has_numbers(column: pa.ChunkedArray) -> bool:
    return any(is_number(str(value)) for value in column[:100].to_pylist())


def normalise_label(label: Any) -> Any:
    """Return a label in the form in which it is matched: a whole number becomes its spelling."""
    is_whole = isinstance(label, float) and label.is_integer()
    return str(int(label)) if is_whole or isinstance(label, numbers.Integral) else label


def label_rows(labels: Iterable[Any], wanted: Iterable[Any]) -> Ints:
    """Return the first row in `labels` of each wanted label, or -1 where it is absent.

    Failing an exact match, strings are compared in Unicode's NFC, since macOS decomposes accents.
    """
    rows: dict[Any, int] = {}
    for row, label in enumerate(labels):
        rows.setdefault(normalise_label(label), row)
    rows = {_composed(x): row for x, row in rows.items() if x != _composed(x)} | rows
    found = (
        rows.get(x) if x in rows else rows.get(_composed(x), -1)
        for x in map(normalise_label, wanted)
    )
    return np.fromiter(found, np.int64)


def _composed(label: Any) -> Any:
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


def _rows_if_all_found(index: Any, wanted: Iterable[Any] | None) -> Ints | None:
    """Return `label_rows`, or None if `wanted` is None or any of it is absent from the index."""
    rows = None if wanted is None else label_rows(index, wanted)
    return None if rows is None or (rows < 0).any() else rows


def rows_in_reordered(index: Any, frame: Any) -> Ints | None:
    """Return the row in an index of each of a frame's labels, if it has just those, each once."""
    if frame is None or len(frame) != len(index) or not (index.is_unique and frame.is_unique):
        return None
    rows: Ints = index.get_indexer(frame)
    return None if (rows < 0).any() else rows


def set_rows_in_index(
    name: str, index: Any, ids: Sequence[Any] | None, frame: Any, count: int
) -> tuple[Ints | None, list[Doubt]]:
    """Decide what the index of a Series of costs or groups stands for.

    It may hold the sets' ids, or the row labels of the frame that they came from, or mean nothing.

    Args:
        name: The argument's name, for messages.
        index: The index of the Series.
        ids: The sets' ids, if they have any.
        frame: The index of the pandas object that the sets came from, if any.
        count: The number of sets.

    Returns:
        Each set's row in the Series, or None if the index is to be matched by id; and any doubts.
    """
    by_position, by_id = np.arange(len(index)), _rows_if_all_found(index, ids)
    is_from_frame = frame is not None and len(frame) == count and index.names == frame.names
    if is_default_index(index):
        is_own = is_from_frame and type(index) is type(frame) and index.equals(frame)
        is_clear = by_id is None or np.array_equal(by_id, by_position) or is_own
        problem = f"{name} goes by position, although its index also has the sets' ids"
        remedy = f"pass {name}.to_dict() to go by id, or else {name}.to_numpy()"
        return by_position, [] if is_clear else [Doubt(problem, remedy)]
    if is_from_frame and index.equals(frame):
        return by_position, []
    if by_id is not None:
        return None, []
    by_row = _rows_if_all_found(index, frame) if is_from_frame and index.is_unique else None
    if by_row is not None:
        return by_row, []
    is_numbered = index.dtype.kind in "iu" and index.name is None
    if ids is not None and not (is_numbered and len(index) == count):
        if (label_rows(index, ids) >= 0).any():
            return None, []
        problem = f"the labels of {name}, such as {format_value(index[0])}, are not the sets' ids"
        remedy = f"it goes by position, and if that is meant, pass {name}.to_numpy()"
        return by_position, [Doubt(problem, remedy)]
    problem = f"{name} goes by position, although its index is out of order"
    remedy = f"pass {name}.sort_index() if it has been reordered, or else {name}.to_numpy()"
    is_shuffled = is_numbered and not index.is_monotonic_increasing
    return by_position, [Doubt(problem, remedy)] if is_shuffled else []


def respondent_rows_in_index(
    index: Any, weights: Floats, ids: list[Any], frame: Any, has_ids: bool
) -> tuple[Ints | None, list[Doubt]]:
    """Decide whether the index of a Series of weights holds a survey's row labels or its ids.

    Args:
        index: The index of the Series.
        weights: Its values. There is no doubt if both readings give the same weights.
        ids: The respondents' ids, which are row numbers unless the survey `has_ids`.
        frame: The index of the pandas object that the survey came from, if any.

    Returns:
        Each respondent's row in the Series, or None to match the index by id; and any doubts.
    """
    by_id, numbered = _rows_if_all_found(index, ids), _rows_if_all_found(index, range(len(ids)))
    if frame is None:
        is_rows = is_default_index(index) or (has_ids and index.name is None)
        by_row = numbered if is_rows and len(index) == len(ids) else None
    else:
        frame = frame[len(frame) - len(ids) :]  # The first rows may have been a header.
        has_same_names = index.names == frame.names
        if has_same_names and index.equals(frame) and not is_default_index(frame):
            return np.arange(len(ids)), []
        by_row = _rows_if_all_found(index, frame) if has_same_names and index.is_unique else None
    # With more weights than rows, the frame is a part of the one that they came from.
    if by_row is None or by_id is None or (not has_ids and len(index) > len(ids)):
        return by_row, []
    problem = (
        "the index of weights is taken for the respondents, but could be the survey's row labels"
    )
    doubt = Doubt(problem, 'to settle it, name the column, as in weights="w", or pass a dict')
    return None, [] if np.array_equal(weights[by_id], weights[by_row]) else [doubt]
