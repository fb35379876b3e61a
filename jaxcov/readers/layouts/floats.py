"""Ids and elements that are stored as floats, as a merge or one missing value leaves them."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.sets.elements import whole_numbers
from jaxcov.sets.keys import plain, plain_type
from jaxcov.sets.pieces import Rows, Stream


def with_integers(rows: Rows, names: Sequence[str]) -> Rows:
    """The same rows, with integers for any floats in these columns."""
    schema = rows.schema
    floats = [n for n in names if pa.types.is_floating(plain_type(schema.field(n).type))]
    if not floats:
        return rows
    for name in floats:
        schema = schema.set(schema.get_field_index(name), pa.field(name, pa.int64()))

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for batch in rows.batches(columns):
            for at, field in enumerate(batch.schema):
                if field.name in floats and pa.types.is_floating(plain_type(field.type)):
                    whole = _whole(plain(batch.column(at)), f"{rows.place}, column {field.name!r},")
                    batch = batch.set_column(at, field.name, whole)
            yield batch

    return Stream(rows.place, schema, batches)


def _whole(floats: pa.Array, place: str) -> pa.Array:
    if (whole := whole_numbers(floats)) is None:
        raise InputError(
            f"{place} has type {floats.type}, with fractions or with numbers so large that they "
            "may have been rounded; ids and elements must be integers, strings, bytes, dates or "
            "times, so cast it, or choose others with id_column= and column="
        )
    return whole
