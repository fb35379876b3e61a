"""A survey's rows below its whole header, with the columns of every file in one order."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError
from jaxcov.hints import Column
from jaxcov.readers.guess.surveys.header import full_header, unnamed
from jaxcov.readers.options import Options
from jaxcov.readers.spellings import as_text
from jaxcov.sets.columns import column_index
from jaxcov.sets.keys import plain
from jaxcov.sets.pieces import PIECE_LOAD, Table

_FIRST_ROWS = 200


class SurveyRows:
    """
    Attributes:
        names: The columns' names, which a second row of header may have changed.
        uses: How many columns have each name.
        needed: The columns that every file must have. Any other is null where it is absent.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.place = table, table.place
        self.needed: Sequence[int] = ()
        self._header_rows: list[tuple[str, ...]] = []
        cells = self._first_cells()
        is_settled = options.header is not None
        self.names, count = full_header(self.place, table.schema.names, cells, is_settled)
        self._header_rows = list(zip(*cells, strict=True))[:count]
        self.uses = Counter(self.names)
        self._unnamed = unnamed(self.names)

    def index(self, column: Column) -> int:
        """A column answers to its name in either row of the header."""
        try:
            return column_index(
                pa.schema(zip(self.names, self.table.schema.types, strict=True)), column, self.place
            )
        except InputError:
            if column not in self.table.schema.names:
                raise
            return column_index(self.table.schema, column, self.place)

    def is_named(self, index: int) -> bool:
        """False for a gap in the header, such as the margin beside a table in a sheet."""
        return index not in self._unnamed

    def batches(self) -> Iterator[list[pa.Array]]:
        """The columns of some rows, of which there is at least one."""
        for piece in self.table.pieces:
            for batch in piece.read(None, PIECE_LOAD):
                columns = self._by_name(batch, piece.place)
                # Each file of an export brings the header again.
                for row in self._header_rows:
                    columns = _without(row, columns)
                if columns and len(columns[0]):
                    yield columns

    def _by_name(self, batch: pa.RecordBatch, place: str) -> list[pa.Array]:
        names, own = self.table.schema.names, batch.schema.names
        if own == names:
            return list(batch.columns)
        uses = Counter(own)
        for name in (names[index] for index in self.needed):
            if uses[name] != 1:
                problem = "more than one column" if uses[name] else "no column"
                raise InputError(
                    f"{place} has {problem} {name!r}, unlike the other files; "
                    "choose those that all have with columns="
                )
        return [batch[name] if uses[name] == 1 else pa.nulls(len(batch)) for name in names]

    def _first_cells(self) -> list[list[str]]:
        cells: list[list[str]] = [[] for _ in self.table.schema]
        for columns in self.batches():
            for own, column in zip(cells, columns, strict=True):
                own += _spelled(column[: _FIRST_ROWS - len(own)]).to_pylist()
            if len(cells[0]) >= _FIRST_ROWS:
                break
        return cells


def _spelled(cells: pa.Array) -> pa.Array:
    text = pc.utf8_trim_whitespace(as_text(cells))
    return pc.if_else(pc.equal(text, "nan"), "", text)


def _without(row: Sequence[str], columns: list[pa.Array]) -> list[pa.Array]:
    found = np.arange(len(columns[0]))
    for cell, column in zip(row, columns, strict=True):
        found = found[np.asarray(pc.equal(_spelled(plain(column).take(found)), cell))]
        if not len(found):
            return columns
    kept = np.delete(np.arange(len(columns[0])), found)
    return [plain(column).take(kept) for column in columns]
