"""A dict is a table if a column is named, and otherwise maps ids to rows."""

import io

import datasets
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from contents import contents, ids_of
from dense import clustered

from jaxcov import InputError, read_sets, representatives, within

X = clustered(0, 30, 6).astype(np.float32)
COLUMNS = {
    "ids": [f"r{at}" for at in range(30)],
    "documents": [f"the cat {at % 4} sat on mat {at % 7}" for at in range(30)],
    "embeddings": X.tolist(),
    "label": [min(at, 2) for at in range(30)],
}
TABLE = pa.table(COLUMNS)


def chroma(rows):
    found = {name: cells[rows] for name, cells in COLUMNS.items()}
    others = {"uris": None, "data": None, "included": ["documents", "embeddings"]}
    return found | {"embeddings": X[rows].astype(np.float64)} | others


def npz(rows):
    file = io.BytesIO()
    np.savez(file, **{x: cells[rows] for x, cells in COLUMNS.items()}, version=3, names=[0] * 99)
    return np.load(io.BytesIO(file.getvalue()))


FORMS = {
    "Chroma": chroma,
    "npz": npz,
    "Hugging Face": lambda rows: datasets.Dataset(TABLE)[rows],
    "other columns": lambda rows: {
        "ids": pd.Series(COLUMNS["ids"][rows]),
        "documents": pl.Series(COLUMNS["documents"][rows]),
        "embeddings": jnp.asarray(X[rows]),
        "label": TABLE["label"][rows],
    },
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("named", [{"column": "Embeddings"}, {"columns": ["documents"]}])
def test_with_a_column_it_is_a_table(form, named):
    def rows(count):
        return FORMS[form](slice(count))

    options = named | {"id_column": "ids", "stratify": "label"}
    expected = representatives(TABLE, 5, like=TABLE[:9], **options)
    result = representatives(rows(30), 5, like=rows(9), **options)
    assert result.ids == expected.ids
    assert {"r0", "r1"} < set(result.ids)
    assert result.take(rows(30)).to_pylist() == TABLE.take(result.indices).to_pylist()
    if "column" in named:
        assert result.assign(rows(9))["pick"] == expected.assign(X[:9])["pick"]


def test_what_chroma_included_is_no_column_even_if_as_long():
    two = chroma(slice(2))
    assert representatives(two, 1, column="documents").take(two).column_names == list(COLUMNS)


@pytest.mark.parametrize(
    "source",
    [
        *(lambda form=form: form(slice(30)) for form in FORMS.values()),
        lambda: {"text": ["the cat sat", "a dog ran"]},
        lambda: {"text": ["cat", "dog"]},
        lambda: {"input_ids": [[1, 2], [3]]},
        lambda: chroma(slice(30)) | {"embeddings": None},
        lambda: np.savez("a.npz", x=X[:, 0], y=X[:, 1]) or np.load("a.npz"),
    ],
)
def test_without_a_column_the_message_asks_for_one(source):
    with pytest.raises(InputError, match=r"a dict of the columns '.*say which column="):
        representatives(source(), 1)


def test_the_message_is_the_same_with_ngrams():
    with pytest.raises(InputError, match="say which column="):
        representatives({"text": ["the cat sat", "a dog ran"]}, 1, ngrams=2)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], {}),
        (["a cat", "a cat sat", "dogs sat"], {}),
        ([[1, 2], [1, 2, 3], [9, 3]], {}),
        ([["a", "cat"], ["a", "cat", "sat"], ["dogs", "sat"]], {}),
        ([["a", "b", "x"], ["a", "b", "c"], ["y", "z", "c"]], {"ngrams": 1}),
        ([["a", "b", "x"], ["a", "b", "c"], ["y", "z", "c"]], {"layout": "lists"}),
        ([["a b x"], ["a b c"], ["y z c"]], {"layout": "texts"}),
        ([["a b x"], ["a b", "c d e"], ["y z c"]], {}),
    ],
)
def test_other_dicts_map_ids_to_rows(rows, options):
    result = representatives(dict(zip("pqr", rows, strict=True)), 3, **options)
    expected = representatives(pa.table({"x": rows}), 3, **options)
    assert result.ids == ["pqr"[at] for at in expected.indices]
    assert result.coverage == expected.coverage > 0


def test_lists_of_as_many_words_are_not_taken_for_vectors():
    words = [["a", "b", "x"], ["a", "b", "c"], ["y", "z", "c"]]
    assert representatives(words, 1).indices.tolist() == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "text"}, "no column 'text'; its keys: 'ids'"),
        ({"column": "uris"}, "NoneType under 'uris'"),
        ({"column": "documents", "id_column": "short"}, "30 values in column 'documents', but 2"),
        ({"column": "documents", "stratify": "short"}, "but 2 in 'short'"),
        ({"column": 1}, "but 2 in 'short'"),
    ],
)
def test_a_named_column_must_have_a_value_for_each_row(options, message):
    with pytest.raises(InputError, match=message):
        representatives(chroma(slice(30)) | {"short": [1, 2]}, 1, **options)


def test_other_arrays_are_taken_along():
    columns = {"v": X, "image": np.arange(30 * 6).reshape(30, 2, 3), "none": np.empty((30, 0))}
    result = representatives(columns, 2, column="v")
    assert result.take(columns).to_pydict() == {
        name: array[result.indices].tolist() for name, array in columns.items()
    }


def test_sets_and_sites_may_be_in_columns():
    with read_sets({"n": ["a", "b"], "x": [[1, 2], [3]]}, column="x", id_column="n") as sets:
        assert (ids_of(sets), contents(sets)) == (["a", "b"], [{1, 2}, {3}])
    sites, points = {"x": [0, 5, 9], "y": [0, 0, 0]}, {"p": (0, 1), "q": (9, 1)}
    with within(sites, 2, list(points.values()), columns=["x", "y"], metric="euclidean") as sets:
        assert contents(sets) == [{0}, set(), {1}]
    with within(points, 2, sites, columns=["x", "y"], metric="euclidean") as sets:
        assert (ids_of(sets), contents(sets)) == (["p", "q"], [{0}, {2}])


def test_the_path_of_an_archive_is_refused_with_the_remedy():
    np.savez("a.npz", x=X)
    with pytest.raises(InputError, match=r"a\.npz.*binary.*load it and pass the table or array"):
        representatives("a.npz", 1)
