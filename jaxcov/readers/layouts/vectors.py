"""The layout in which a row is a vector: a list of numbers, perhaps as text, or some columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.common.arrays import Mask, as_numpy
from jaxcov.errors import InputError
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.sources.geometries import GeometryColumn
from jaxcov.readers.spellings import UNCLEAR_MARK, as_numbers, is_number
from jaxcov.readers.text.printed import vector_items
from jaxcov.sets.columns import VECTOR, is_list_type, vector_array
from jaxcov.sets.keys import decode_array, is_text_type
from jaxcov.sets.layout import FingerprintColumns, InPlace
from jaxcov.sets.pieces import MemoryPiece, Piece, Table
from jaxcov.sets.spool import Spool
from jaxcov.sets.summary import format_value

# So many values are decoded at a time. They then stay in the processor's cache.
_BATCH_LOAD = 1 << 18
# The types of which float32 holds every value.
_NARROW = (pa.float32(), pa.float16(), pa.int8(), pa.uint8(), pa.int16(), pa.uint16(), pa.bool_())


class VectorColumns(NamedTuple):
    """The columns that hold a source's vectors, and the length that all of those must have.

    Attributes:
        are_components: Whether each column holds one number of a vector, and not all of them.
        geometry: What the one column says of itself, if it holds geometries.
    """

    place: str
    names: Sequence[str]
    are_components: bool
    dimensions: int
    geometry: GeometryColumn | None = None
    decimal_commas: bool | None = False

    def matrix(self, batch: pa.RecordBatch, start: int) -> NDArray[Any]:
        """Return the vectors of a batch that begins at row `start`, as float32 or float64.

        Raises:
            InputError: A row is missing or of another length, or holds what is no finite number.
        """
        if self.geometry is not None:
            return self.geometry.points(
                batch[self.names[0]], lambda row, *words: self.error(start + row, *words)
            )
        if self.are_components:
            cells = [batch[name] for name in self.names]
            matrix = np.stack([self._floats(column) for column in cells], axis=1)
        else:
            values = self._components(decode_array(batch[self.names[0]]), start)
            matrix = self._floats(values).reshape(len(batch), self.dimensions)
        if not (is_finite := np.isfinite(matrix)).all():
            row, at = divmod(int(is_finite.argmin()), self.dimensions)
            cell = cells[at][row] if self.are_components else values[row * self.dimensions + at]
            if cell.as_py() == "...":
                raise self._abridged(start + row)
            what = "a missing value" if cell.as_py() is None else format_value(cell.as_py())
            where = f"in column {self.names[at]!r}" if self.are_components else f"at index {at}"
            is_unclear = np.isnan(matrix[row, at]) and is_number(str(cell.as_py()))
            why = UNCLEAR_MARK if is_unclear else "which is no finite number"
            raise self.error(start + row, f"has {what} {where}, {why}")
        return matrix

    def error(self, row: int, problem: str, remedy: str = "mend or drop that row") -> InputError:
        """Return the error for a problem with the row at a 0-based position."""
        is_named = not self.are_components and self.names[0] != VECTOR
        column = f" of column {self.names[0]!r}" if is_named else ""
        return InputError(f"{self.place}: row {row:,}{column} (from 0) {problem}; {remedy}")

    def _abridged(self, row: int) -> InputError:
        remedy = "write each vector as a list, with tolist(), or save the table as Parquet"
        return self.error(row, "was abridged with ... when it was printed", remedy)

    def _components(self, cells: pa.Array, start: int) -> pa.Array:
        """Return the items of all the cells end to end, once each is known to have enough."""
        if is_text_type(cells.type):
            cells = vector_items(cells)
        if cells.null_count:
            raise self.error(start + _first(cells.is_null()), "has no vector")
        if not is_list_type(cells.type):
            raise self.error(start, f"or one soon after it is of type {cells.type}, and no vector")
        lengths = as_numpy(pc.list_value_length(cells))
        if (is_odd := (lengths != self.dimensions) | (lengths == 0)).any():
            row = int(is_odd.argmax())
            if not lengths[row]:
                raise self.error(start + row, "has no vector")
            if "..." in cells[row].as_py():
                raise self._abridged(start + row)
            problem = f"has {lengths[row]:,} numbers, where row 0 has {self.dimensions:,}"
            raise self.error(start + row, problem)
        return cells.flatten()

    def _floats(self, cells: pa.Array) -> NDArray[Any]:
        """Convert cells to floats, with NaN for any that is missing or is not a number."""
        cells = decode_array(cells)
        if cells.type in _NARROW or cells.type == pa.float64():
            cells = cells.cast(pa.float32() if cells.type in _NARROW else pa.float64())
            return as_numpy(cells.fill_null(np.nan) if cells.null_count else cells)
        return as_numbers(cells, self.decimal_commas)


def _first(mask: pa.Array) -> int:
    return int(pc.index(mask, True).as_py())


@dataclass(frozen=True)
class VectorPart:
    """A `Piece` of a source seen as vectors, of which the first is at position `start`."""

    piece: Piece
    columns: VectorColumns
    start: int

    @property
    def rows(self) -> int:
        return self.piece.rows

    @property
    def dimensions(self) -> int:
        return self.columns.dimensions

    def portable(self) -> Iterator["VectorPart"]:
        """Yield parts that a cluster's workers can be sent: this one, or copies of its vectors."""
        if self.piece.is_portable:
            yield self
            return
        columns = self.columns._replace(names=[VECTOR], are_components=False)
        for start, matrix in self.read(needs_direction=False):
            batch = pa.record_batch([vector_array(matrix.copy())], [VECTOR])
            yield VectorPart(MemoryPiece(len(matrix), matrix.size, [batch]), columns, start)

    def read(self, needs_direction: bool) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield matrices of the vectors in order, each with the position of its first row.

        Raises:
            InputError: A row is no vector, or is all zeros although it `needs_direction`.
        """
        start = self.start
        for batch in filter(len, self.piece.read(self.columns.names, _BATCH_LOAD)):
            matrix = self.columns.matrix(batch, start)
            if needs_direction and (is_zero := _all_zeros(matrix)).any():
                remedy = 'drop that row, or pass metric="euclidean"'
                problem = "is all zeros, so it has no cosine with any other"
                raise self.columns.error(start + int(is_zero.argmax()), problem, remedy)
            yield start, matrix
            start += len(matrix)
        self.piece.check_rows_read(start - self.start)


def _all_zeros(matrix: NDArray[Any]) -> Mask:
    is_zero: Mask = matrix[:, 0] == 0
    is_zero[is_zero] = ~(matrix[is_zero] != 0).any(axis=1)
    return is_zero


@dataclass(frozen=True, eq=False, kw_only=True)
class VectorRows(Lists):
    """The layout in which a row is a vector. `Sets` of it have ids and rows, but are never scanned.

    Attributes:
        spool: Where the vectors are kept, if they have to be parsed or can only be read in order.
    """

    vectors: VectorColumns
    spool: Spool

    noun: ClassVar[str] = "row"

    @property
    def _used_columns(self) -> list[str]:
        return list(dict.fromkeys([*self.vectors.names, *super()._used_columns]))

    @cached_property
    def _stored(self) -> tuple[Table, VectorColumns]:
        """The vectors as a table whose pieces can be read on their own, and their columns in it."""
        names, rows = self.vectors.names, self.rows
        is_text = any(is_text_type(rows.schema.field(name).type) for name in names)
        if isinstance(rows, Table) and not is_text and self.vectors.geometry is None:
            pieces = [part for each in rows.pieces for part in each.for_columns(names)]
            return replace(rows, pieces=pieces), self.vectors
        name = f"{VECTOR} beside {self.id_column}" if self.id_column == VECTOR else VECTOR

        def parsed() -> Iterator[pa.RecordBatch]:
            start = 0
            for batch in filter(len, rows.batches(self._used_columns)):
                ids = {} if self.id_column is None else {self.id_column: batch[self.id_column]}
                yield pa.record_batch(ids | {name: vector_array(self.vectors.matrix(batch, start))})
                start += len(batch)

        table = self.spool.table(self.place, parsed())
        return table, self.vectors._replace(names=[name], are_components=False, geometry=None)

    @property
    def in_place(self) -> InPlace:
        table, columns = self._stored
        return InPlace(table, columns.names[0], self.id_column)

    def parts(self) -> list[VectorPart]:
        """Return the parts from which tasks read the vectors, in order."""
        table, columns = self._stored
        pieces = zip(table.pieces, table.starts().tolist(), strict=False)
        return [VectorPart(piece, columns, start) for piece, start in pieces if piece.rows]

    @property
    def fingerprint_columns(self) -> FingerprintColumns:
        """The vectors, which are recognised by their bytes as float32."""
        table, columns = self._stored
        return FingerprintColumns(table, columns.names, partial(_as_bytes, columns))

    def fingerprint_batches(self) -> Iterator[pa.RecordBatch]:
        (table, columns), start = self._stored, 0
        for batch in table.batches([*{*columns.names, self.id_column or columns.names[0]}]):
            yield self._with_ids(batch, _as_bytes(columns, batch, start))
            start += len(batch)


def _as_bytes(columns: VectorColumns, batch: pa.RecordBatch, start: int = 0) -> pa.Array:
    with np.errstate(over="ignore"):
        values = np.ascontiguousarray(columns.matrix(batch, start), np.float32)
    kind = pa.binary(values.shape[1] * values.itemsize)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)]).cast(
        "large_binary"
    )
