"""Matrices as sources: NumPy arrays, SciPy sparse matrices, and lists of 0/1 rows."""

import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sparse
from contents import contents, ids_of
from instances import miniature

from jaxcov import InputError, InputWarning, read_sets

FLAGS = [[1, 0, 0, 1, 1], [0, 1, 1, 0, 0]]
MEMBERS = [{0, 3, 4}, {1, 2}]
SCORES = np.array([[3, 0, 1], [0, 2, 5]])


@pytest.mark.parametrize(
    "make",
    [
        lambda: FLAGS,
        lambda: iter(FLAGS),
        lambda: pd.Series(FLAGS, ["a", "b"]),
        lambda: tuple(map(tuple, FLAGS)),
        lambda: list(np.array(FLAGS)),
        lambda: dict(zip("ab", FLAGS, strict=True)),
    ],
)
def test_lists_of_zeros_and_ones_are_in_doubt(make):
    assert contents(read_sets(make(), layout="matrix")) == MEMBERS
    assert contents(read_sets(make(), layout="lists")) == [{0, 1}, {0, 1}]
    with pytest.warns(InputWarning, match='layout="matrix"'):
        assert contents(read_sets(make())) == [{0, 1}, {0, 1}]


@pytest.mark.parametrize("sets", [[[0, 1], [1]], [[0, 1], [1, 2]], [{0, 1}, {0, 1}], [[0], [1]]])
def test_lists_unlike_a_matrix_give_no_warning(sets):
    assert contents(read_sets(sets)) == list(map(set, sets))


@pytest.mark.parametrize("layout", [None, "matrix"])
def test_rows_of_booleans_are_a_matrix(layout):
    masks = np.array(FLAGS * 200, bool)
    with miniature():
        assert contents(read_sets(list(masks), layout=layout)) == MEMBERS * 200
    assert contents(read_sets(masks.tolist(), layout=layout)) == MEMBERS * 200
    assert ids_of(read_sets({"a": masks[0], "b": masks[1]}, layout=layout)) == ["a", "b"]


@pytest.mark.parametrize("rows", [[[1, 0], [1]], [{0, 1}, {1, 0}], [[1, 0], None]])
def test_a_matrix_has_rows_of_one_length(rows):
    with pytest.raises(InputError, match='no matrix; pass layout="lists"'):
        read_sets(rows, layout="matrix")


@pytest.mark.parametrize("make", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.dok_array])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"at_least": 1}, [{0, 2}, {1, 2}]),
        ({"at_least": 2.5}, [{0}, {2}]),
        ({"at_least": 0}, [{0, 1, 2}, {0, 1, 2}]),
        ({"ticked": 2}, [set(), {1}]),
        ({"ticked": [0, 5]}, [{1}, {0, 2}]),
    ],
)
def test_the_caller_says_which_values_count(make, options, expected):
    assert contents(read_sets(make(SCORES), **options)) == expected


def test_what_is_missing_does_not_count():
    assert contents(read_sets(np.array([[np.nan, 2]]), at_least=1)) == [{1}]
    assert contents(read_sets(np.ma.array([[3, 2]], mask=[[1, 0]]), at_least=0)) == [{1}]
    assert contents(read_sets([["x", None], ["", "x"]], ticked="x")) == [{0}, {1}]


def test_counts_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="at_least="):
        read_sets(SCORES)


@pytest.mark.parametrize("make", [sparse.dok_array, sparse.dok_matrix, sparse.lil_array])
def test_every_sparse_form_is_a_matrix(make):
    assert contents(read_sets(make(np.array(FLAGS)))) == MEMBERS


@pytest.mark.parametrize("form", ["jsonl", "json", "parquet", "arrow", "pandas", "polars"])
def test_rows_of_zeros_and_ones_have_one_rule_in_every_source(form, tmp_path):
    table, path = pa.table({"n": ["a", "b"], "row": FLAGS}), tmp_path / f"rows.{form}"
    source = {"arrow": table, "pandas": table.to_pandas(), "polars": pl.from_arrow(table)}.get(
        form, path
    )
    if form == "parquet":
        pq.write_table(table, path)
    else:
        table.to_pandas().to_json(path, orient="records", lines=form == "jsonl")
    with pytest.warns(InputWarning, match="""layout="matrix", column='row'"""):
        assert contents(read_sets(source)) == [{0, 1}, {0, 1}]
    assert contents(read_sets(source, layout="lists")) == [{0, 1}, {0, 1}]
    sets = read_sets(source, layout="matrix", column="row", id_column="n")
    assert (ids_of(sets), contents(sets)) == (["a", "b"], MEMBERS)


@pytest.mark.parametrize("text", [json.dumps(FLAGS), "\n".join(map(json.dumps, FLAGS))])
def test_bare_rows_in_json_can_be_a_matrix(text):
    with pytest.warns(InputWarning, match='pass layout="matrix" if'):
        read_sets(io.BytesIO(text.encode()))
    assert contents(read_sets(io.BytesIO(text.encode()), layout="matrix")) == MEMBERS
