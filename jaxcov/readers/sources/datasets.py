"""Tables that are made of Parquet or Arrow IPC files, and pyarrow's Datasets."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources import ipc, parquet
from jaxcov.readers.sources.files import File, partitions, place_of
from jaxcov.sets.pieces import OuterPiece, Piece, Table

# pyarrow's scanner counts rows, not entries, so its batches are kept short in case sets are large.
_SCANNER_ROWS = 1024
# The size of what the scanner will yield is not known, so it is taken to be large.
_UNKNOWN_LOAD = 1 << 30

_OPENERS: dict[bytes, Callable[[File], Table]] = {
    parquet.MAGIC: parquet.open_parquet,
    ipc.FILE_MAGIC: ipc.open_ipc_file,
    ipc.STREAM_MAGIC: ipc.open_ipc_stream,
}


def open_tables(files: Sequence[File]) -> Table | None:
    """Open Parquet or Arrow IPC files as one table, or return None if none is of those formats.

    A format is told by a file's first bytes, whatever its name. A mix with other files is refused.
    """
    is_table = [_opener(file) is not None for file in files]
    if not any(is_table):
        return None
    if not all(is_table):
        raise InputError(
            f"{files[is_table.index(False)].name} is neither Parquet nor Arrow IPC, unlike "
            f"{files[is_table.index(True)].name}; choose the files with a glob or a list"
        )
    return _concatenate(place_of(files), list(map(_open_file, files)), partitions(files))


def _opener(file: File) -> Callable[[File], Table] | None:
    """Return the function that opens a file, or None if it is neither Parquet nor Arrow IPC."""
    opener = next((each for magic, each in _OPENERS.items() if file.head.startswith(magic)), None)
    if opener is None and file.suffix in (".parquet", ".arrow", ".feather"):
        problem = f"{file.name} is damaged or truncated: it is neither Parquet nor Arrow IPC"
        if file.suffix == ".feather":
            problem += "; for Feather version 1, pass what pyarrow.feather.read_table returns"
        raise InputError(problem)
    return opener


def _open_file(file: File) -> Table:
    if (opener := _opener(file)) is None:
        raise InputError(f"{file.name} is neither a Parquet nor an Arrow IPC file")
    return opener(file)


@dataclass
class MemberPiece(OuterPiece):
    """A piece of one file of a dataset, which may lack columns or take them from its path.

    Attributes:
        own: The schema of the file itself.
        partition: The value of each column that the file's path gives it.
        imposed: A schema that the caller has given to the dataset. What a file lacks is then null.
    """

    own: pa.Schema
    partition: Mapping[str, pa.Scalar]
    imposed: pa.Schema | None

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        held = list(dict.fromkeys([*self.own.names, *self.partition]))
        names = columns or (held if self.imposed is None else self.imposed.names)
        if self.imposed is None and (absent := [name for name in names if name not in held]):
            raise InputError(f"{self.place} has no column {absent[0]!r}, unlike the other files")
        stored = [name for name in names if name in self.own.names]
        for batch in self.piece.read(stored, load):
            yield pa.record_batch({name: self._column(batch, name) for name in names})

    def _column(self, batch: pa.RecordBatch, name: str) -> pa.Array:
        in_path = self.partition.get(name, pa.NA)
        values = batch[name] if name in self.own.names else pa.repeat(in_path, len(batch))
        try:
            return values if self.imposed is None else values.cast(self.imposed.field(name).type)
        except pa.ArrowException as error:
            problem = "does not fit its type in the dataset's schema"
            raise InputError(f"{self.place}, column {name!r}, {problem}: {error}") from error


def _concatenate(
    place: str,
    tables: Sequence[Table],
    partitions: Sequence[Mapping[str, pa.Scalar]],
    imposed: pa.Schema | None = None,
) -> Table:
    """Concatenate the tables of some files. `partitions` has the columns that each path adds."""
    if len(tables) == 1 and not partitions[0] and imposed is None:
        return tables[0]
    fields: dict[str, pa.Field] = {}
    pieces: list[Piece] = []
    for table, partition in zip(tables, partitions, strict=True):
        for field in [*table.schema, *(pa.field(name, partition[name].type) for name in partition)]:
            fields.setdefault(field.name, field)
        member = table.schema, partition, imposed
        pieces += [MemberPiece(piece.rows, piece.load, piece, *member) for piece in table.pieces]
    # The metadata says, among other things, which columns pandas wrote for its index.
    metadata = tables[0].schema.metadata if tables else None
    return Table(place, pa.schema(fields.values(), metadata), pieces)


@dataclass
class ScannerPiece(Piece):
    """A dataset that only pyarrow's own scanner can read, such as one with a filter."""

    rows: int
    load: int
    dataset: Any

    def read(self, columns: Sequence[str] | None, load: int) -> Iterator[pa.RecordBatch]:
        yield from self.dataset.to_batches(
            columns=columns, batch_size=_SCANNER_ROWS, batch_readahead=1, fragment_readahead=1
        )


def open_dataset(dataset: Any) -> Table:
    """Open a pyarrow Dataset as a table, reading its files directly where that is possible."""
    import pyarrow.dataset as ds

    is_whole_files = (
        isinstance(dataset, ds.FileSystemDataset)
        and isinstance(dataset.format, ds.ParquetFileFormat | ds.IpcFileFormat)
        and getattr(dataset, "_scan_options", {"filter": True}).get("filter") is None
    )
    if not is_whole_files:
        rows = dataset.count_rows()
        return Table("the dataset", dataset.schema, [ScannerPiece(rows, _UNKNOWN_LOAD, dataset)])
    # The scanner reads ahead without bound, so take the files from it and read them directly.
    tables, from_paths = [], []
    for fragment in dataset.get_fragments():
        info = fragment.filesystem.get_file_info(fragment.path)
        if not info.is_file:
            raise InputError(f"{fragment.path}: no such file")
        file = File.of(fragment.filesystem, info)
        if isinstance(fragment, ds.ParquetFileFragment):
            with file.open():
                row_groups = [row_group.id for row_group in fragment.row_groups]
            tables.append(parquet.open_parquet(file, row_groups))
        else:
            tables.append(_open_file(file))
        keys = ds.get_partition_keys(fragment.partition_expression)
        from_paths.append({n: pa.scalar(keys[n], dataset.schema.field(n).type) for n in keys})
    is_imposed = bool(tables) and _is_imposed(dataset.schema, tables[0].schema, from_paths[0])
    joined = _concatenate("", tables, from_paths, dataset.schema if is_imposed else None)
    return Table("the dataset", dataset.schema, joined.pieces)


def _is_imposed(schema: pa.Schema, first: pa.Schema, partition: Mapping[str, pa.Scalar]) -> bool:
    """Return whether the caller gave a dataset its schema.

    Left to itself, pyarrow takes the `first` file's schema, and adds the columns of its path.
    """

    def stored_fields(of: pa.Schema) -> list[tuple[str, pa.DataType]]:
        return [(field.name, field.type) for field in of if field.name not in partition]

    return stored_fields(schema) != stored_fields(first)
