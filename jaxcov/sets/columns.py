"""Arrow list columns: finding the one that holds the sets, and turning it into CSR."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError
from jaxcov.sets.batch import Batch, offsets_of
from jaxcov.sets.keys import Signs, is_element_type, to_keys

_LIST_TYPES = (
    pa.ListType,
    pa.LargeListType,
    pa.FixedSizeListType,
    pa.ListViewType,
    pa.LargeListViewType,
)


def is_list_type(kind: pa.DataType) -> bool:
    return isinstance(kind, _LIST_TYPES) and not pa.types.is_map(kind)


def listing(schema: pa.Schema) -> str:
    return ", ".join(f"{field.name!r} ({field.type})" for field in schema) or "none"


def named_column(schema: pa.Schema, name: str, place: str) -> str:
    """The name of the one column that `name` stands for."""
    matches = schema.names.count(name)
    if matches != 1:
        problem = "more than one column" if matches else "no column"
        raise InputError(f"{place} has {problem} named {name!r}; its columns: {listing(schema)}")
    return name


def list_column(schema: pa.Schema, name: str | None, place: str) -> str:
    """The name of the column of sets: `name` if it is given, or else the only list column."""
    if name is None:
        lists = [field for field in schema if is_list_type(field.type)]
        if not lists:
            raise InputError(f"{place} has no list column; its columns: {listing(schema)}")
        if len(lists) > 1:
            raise InputError(
                f"{place} has several list columns: {listing(pa.schema(lists))}; "
                "choose one with read_sets(..., column=)"
            )
        name = lists[0].name
    name = named_column(schema, name, place)
    check_list_type(schema.field(name).type, f"{place}, column {name!r},")
    return name


def check_list_type(kind: pa.DataType, place: str) -> None:
    if not is_list_type(kind):
        raise InputError(f"{place} has type {kind}, but a set must be a list of elements")
    if not is_element_type(kind.value_type):
        raise InputError(
            f"{place} has type {kind}, but elements must be integers; "
            "cast floats, and flatten nested lists"
        )


def to_batch(lists: pa.Array, signs: Signs) -> Batch:
    """A null list becomes an empty set, and null elements are left out."""
    # Of the ways into a list array, only this one is right for slices, nulls and views.
    sizes = pc.list_value_length(lists)
    offsets = offsets_of((sizes.fill_null(0) if sizes.null_count else sizes).to_numpy())
    values = lists.flatten()
    if values.null_count:
        present = np.flatnonzero(values.is_valid().to_numpy(zero_copy_only=False))
        offsets, values = np.searchsorted(present, offsets), values.drop_null()
    return Batch(offsets, to_keys(values, signs))
