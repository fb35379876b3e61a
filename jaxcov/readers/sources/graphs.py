"""The conversion of networkx graphs to rows, in which each node is the set of its neighbours."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.options import BOUNDS, Options
from jaxcov.readers.sources import python
from jaxcov.readers.sources.libraries import PLACE
from jaxcov.sets.columns import ELEMENTS, flatten_lists, list_array
from jaxcov.sets.elements import to_arrow
from jaxcov.sets.keys import Signs, to_keys
from jaxcov.sets.pieces import Stream


def neighbour_rows(graph: Any, options: Options) -> tuple[Stream, list[Any], str]:
    """Return a graph's rows of neighbours, each row's node, and words for what an element is.

    `undirected`, `include_self` and `transpose` are applied here and not by a layout, because a
    node can be any Python object, which Arrow may be unable to hold.
    """
    options.refuse("a graph", "column", "id_column", "columns", "separator", "ticked")
    options.refuse("a graph", "ngrams", *BOUNDS)
    if options.layout not in (None, "lists", "pairs"):
        options.refuse("a graph", "layout")
    nodes = list(graph)
    numbers = {node: number for number, node in enumerate(nodes)}
    values, an_element = _as_elements(nodes)
    is_directed = graph.is_directed()
    undirected = options.undirected or not is_directed
    forward, backward = (graph.succ, graph.pred) if is_directed else (graph.adj, graph.adj)

    def neighbours(node: Any, along: Any, against: Any) -> Iterator[Any]:
        also = against[node] if is_directed and undirected else ()
        return chain(along[node], also, [node] * options.include_self)

    if options.transpose:
        held = chain.from_iterable(neighbours(node, forward, backward) for node in nodes)
        nodes, forward, backward = list(dict.fromkeys(held)), backward, forward

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        sets = ([numbers[each] for each in neighbours(node, forward, backward)] for node in nodes)
        for batch in python.set_batches(sets):
            offsets, members = flatten_lists(batch[ELEMENTS])
            yield pa.record_batch({ELEMENTS: list_array(offsets, values.take(members))})

    return Stream(PLACE, python.SETS_SCHEMA, batches), nodes, an_element


def _as_elements(nodes: list[Any]) -> tuple[pa.Array, str]:
    """Return a distinct element for each node, and words for what those elements are.

    They are the nodes themselves if their keys differ, or else their text, or else their positions.
    """
    spelled = list(map(str, nodes))
    for candidates, words in (nodes, "a neighbour"), (spelled, "a neighbour, as text"):
        try:
            values = to_arrow(candidates)
            if len(np.unique(to_keys(values, Signs()))) == len(nodes):
                return values, words
        except InputError:
            continue
    return pa.array(np.arange(len(nodes))), "a neighbour's position"
