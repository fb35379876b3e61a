"""Another layout's entries, rearranged: transposed, or read as the edges of a graph."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.arrays import Ints
from jaxcov.errors import InputError
from jaxcov.readers.layouts.pairs import Entries, Pairs
from jaxcov.readers.options import Options
from jaxcov.sets.columns import ELEMENT, ID, stacked
from jaxcov.sets.keys import plain, spell_integers
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows, Stream
from jaxcov.sets.spool import Spool


def rearranged(layout: Layout, options: Options, spool: Spool) -> Layout:
    """Apply `undirected`, `include_self` and then `transpose`."""
    if layout.is_rearranged:
        return layout
    undirected = layout.is_undirected if options.undirected is None else options.undirected
    if undirected or options.include_self:
        layout = _graph(layout, undirected, options.include_self, spool)
    return _transposed(layout) if options.transpose else layout


def _transposed(layout: Layout) -> Layout:
    rows, id_column, column = layout.pair_rows()
    pairs = Pairs(rows, column=id_column, id_column=column, skips_unnamed=True)
    pairs.from_text, pairs.format = layout.from_text, layout.format
    was = layout.reading()
    pairs.told = replace(
        was, layout=f"{was.layout}, transposed", a_set=was.an_element, an_element=was.a_set
    )
    return pairs


def _graph(layout: Layout, undirected: bool, include_self: bool, spool: Spool) -> Layout:
    """A set is a node's neighbours. A node goes by its set's id, or else by its position."""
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
            nodes = pc.unique(pa.concat_arrays(batch.columns)).drop_null()
            yield _pairs(nodes, nodes)

    graph: Layout
    if layout.has_ids:
        graph = Pairs(Stream(layout.place, edges.schema, batches), ELEMENT, ID)
    else:
        sets = 1 + max(
            (pc.max(batch[ID].cast(pa.int64())).as_py() for batch in edges.batches([ID])),
            default=-1,
        )
        graph = Entries(layout.place, sets, lambda: _by_position(batches(), sets, layout.place))
    graph.from_text, graph.format = layout.from_text, layout.format
    was = layout.reading()
    marks = ["undirected"] * undirected + ["each node covers itself"] * include_self
    graph.told = replace(
        was, layout=", ".join([was.layout, *marks]), a_set="a node", an_element="a neighbour"
    )
    return graph


def _edges(rows: Rows, id_column: str, column: str) -> Iterator[pa.RecordBatch]:
    """Both ends in one type, since they are to change places."""
    for batch in rows.batches([id_column, column]):
        if batch[id_column].null_count:
            raise InputError(f"{rows.place}, column {id_column!r}, has a row that names no node")
        if len(batch):
            ends = [pa.table({ID: plain(batch[name])}) for name in (id_column, column)]
            both = stacked(ends)[ID].combine_chunks()
            yield _pairs(both[: len(batch)], both[len(batch) :])


def _pairs(ids: pa.Array, elements: pa.Array) -> pa.RecordBatch:
    return pa.record_batch({ID: ids, ELEMENT: elements})


def _both_ways(edges: pa.RecordBatch) -> pa.RecordBatch:
    """Each edge and then its reverse, so that nodes are numbered as they first appear."""
    ends = pa.concat_arrays(edges.columns)
    order = np.arange(len(ends)).reshape(2, -1).T
    mirrored = _pairs(ends.take(order.ravel()), ends.take(order[:, ::-1].ravel()))
    return mirrored.filter(mirrored[ID].is_valid())


def _by_position(
    batches: Iterator[pa.RecordBatch], sets: int, place: str
) -> Iterator[tuple[Ints, pa.Array]]:
    for batch in batches:
        batch = batch.filter(batch[ELEMENT].is_valid())
        ids = batch[ID]
        is_numbered = pa.types.is_integer(ids.type) or spell_integers(ids)
        positions = ids.cast(pa.int64(), safe=False).to_numpy() if is_numbered else np.array([-1])
        if ((positions < 0) | (positions >= sets)).any():
            raise InputError(
                f"{place}: the sets have no ids, so a node is a set's position, from 0 to "
                f"{sets - 1:,}, and some elements are not; name the nodes with id_column=, or pass "
                'layout="pairs" for a list of edges'
            )
        yield positions, batch[ELEMENT]
