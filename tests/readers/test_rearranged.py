"""`transpose`, `undirected` and `include_self`, against plain dictionaries."""

import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse
from contents import contents, ids_of, keyed
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature

from jaxcov import InputError, max_coverage, read_sets

nodes = st.integers(0, 9) | st.sampled_from("abc")


@given(st.lists(st.tuples(nodes, nodes), min_size=1, max_size=150), *[st.booleans()] * 3)
def test_edges(edges, undirected, include_self, transpose):
    entries = [(str(u), str(v)) for u, v in edges]
    if undirected:
        entries = [entry for u, v in entries for entry in ((u, v), (v, u))]
    if include_self:
        entries += [(entry[end], entry[end]) for end in (0, 1) for entry in entries]
    expected = {}
    for u, v in entries:
        expected.setdefault(v if transpose else u, []).append(u if transpose else v)
    flags = {"undirected": undirected, "include_self": include_self, "transpose": transpose}
    with miniature():
        sets = read_sets(edges, layout="pairs", **flags)
        found = dict(zip(map(str, ids_of(sets)), contents(sets), strict=True))
    assert found == dict(zip(expected, keyed(expected.values()), strict=True))
    assert include_self or list(found) == list(expected)


def test_transposed_sets_hold_ids_or_else_positions():
    named = read_sets({"x": ["b", "a"], "none": [], "y": ["a", None]}, transpose=True)
    assert (ids_of(named), contents(named)) == (["b", "a"], keyed([["x"], ["x", "y"]]))
    plain = read_sets([[7, 5], [], [5]], transpose=True)
    assert (ids_of(plain), contents(plain)) == ([7, 5], [{0}, {0, 2}])


def test_cells_of_several_answers_are_transposed(tmp_path):
    (tmp_path / "in.csv").write_text('who,fruit\n1,"lime, plum"\n2,lime\n3,lime\n4,fig\n')
    options = {"id_column": "who", "column": "fruit", "separator": ",", "transpose": True}
    result = max_coverage(read_sets(tmp_path / "in.csv", **options), 1)
    assert (result.ids, result.coverage) == (["lime"], 3)


def test_transposed_pairs_keep_their_other_columns():
    table = pa.table({"line": [1, 2, 2, 3], "test": ["a", "a", "b", None], "time": [5, 5, 1, 0]})
    sets = read_sets(table, layout="pairs", transpose=True)
    result = max_coverage(sets, costs="time", budget=2)
    assert result.take(table).to_pylist() == [{"line": 2, "test": "b", "time": 1}]


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_the_rows_of_a_matrix_keep_their_positions(form):
    matrix = form(np.array([[0, 0, 1], [0, 0, 0], [0, 0, 0]]))
    sets = read_sets(matrix, undirected=True, include_self=True)
    assert (ids_of(sets), contents(sets)) == (None, [{0, 2}, {1}, {0, 2}])


def test_named_sets_keep_their_positions_and_new_nodes_follow():
    sets = read_sets({"a": ["z", "b"], "b": []}, undirected=True)
    assert (ids_of(sets), contents(sets)) == (list("abz"), keyed(["zb", "a", "a"]))


@pytest.mark.parametrize("lists", [[[1, 2], [1]], [["a"]]])
def test_sets_with_no_ids_are_no_graph_of_other_nodes(lists):
    with pytest.raises(InputError, match="id_column="):
        read_sets(lists, undirected=True)


def test_sets_say_how_they_were_read():
    table = pa.table({"user": ["ann", "ann", "bo"], "film": ["Up", "Jaws", "Up"], "stars": [1] * 3})
    text = repr(read_sets(table, layout="pairs"))
    assert text.endswith(
        "as pairs; a set is a value of 'user', an element is a value of 'film'; "
        "left out: 'stars'; the first set, 'ann', holds 'Up', 'Jaws'>"
    )
