"""A survey's rows below its whole header, with the columns of every file in one order."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError
from jaxcov.readers.plan import SurveyHeader
from jaxcov.readers.spellings import as_text
from jaxcov.sets.keys import plain
from jaxcov.sets.pieces import PIECE_LOAD, Rows, Table


def answer_batches(
    table: Rows, header: SurveyHeader, needed: Iterable[int | None] = ()
) -> Iterator[list[pa.Array]]:
    """Yield the header's columns, for one or more rows at a time.

    Every file must have those that are `needed`. Any other is null where it is absent.
    """
    assert isinstance(table, Table)
    names = [table.schema.names[place] for place in header.places]
    required = [names[index] for index in needed if index is not None]
    for piece in table.pieces:
        for batch in piece.read(None, PIECE_LOAD):
            if batch.schema.names == table.schema.names:
                columns = batch.select(header.places).columns
            else:
                columns = _by_name(batch, names, required, piece.place)
            # Each file of an export brings the header again.
            for row in header.rows:
                columns = _without(row, columns)
            if columns and len(columns[0]):
                yield columns


def spelled(cells: pa.Array) -> pa.Array:
    """Cells as they would stand in a header, where pandas has NaN for a blank."""
    text = as_text(cells)
    return pc.if_else(pc.equal(text, "nan"), "", text)


def _by_name(
    batch: pa.RecordBatch, names: list[str], required: list[str], place: str
) -> list[pa.Array]:
    uses = Counter(batch.schema.names)
    for name in required:
        if uses[name] != 1:
            problem = "more than one column" if uses[name] else "no column"
            raise InputError(
                f"{place} has {problem} {name!r}, unlike the other files; "
                "choose those that all have with columns="
            )
    return [batch[name] if uses[name] == 1 else pa.nulls(len(batch)) for name in names]


def _without(row: Sequence[str], columns: list[pa.Array]) -> list[pa.Array]:
    found = np.arange(len(columns[0]))
    for cell, column in zip(row, columns, strict=True):
        found = found[np.asarray(pc.equal(spelled(plain(column).take(found)), cell))]
        if not len(found):
            return columns
    kept = np.delete(np.arange(len(columns[0])), found)
    return [plain(column).take(kept) for column in columns]
