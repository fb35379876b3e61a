"""The plainest layout, which has a set in each row."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from jaxcov.readers.layouts.text_cells import split
from jaxcov.sets.columns import (
    ELEMENTS,
    ID,
    check_list_type,
    flattened,
    list_array,
    named_column,
)
from jaxcov.sets.keys import plain_ids
from jaxcov.sets.layout import Encode, InPlace, Layout
from jaxcov.sets.pieces import Rows, Table
from jaxcov.sets.reading import Reading, shown


@dataclass
class Lists(Layout):
    """A row is a set: a list, or a text cell that is split at `separator`."""

    rows: Rows
    column: str
    id_column: str | None = None
    separator: str | None = None

    @property
    def place(self) -> str:
        return self.rows.place

    @property
    def in_place(self) -> InPlace | None:
        if isinstance(self.rows, Table) and not self.separator:
            return InPlace(self.rows, self.column, self.id_column)
        return None

    @property
    def has_ids(self) -> bool:
        return self.names is not None or self.id_column is not None

    def _reading(self) -> Reading:
        named = "" if self.id_column is None else f" named by {shown(self.id_column)}"
        item = f"a part between {shown(self.separator)}" if self.separator else "an item"
        others = [n for n in self.rows.schema.names if n not in (self.column, self.id_column)]
        return Reading("lists", f"a row{named}", f"{item} of its {shown(self.column)}", others)

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        place = f"{self.place}, column {self.column!r},"
        wanted = [name for name in (self.column, self.id_column) if name is not None]
        for batch in self.rows.batches(list(dict.fromkeys(wanted))):
            lists = batch[self.column]
            if self.separator is not None:
                lists = split(lists, self.separator, place)
            check_list_type(lists.type, place)
            offsets, values = flattened(lists, self.rows.schema.field(self.column).type)
            ids = {} if self.id_column is None else {ID: plain_ids(batch[self.id_column])}
            yield pa.record_batch({**ids, ELEMENTS: list_array(offsets, encode(values))})

    def set_rows(self) -> Rows:
        return self.rows

    def attribute(self, column: str) -> Iterator[pa.Array]:
        name = named_column(self.rows.schema, column, self.place)
        return (batch[name] for batch in self.rows.batches([name]))
