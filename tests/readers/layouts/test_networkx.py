"""networkx graphs, in which each node is the set of its neighbours."""

from itertools import product

import networkx as nx
import pytest
from contents import contents, ids_of, keyed

from jaxcov import max_coverage, read_sets


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_node_is_the_set_of_its_neighbours(kind):
    graph = kind([(5, "b"), (5, 2), (2, 7), (5, 2), (7, 7)])
    graph.add_node("alone")
    for undirected, include_self, transpose in product([None, True], *[[False, True]] * 2):
        edges = set(graph.edges())
        if undirected or not graph.is_directed():
            edges |= {(b, a) for a, b in edges}
        edges |= {(node, node) for node in graph if include_self}
        edges = {(b, a) for a, b in edges} if transpose else edges
        nodes = {a for a, _ in edges} if transpose else graph
        sets = read_sets(
            graph, undirected=undirected, include_self=include_self, transpose=transpose
        )
        assert set(ids_of(sets)) == set(nodes)
        assert contents(sets) == keyed([b for a, b in edges if a == n] for n in ids_of(sets))


def test_nodes_can_be_tuples():
    sets = read_sets(nx.grid_2d_graph(3, 3), include_self=True)
    result = max_coverage(sets, 1)
    assert (result.ids, result.count) == ([(1, 1)], 5)
    assert sets.positions(result.ids).tolist() == [4]
    assert len(result.take(sets)) == 1


def test_nodes_that_are_spelled_alike_stay_apart():
    assert len(contents(read_sets(nx.Graph([(0, 1), (0, "1")])))[0]) == 2
    assert len(read_sets(nx.Graph())) == 0


def test_the_edges_of_a_graph_are_pairs():
    assert contents(read_sets(nx.star_graph(2).edges, layout="pairs")) == [{1, 2}]
