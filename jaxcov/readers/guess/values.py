"""Which column of a table of weights, costs or groups has the labels, and which the values."""

import re

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.spellings import MISSING, is_number
from jaxcov.sets.columns import folded, listing

AMOUNT_NAME = re.compile(r"(\w+[ _])?(weight|wt|wgt|cost|price)s?|w")
# An amount with a currency or a unit, or one that is not known.
_ROUGH_AMOUNT = re.compile(
    r"\W*([A-Z]{3} ?)?\d[\d\s.,']*\W*[^\W\d]{0,3}|(?i:none|-?inf|unknown|[-?.]+)"
)


def is_like_amount(cell: str) -> bool:
    """Whether a cell is an amount, even a faulty one, which must not pass for its column's name."""
    return is_number(cell) or cell.lower() in MISSING or bool(_ROUGH_AMOUNT.fullmatch(cell))


def is_mapping(table: pa.Table) -> bool:
    """Whether a lone JSON object leads from labels to amounts, and is no record."""
    if len(table) != 1 or not all(isinstance(c[0].as_py(), int | float) for c in table.columns):
        return False
    names = map(folded, table.column_names)
    return table.num_columns > 2 or not any(map(AMOUNT_NAME.fullmatch, names))


def label_and_value(table: pa.Table, noun: str) -> tuple[int, int]:
    """The column of labels is the first that is not the column of amounts."""
    columns = list(range(table.num_columns))
    if len(columns) > 2 and table.column_names[0] == "0" and table.column_names[1] != "1":
        del columns[0]  # A first column with no name numbers the rows.
    if len(columns) < 2:
        raise InputError(f"{noun}s must have two columns, a label and a {noun}")
    found = [i for i in columns if AMOUNT_NAME.fullmatch(folded(table.column_names[i]))]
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
