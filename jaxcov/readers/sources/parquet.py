"""The reader of Parquet files, whose pieces are runs of row groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.parquet as pq

from jaxcov.readers.sources.files import File, FilePiece
from jaxcov.sets.pieces import Table, group_by_load, load_of

MAGIC = b"PAR1"

# After a batch of this size, freed memory is given back to the system. Arrow keeps what a thread
# has freed, and decoding a batch frees several times its size.
_LARGE_BYTES = 1 << 23
# How much of a column is fetched at once: fewer reads, against memory for each column.
_BUFFER_BYTES = 1 << 20
# A row group of up to so many batches is split evenly by rows; a bad split then costs little.
_EVEN_SPLIT_BATCHES = 8


@dataclass
class ParquetPiece(FilePiece):
    """A piece that is some row groups of a Parquet file.

    Attributes:
        footer: The file's metadata, or None once the piece has been pickled.
    """

    footer: pq.FileMetaData | None = field(compare=False)
    row_groups: Sequence[int]

    def __getstate__(self) -> dict[str, object]:
        # The footer describes the whole file, so a worker had better read it than be sent it.
        return vars(self) | {"footer": None}

    def for_columns(self, columns: Sequence[str]) -> Sequence["ParquetPiece"]:
        assert self.footer is not None
        loads = [_column_load(self.footer.row_group(i), columns) for i in self.row_groups]
        return _pieces(self.file, self.footer, self.row_groups, loads)

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        with self.file.open() as handle:
            # Pre-buffering would hold a whole row group, however large.
            reader = pq.ParquetFile(
                handle,
                metadata=self.footer,
                pre_buffer=False,
                buffer_size=_BUFFER_BYTES,
                page_checksum_verification=True,
            )
            # One at a time, because pyarrow cannot join lists of dictionaries across row groups.
            for row_group in self.row_groups:
                yield from _read_row_group(reader, row_group, columns, load)


def _read_row_group(
    reader: pq.ParquetFile, row_group: int, columns: Sequence[str] | None, load: int
) -> Iterator[pa.RecordBatch]:
    """Yield a row group in batches of about `load` words."""
    described = reader.metadata.row_group(row_group)
    if not described.num_rows:
        return
    # pyarrow counts rows, not entries. In a large row group, start small and follow the sizes seen.
    total = _column_load(described, columns)
    is_small = total <= _EVEN_SPLIT_BATCHES * load
    rows = -(-described.num_rows // max(1, round(total / load))) if is_small else 1
    for batch in reader.iter_batches(rows, [row_group], columns, use_threads=False):
        if not is_small:
            rows = max(1, min(2 * rows, rows * load // load_of(batch)))
            reader.reader.set_batch_size(rows)
        is_large = batch.get_total_buffer_size() > _LARGE_BYTES
        yield batch
        # Freed now, and not once the next batch has been decoded beside it.
        del batch
        if is_large:
            pa.default_memory_pool().release_unused()


def _column_load(row_group: pq.RowGroupMetaData, columns: Sequence[str] | None) -> int:
    """Return a row group's load, or the uncompressed words of some columns if those are more."""
    leaves = map(row_group.column, range(row_group.num_columns))
    prefixes = tuple(f"{name}." for name in columns or ())
    wanted = (x for x in leaves if columns is None or f"{x.path_in_schema}.".startswith(prefixes))
    return max(_load(row_group), int(sum(leaf.total_uncompressed_size for leaf in wanted)) // 8)


def _load(row_group: pq.RowGroupMetaData) -> int:
    """Return a row group's load: its rows, plus the values in the column that has the most."""
    leaves = (row_group.column(i).num_values for i in range(row_group.num_columns))
    return int(row_group.num_rows + max(leaves, default=0))


def open_parquet(file: File, row_groups: Sequence[int] | None = None) -> Table:
    """Open a Parquet file, or only some of its row groups, as a table. Only its footer is read."""
    with file.open() as handle:
        reader = pq.ParquetFile(handle)
        footer, schema = reader.metadata, reader.schema_arrow
    chosen = range(footer.num_row_groups) if row_groups is None else row_groups
    loads = [_load(footer.row_group(i)) for i in chosen]
    return Table(file.name, schema, _pieces(file, footer, chosen, loads))


def _pieces(
    file: File, footer: pq.FileMetaData, row_groups: Sequence[int], loads: Sequence[int]
) -> list[ParquetPiece]:
    """Gather consecutive row groups, which have these `loads`, into pieces."""
    return [
        ParquetPiece(
            sum(footer.row_group(row_groups[i]).num_rows for i in span),
            sum(loads[i] for i in span),
            file,
            footer,
            [row_groups[i] for i in span],
        )
        for span in group_by_load(loads)
    ]
