"""Whatever form a family of sets is written in, the same family is read back."""

import os
from random import Random

import networkx as nx
import pytest
from contents import contents, ids_of
from forms import FORMS, Writer, joined

from jaxcov import read_sets

SEEDS = range(max(1, int(os.environ.get("JAXCOV_EXAMPLES", "40")) // 20))


def random_family(random):
    """No set is full, the first and last are not empty, and every element is in some set."""
    count, universe = random.randint(8, 14), random.randint(15, 30)
    sets = [random.sample(range(1, universe + 1), random.randint(0, 7)) for _ in range(count)]
    sets[0], sets[3], sets[-1] = [3, 1, 2], [], [universe, 1, 5, 4]
    for element in set(range(1, universe + 1)).difference(*sets):
        random.choice(sets[4:]).append(element)
    return dict(enumerate(sets, start=1)), universe


def read(source, **options):
    with read_sets(source, **options) as sets:
        ids = ids_of(sets)
        return dict(
            zip(range(len(sets)) if ids is None else map(int, ids), contents(sets), strict=True)
        )


def filled(family):
    return {name: members for name, members in family.items() if members}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", FORMS)
def test_the_same_family_comes_back(name, seed, tmp_path):
    form, random = FORMS[name], Random(seed)
    family, universe = random_family(random)
    writer = Writer(family, universe, random, tmp_path)
    expected = {
        i if form.has_ids else i - 1: {x - 1 + form.first for x in members}
        for i, members in family.items()
    }

    source, options = form.write(writer)
    found = read(source, **options)
    assert found == expected if form.has_empty else filled(found) == filled(expected)

    source, options = form.write(writer)
    transposed = read(source, **options, transpose=True)
    assert read(transposed, transpose=True) == filled(expected)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["METIS", "DIMACS", "PACE", "KONECT", "edge list", "networkx"])
def test_the_same_graph_comes_back(name, seed, tmp_path):
    """These forms hold only families in which each set is a node's neighbours."""
    random = Random(seed)
    graph = nx.relabel_nodes(nx.gnm_random_graph(20, 25, seed), lambda node: node + 1)
    w = Writer({}, 20, random, tmp_path)
    edges = [joined(w.shuffled(edge)) for edge in w.shuffled(graph.edges)]
    source = {
        "METIS": w.text("a.graph", ["20 25", *(joined(graph[node]) for node in sorted(graph))]),
        "DIMACS": w.text("a.col", ["c a graph", "p edge 20 25", *(f"e {e}" for e in edges)]),
        "PACE": w.text("a.gr", ["p ds 20 25", *edges]),
        "KONECT": w.text("out.a", ["% sym unweighted", *edges]),
        "edge list": w.text("a.txt", edges),
        "networkx": graph,
    }[name]
    options = {"layout": "pairs", "undirected": True} if name == "edge list" else {}
    expected = filled({node: set(graph[node]) for node in graph})
    assert filled(read(source, **options)) == read(source, **options, transpose=True) == expected
