"""Tables that come as dicts: one for each row, or one of columns for each run of rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources.cells import column_of, has_fault
from jaxcov.readers.sources.libraries import PLACE
from jaxcov.sets.pieces import PIECE_LOAD, Stream
from jaxcov.sets.spool import Spool


def record_rows(records: Iterable[Any], spool: Spool) -> Stream:
    return column_rows(_as_columns(records), spool)


def column_rows(runs: Iterable[Mapping[Any, Any]], spool: Spool) -> Stream:
    """Columns go by name. One that a run lacks is null there."""
    fields: dict[str, pa.Field] = {}

    def converted() -> Iterator[pa.RecordBatch]:
        for run in runs:
            columns = [column_of(str(name), cells) for name, cells in run.items()]
            if len({len(values) for _, values in columns}) > 1:
                raise InputError(f"the columns of {PLACE} differ in length")
            for field, _ in columns:
                known = fields.setdefault(field.name, field)
                if pa.types.is_null(known.type) or has_fault(field):
                    fields[field.name] = field
            yield pa.record_batch({field.name: values for field, values in columns})

    stored = spool.table(PLACE, converted())

    def filled(batch: pa.RecordBatch, name: str) -> pa.Array:
        is_there = name in batch.schema.names and not pa.types.is_null(batch[name].type)
        return batch[name] if is_there else pa.nulls(len(batch), fields[name].type)

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in stored.batches(None):
            yield pa.record_batch({name: filled(batch, name) for name in columns or fields})

    return Stream(PLACE, pa.schema(fields.values()), batches)


def _as_columns(records: Iterable[Any]) -> Iterator[dict[Any, list[Any]]]:
    run: list[dict[Any, Any]] = []
    load = 0
    for position, record in enumerate(records):
        if not isinstance(record, Mapping | None):
            raise InputError(f"row {position} is a {type(record).__name__}, but others are dicts")
        # Copied, since a generator may refill the collections that it has just yielded.
        run.append({k: list(v) if _is_set(v) else v for k, v in (record or {}).items()})
        load += 1 + sum(len(cell) if isinstance(cell, list) else 1 for cell in run[-1].values())
        if load >= PIECE_LOAD:
            yield _columns(run)
            run, load = [], 0
    if run:
        yield _columns(run)


def _is_set(cell: object) -> bool:
    return isinstance(cell, list | set | frozenset | tuple | range)


def _columns(run: list[dict[Any, Any]]) -> dict[Any, list[Any]]:
    # Rows with no keys still count.
    names = dict.fromkeys(chain.from_iterable(run)) or [""]
    return {name: [record.get(name) for record in run] for name in names}
