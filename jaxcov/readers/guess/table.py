"""The view of a table from which every kind of plan is inferred."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Ints, as_mask
from jaxcov.errors import InputError
from jaxcov.hints import Column
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, Format, Plan
from jaxcov.readers.sources.frames import index_columns, naming_index
from jaxcov.readers.sources.python_columns import check_usable
from jaxcov.sets.columns import ID, format_columns, is_list_type, named_column, rows_at
from jaxcov.sets.json_text import JSON_TEXT
from jaxcov.sets.keys import decode_array, is_string_or_binary_type
from jaxcov.sets.pieces import Rows, Table

# The 8-byte words to decode at a time: few, so that a look at a large row group costs little.
_SAMPLED_LOAD = 1 << 14


def filled_rows(cells: pa.Array) -> Ints:
    """Return the positions of the cells that are not blank: null, or an empty text or list."""
    cells = decode_array(cells)
    if is_list_type(cells.type):
        return np.flatnonzero(as_mask(pc.list_value_length(cells)))
    if is_string_or_binary_type(cells.type):
        return np.flatnonzero(as_mask(pc.binary_length(cells.cast(pa.large_binary()))))
    return np.flatnonzero(cells.is_valid())


@dataclass(frozen=True)
class OpenTable:
    """A source's rows with its format and the caller's options, and look-ups of its columns."""

    rows: Rows
    format: Format
    options: Options

    @property
    def column(self) -> str | None:
        """The column of elements, if the format or the caller has named one."""
        return self.format.column or self.name_of(self.options.column)

    @property
    def id_column(self) -> str | None:
        """The column of ids, if the format or the caller has named one."""
        if self.format.column is None:
            return self.name_of(self.options.id_column)
        return ID if ID in self.rows.schema.names else None

    @property
    def row_name_column(self) -> str | None:
        """The column that names the rows: that of the ids, or else a pandas index, or None."""
        index = naming_index(self.rows.schema) if self.format.names is None else None
        return self.id_column or index

    @property
    def data_fields(self) -> list[pa.Field]:
        """The columns that neither name the rows nor belong to a pandas index."""
        others = (self.id_column, *index_columns(self.rows.schema))
        return [field for field in self.rows.schema if field.name not in others]

    @property
    def frame_labels(self) -> list[Any]:
        """The column labels of a pandas DataFrame. Any other source has none."""
        return list(getattr(self.format.frame, "columns", ()))

    def name_of(self, column: Column | None) -> str | None:
        """Return the exact name of a column that the caller gave by name or position, if any."""
        schema, place = self.rows.schema, self.rows.place
        return None if column is None else named_column(schema, self.resolve_label(column), place)

    def resolve_label(self, column: Column) -> Column:
        """Return a column as it was given, or as a name if it is a number that is a pandas label.

        Numbers are positions, unless all that the caller gave are labels of the frame, and one is
        too large for a position.
        """
        labels = self.frame_labels
        numbers = [each for each in self.options.named_columns if not isinstance(each, str)]
        are_labels = all(n in labels for n in numbers) and max(numbers, default=-1) >= len(labels)
        return str(labels[labels.index(column)]) if are_labels and column in numbers else column

    def usable_field(self, column: str) -> pa.Field:
        """Return a column's field. Refuse a repeated name, and values with no form in Arrow."""
        field = self.rows.schema.field(named_column(self.rows.schema, column, self.rows.place))
        check_usable(field, self.rows.place)
        return field

    def document_field(self, column: str) -> pa.Field:
        """Return a column's field as `usable_field` does, but allow values kept as JSON text."""
        field = self.rows.schema.field(named_column(self.rows.schema, column, self.rows.place))
        return field if field.type == JSON_TEXT else self.usable_field(column)

    def first_batches(self, columns: Sequence[str], count: int) -> Iterator[pa.RecordBatch]:
        """Yield the first `count` rows in batches, none empty. Of a `Stream`, yield one batch."""
        rows = self.rows
        batches = rows.batches(columns)
        if isinstance(rows, Table):
            batches = (b for piece in rows.pieces for b in piece.read(columns, _SAMPLED_LOAD))
        for batch in filter(len, batches):
            yield batch[:count]
            if (count := count - len(batch)) <= 0 or not isinstance(rows, Table):
                return

    def first_values(self, column: str, count: int) -> Iterator[pa.Array]:
        """Yield a column's first `count` cells that are not blank, however far down a `Table`."""
        for batch in self.first_batches([column], sys.maxsize):
            if len(rows := filled_rows(batch[column])[:count]):
                yield rows_at(batch.select([column]), rows)[column]
            if (count := count - len(rows)) == 0:
                return

    def doubt(self, problem: str, remedy: str) -> Doubt:
        """Return a doubt whose message begins with the source's name."""
        return Doubt(f"{self.rows.place}: {problem}", remedy)

    def error(self, problem: str) -> InputError:
        """Return an error that lists the columns. `problem` follows the source's name directly."""
        return InputError(
            f"{self.rows.place}{problem}; its columns: {format_columns(self.rows.schema)}"
        )

    def plan(self, layout: Any, columns: list[str], id_column: str | None, **fields: Any) -> Plan:
        """Return a `Plan` with these fields, which lists every other column as left out."""
        used = {*columns, id_column, fields.get("value_column")}
        left_out = [name for name in self.rows.schema.names if name not in used]
        return Plan(self.format, layout, columns, id_column, left_out, **fields)
