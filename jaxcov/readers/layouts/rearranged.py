"""The layouts that rearrange another's entries: transposed, or read as the edges of a graph."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.readers.layouts.grouping import numbered_rows
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.layouts.pairs import Pairs
from jaxcov.sets.columns import ELEMENT, ELEMENTS, ID, concat_unified
from jaxcov.sets.keys import all_spell_integers, decode_array
from jaxcov.sets.layout import IS_ENTRY, Layout
from jaxcov.sets.pieces import Rows, Stream
from jaxcov.sets.spool import Spool


def transpose(layout: Layout) -> Layout:
    """Return the layout whose sets are this one's elements, and whose elements are its sets."""
    rows, id_column, column = layout.pair_rows()
    return Pairs(rows, layout.reading, column=id_column, id_column=column, skips_unnamed=True)


def as_graph(layout: Layout, undirected: bool, include_self: bool, spool: Spool) -> Layout:
    """Return the layout in which a set is a node's neighbours, taking each entry for an edge.

    A node is known by its set's id, or by its position if the sets have no ids.

    Args:
        undirected: Whether to add the reverse of each edge.
        include_self: Whether to add an edge from each node to itself.
    """
    rows, id_column, column = layout.pair_rows()
    edges = spool.table(layout.place, _edges(rows, id_column, column))

    def batches(columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        if undirected and not isinstance(layout, Pairs):
            # The source's own sets keep their positions, whichever of them are mentioned first.
            for batch in edges.batches(None):
                nodes = pc.unique(batch[ID])
                yield _pairs(nodes, pa.nulls(len(nodes), nodes.type))
        for batch in edges.batches(None):
            yield _both_ways(batch) if undirected else batch
        for batch in edges.batches(None) if include_self else ():
            nodes = pc.unique(pa.concat_arrays([batch[ID], batch[ELEMENT]])).drop_null()
            yield _pairs(nodes, nodes)

    if layout.has_ids:
        return Pairs(Stream(layout.place, edges.schema, batches), layout.reading, ELEMENT, ID)
    lasts = (pc.max(batch[ID].cast(pa.int64())).as_py() for batch in edges.batches([ID]))
    sets = 1 + max(lasts, default=-1)
    nodes = numbered_rows(layout.place, sets, lambda: _by_position(batches(), sets, layout.place))
    return Lists(nodes, layout.reading, ELEMENTS)


def _edges(rows: Rows, id_column: str, column: str) -> Iterator[pa.RecordBatch]:
    """Yield the entries as edges whose two ends have one type, so that they can change places."""
    for batch in rows.batches([id_column, column]):
        if batch[id_column].null_count:
            raise InputError(f"{rows.place}, column {id_column!r}, has a row that names no node")
        if len(batch):
            ends = [pa.table({ID: decode_array(batch[name])}) for name in (id_column, column)]
            both = concat_unified(ends)[ID].combine_chunks()
            edges = _pairs(both[: len(batch)], both[len(batch) :])
            yield _copy_entry_mask(batch, edges, 1)


def _pairs(ids: pa.Array, elements: pa.Array) -> pa.RecordBatch:
    return pa.record_batch({ID: ids, ELEMENT: elements})


def _copy_entry_mask(rows: pa.RecordBatch, edges: pa.RecordBatch, repeats: int) -> pa.RecordBatch:
    """Copy any column `IS_ENTRY` from rows to their edges, of which each row has `repeats`."""
    if IS_ENTRY not in rows.schema.names:
        return edges
    return edges.append_column(IS_ENTRY, pa.array(np.repeat(rows[IS_ENTRY], repeats)))


def _both_ways(edges: pa.RecordBatch) -> pa.RecordBatch:
    """Follow each edge with its reverse, so that nodes are numbered as they first appear."""
    ends = pa.concat_arrays([edges[ID], edges[ELEMENT]])
    order = np.arange(len(ends)).reshape(2, -1).T
    mirrored = _pairs(ends.take(order.ravel()), ends.take(order[:, ::-1].ravel()))
    return _copy_entry_mask(edges, mirrored, 2).filter(mirrored[ID].is_valid())


def _by_position(
    batches: Iterator[pa.RecordBatch], sets: int, place: str
) -> Iterator[tuple[Ints, pa.Array]]:
    """Yield the edges' tails as positions, with their heads. Refuse a tail that is no position."""
    for batch in batches:
        batch = batch.filter(batch[ELEMENT].is_valid())
        ids = batch[ID]
        is_numbered = pa.types.is_integer(ids.type) or all_spell_integers(ids)
        positions = ids.cast(pa.int64(), safe=False).to_numpy() if is_numbered else np.array([-1])
        if ((positions < 0) | (positions >= sets)).any():
            raise InputError(
                f"{place}: the sets have no ids, so a node is a set's position, from 0 to "
                f"{sets - 1:,}, and some elements are not; name the nodes with id_column=, or pass "
                'layout="pairs" for a list of edges'
            )
        yield positions, batch[ELEMENT]
