"""Vectors as people hold them, and the rows that are no vectors."""

import io
import json

import datasets
import duckdb
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from dense import clustered
from instances import miniature

from jaxcov import InputError, InputWarning, representatives

# Every type of float holds these, and prints them in full.
X = (np.round(clustered(0, 150, 12) * 16) / 16).astype(np.float64)
NAMES = [f"x{at}" for at in range(12)]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, write):
    write(name)
    return name


def text(name, content):
    with open(name, "w", newline="") as file:
        file.write(content)
    return name


def frame(cells):
    return pd.DataFrame({"id": [f"r{at}" for at in range(len(cells))], "embedding": cells})


def csv(table, **options):
    return written("v.csv", lambda name: table.to_csv(name, **options))


def lists(x, kind):
    return pa.table({"v": pa.array(x.tolist()).cast(kind)})


def npy(x, name="v.npy"):
    return written(name, lambda name: np.save(name, x))


def json_lines(records):
    return text("v.jsonl", "".join(json.dumps(record) + "\n" for record in records))


FORMS = {
    "float32": lambda x: x.astype(np.float32),
    "float16": lambda x: x.astype(np.float16),
    "long doubles": lambda x: x.astype(np.longdouble),
    "Fortran order": np.asfortranarray,
    "big-endian": lambda x: x.astype(">f4"),
    "JAX": jnp.asarray,
    "bfloat16": lambda x: jnp.asarray(x, jnp.bfloat16),
    "lists": lambda x: x.tolist(),
    "tuples": lambda x: list(map(tuple, x)),
    "a generator of arrays": lambda x: (row for row in x),
    "a dict of vectors": lambda x: dict(enumerate(x)),
    "records": lambda x: [{"v": row} for row in x.tolist()],
    ".npy": npy,
    ".npy by column": lambda x: npy(np.asfortranarray(x.astype(">f2"))),
    ".npy in shards": lambda x: [npy(x[:70], "a.npy"), npy(x[70:].astype("f4"), "b.npy")],
    ".npy mapped": lambda x: np.load(npy(x), mmap_mode="r"),
    ".npy open": lambda x: io.BytesIO(open(npy(x), "rb").read()),  # noqa: SIM115
    **{
        f"Arrow {kind}": lambda x, kind=kind: lists(x, kind)
        for kind in (
            pa.list_(pa.float16()),
            pa.large_list(pa.float32()),
            pa.list_(pa.float64(), 12),
        )
    },
    "Arrow slice": lambda x: lists(np.vstack([x[:5] * 0, x]), pa.list_(pa.float32(), 12))[5:],
    "Arrow list view": lambda x: pa.array(x.tolist(), pa.list_view(pa.float64())),
    "Arrow tensors": lambda x: pa.table({"v": pa.FixedShapeTensorArray.from_numpy_ndarray(x)}),
    "Parquet": lambda x: written("v.parquet", frame(list(x.astype("f4"))).to_parquet),
    "Parquet columns": lambda x: written("v.parquet", pd.DataFrame(x, columns=NAMES).to_parquet),
    "Feather": lambda x: written("v.arrow", frame(list(x)).to_feather),
    "pandas arrays": lambda x: frame(list(x.astype("f4"))),
    "pandas halves": lambda x: frame(list(x.astype("f2"))),
    "pandas lists": lambda x: frame(x.tolist()),
    "pandas Series": lambda x: pd.Series(list(x)),
    "pandas columns": pd.DataFrame,
    "pandas columns and an id": lambda x: pd.DataFrame(x, columns=NAMES).assign(id=range(len(x))),
    "pandas strings": lambda x: pd.read_csv(csv(frame(x.tolist()))),
    "Polars arrays": lambda x: pl.DataFrame({"v": x}),
    "Polars lazy lists": lambda x: pl.LazyFrame({"v": x.tolist()}),
    "DuckDB": lambda x: duckdb.from_arrow(lists(x, pa.list_(pa.float32()))),
    "Hugging Face": lambda x: datasets.Dataset.from_dict({"v": x}),
    "Hugging Face, selected": lambda x: datasets.Dataset.from_dict({"v": x[::-1]}).select(
        list(range(len(x)))[::-1]
    ),
    "JSON Lines": lambda x: json_lines({"id": at, "v": row} for at, row in enumerate(x.tolist())),
    "JSON Lines of bare lists": lambda x: json_lines(x.tolist()),
    "JSON": lambda x: text("v.json", json.dumps(x.tolist())),
    "CSV of lists": lambda x: csv(frame(x.tolist()), index=False),
    "CSV of lists alone": lambda x: csv(frame(x.tolist())[["embedding"]], index=False),
    "CSV of lists and an index": lambda x: csv(frame(x.tolist())),
    "CSV of arrays": lambda x: csv(frame(list(x))),
    "CSV of NumPy's scalars": lambda x: csv(frame(list(map(list, x.astype("f4"))))),
    "CSV of reprs": lambda x: csv(frame(list(map(repr, x.astype("f4"))))),
    "CSV of columns": lambda x: csv(pd.DataFrame(x, columns=NAMES), index=False),
    "CSV of columns and an index": lambda x: csv(pd.DataFrame(x, columns=NAMES)),
    "CSV of numbered columns": lambda x: csv(pd.DataFrame(x), index=False),
    "CSV of numbered columns and an index": lambda x: csv(pd.DataFrame(x)),
    "CSV with no header": lambda x: csv(pd.DataFrame(x), index=False, header=False),
    "CSV with decimal commas": lambda x: csv(pd.DataFrame(x, columns=NAMES), sep=";", decimal=","),
    "CSV with empty lines and padding": lambda x: text(
        "v.csv", pd.DataFrame(x, columns=NAMES).to_csv().replace("\n", "\n\n") + "," * 12 + "\n"
    ),
    "savetxt": lambda x: written("v.txt", lambda name: np.savetxt(name, x)),
    "TSV": lambda x: written("v.tsv", lambda name: np.savetxt(name, x, "%g", "\t")),
}


@pytest.fixture(scope="module")
def expected():
    return representatives(X, 9)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_vectors(form, expected):
    result = representatives(FORMS[form](X), 9)
    assert result.indices.tolist() == expected.indices.tolist()
    assert result.assign(FORMS[form](X)).select(["pick", "distance"]) == expected.assign(X)
    assert len(result.take(FORMS[form](X))) == 9


@pytest.mark.parametrize("in_small_pieces", [False, True])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
@pytest.mark.parametrize(
    "form",
    [
        *("float32", "lists", ".npy in shards", "Parquet", "pandas arrays", "pandas columns"),
        *("JSON Lines", "CSV of lists", "CSV of arrays", "CSV of columns", "Hugging Face"),
    ],
)
def test_a_row_that_is_not_finite_or_has_no_direction_is_named(form, value, in_small_pieces):
    x = X.copy()
    x[117, 3 if value else slice(None)] = value
    problem = "no finite number" if value else 'all zeros.*metric="euclidean"'
    with miniature(in_small_pieces), pytest.raises(InputError, match=f"row 117 .*{problem}"):
        representatives(FORMS[form](x), 2, exclude=[117])


@pytest.mark.parametrize(
    "form", [list, frame, lambda x: csv(frame(x)), lambda x: json_lines({"v": v} for v in x)]
)
@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (None, "has no vector"),
        ([], "has no vector"),
        ([0.5] * 11, "has 11 numbers, where row 0 has 12"),
        ([0.5] * 11 + [None], "at index 11"),
    ],
)
def test_a_row_that_is_missing_or_of_another_length_is_named(form, row, problem):
    with pytest.raises(InputError, match=f"row 117 .*{problem}"):
        representatives(form([*X[:117].tolist(), row, *X[118:].tolist()]), 2)


def test_a_bad_row_is_found_even_if_it_is_not_sampled():
    x = clustered(0, 50_000, 2)
    x[43_210, 1] = np.nan
    with pytest.raises(InputError, match="row 43,210 "):
        representatives(x, 1)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: frame(list(X)).assign(text="some words"), "both text and vectors"),
        (lambda: frame(list(X)).assign(other=list(X)), "which column= holds the vectors"),
        (lambda: pd.DataFrame(X).assign(text="some words"), "both text and numbers"),
        (lambda: pd.DataFrame(X).assign(kind=1), "may be labels"),
        (lambda: pd.DataFrame(X).assign(target=1.0), "may be labels"),
        (lambda: csv(frame([np.ones(2000) / 2])), "row 0 .*abridged"),
        (lambda: text("v.csv", 'v\n"[0.1, 0.2]"\n"[0.3, 0.4]"\n"[0.5, 0.6"\n'), "row 2 "),
        (
            lambda: text("v.csv", "x,y\n0.1,0.2\n0.3,oops\n0.5,0.6\n"),
            "row 1 .*'oops' in column 'y'",
        ),
        (
            lambda: csv(frame([[0.5], None, [0.5], [0.5]])[["embedding"]], index=False),
            "row 1 .*no vec",
        ),
        (lambda: text("v.csv", "x,y\n0.1,0.2\n,\n0.5,0.6\n"), "row 1 .*missing value"),
        (lambda: [[0.1, 0.2], "text"], "row 1 is 'text'"),
        (lambda: np.ma.masked_greater([[0.5, 1], [2, 1]], 1), "row 1 "),
        (lambda: np.ones(5), r"shape \(5,\)"),
        (lambda: npy(np.ones((5, 2, 2))), r"shape \(5, 2, 2\)"),
        (lambda: np.ones((5, 2), complex), "real numbers"),
        (lambda: npy(np.array([[None]])), "array of object"),
        (lambda: io.BytesIO(open(npy(X), "rb").read()[:-8]), "truncated"),  # noqa: SIM115
        (lambda: io.BytesIO(open(npy(X), "rb").read()[:40]), "damaged"),  # noqa: SIM115
        (lambda: [npy(X, "a.npy"), npy(X[:, :5], "b.npy")], "row 150 .*has 5 numbers"),
        (lambda: [npy(X), text("a.csv", "1,2")], "no .npy file"),
    ],
)
def test_what_is_unclear_or_damaged_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        representatives(source(), 1)


@pytest.mark.parametrize(
    "form", [pd.DataFrame, pa.table, lambda x: csv(x, index=False), lambda x: x.to_dict("records")]
)
@pytest.mark.parametrize("other", ["some words", 0.5])
def test_a_vector_beside_another_named_column_is_refused(form, other):
    with pytest.raises(InputError, match=r"vectors in 'v'.*column='v'"):
        representatives(form(pd.DataFrame({"t": other, "v": X.tolist()})), 1, columns=["t", "v"])


@pytest.mark.parametrize("cell", [[0.5, 1.5], [1, 2], {"x": 0.5}, [[0.5], [1.5]]])
@pytest.mark.parametrize("form", [pa.Table.from_pylist, json_lines])
def test_nested_numbers_are_no_text_of_a_document(form, cell):
    with pytest.raises(InputError, match=r"column 'v', has type .* needs text in each of columns="):
        representatives(form([{"t": "a b", "v": cell}]), 1, columns=["t", "v"], ngrams=1)
    assert representatives(form([{"t": "a b", "v": []}]), 1, columns=["t", "v"]).count == 3


def test_named_columns_settle_which_are_meant(expected):
    table = pd.DataFrame(X, columns=NAMES).assign(text="a b", label=1, v=list(X))
    for arguments in {"column": "v"}, {"columns": NAMES}, {"metric": "cosine"}:
        result = representatives(table, 9, **arguments)
        assert result.indices.tolist() == expected.indices.tolist()
        assert result.assign(X) == expected.assign(X)
    labelled = table[[*NAMES, "label"]]
    assert list(representatives(labelled, 9, stratify="label").indices) == list(expected.indices)


def test_integers_are_vectors_in_an_array_and_doubted_in_a_column(expected):
    whole = (X * 16).astype(np.int16)
    for source in whole, whole.tolist(), frame(list(whole.astype(float))):
        assert list(representatives(source, 9).indices) == list(expected.indices)
    with pytest.warns(InputWarning, match="metric= if they are, or ngrams="):
        representatives(frame(list(whole)), 9)
    assert list(representatives(frame(list(whole)), 9, metric="cosine").indices) == list(
        expected.indices
    )


def token_ids(vocabulary, padding=None, width=24):
    random = np.random.default_rng(0)
    ids = random.integers(1, vocabulary, (60, width))
    is_padding = np.arange(width) >= random.integers(2, width + 1, (60, 1))
    return ids if padding is None else np.where(is_padding, padding, ids)


TOKEN_IDS = {
    "padded": token_ids(30_000, 0),
    "short": token_ids(30_000, 0, width=5),
    "letters": token_ids(30, 0),
    "padded on the left": token_ids(30, 30)[:, ::-1],
    "labels": token_ids(30, -100),
    "begun and padded by one token": np.insert(token_ids(50_000, 50_256), 0, 50_256, axis=1),
    "cut": token_ids(30_000),
}
INTEGER_FORMS = [
    np.array,
    np.ndarray.tolist,
    npy,
    lambda x: json_lines({"v": v} for v in x.tolist()),
]


@pytest.mark.parametrize("form", INTEGER_FORMS)
@pytest.mark.parametrize("name", TOKEN_IDS)
def test_token_ids_of_one_length_are_refused_until_it_is_said_what_they_are(form, name):
    ids = TOKEN_IDS[name]
    with pytest.raises(InputError, match=r"token ids.*ngrams=.*metric="):
        representatives(form(ids), 3)
    as_tokens = representatives(form(ids), 3, ngrams=1)
    assert as_tokens.count == len(np.unique(ids[as_tokens.indices]))
    as_vectors = representatives(form(ids), 3, metric="cosine")
    assert as_vectors.indices.tolist() == representatives(ids.astype(float), 3).indices.tolist()


@pytest.mark.parametrize(
    "draw",
    [
        lambda r, shape: r.integers(0, 256, shape) * (r.random(shape) < 0.5) * (X[0] != X[0, -1]),
        lambda r, shape: r.integers(-128, 128, shape).astype(np.int8),
        lambda r, shape: r.integers(-30_000, 30_000, shape),
        lambda r, shape: r.poisson(1, shape),
        lambda r, shape: r.poisson(r.uniform(0, 5000, shape[1]), shape),
        lambda r, shape: r.zipf(1.5, shape),
        lambda r, shape: r.integers(1, 10_000, (shape[0], 2)),
    ],
    ids=["pixels", "int8", "int16", "counts", "large counts", "skewed counts", "coordinates"],
)
def test_other_integers_are_vectors(draw):
    x = draw(np.random.default_rng(0), X.shape)
    assert list(representatives(x, 3).indices) == list(representatives(x.astype(float), 3).indices)


def test_rows_come_back_as_they_were_even_from_a_reordered_frame():
    table = frame(list(np.round(X)))
    result = representatives(table, 9, id_column="id")
    taken = result.take(table[::-1].reset_index(drop=True))
    assert taken["id"].to_pylist() == result.ids == [f"r{at}" for at in result.indices]
    assert taken["embedding"].type == pa.list_(pa.float64())
    halves = X.astype(np.float16)
    result = representatives(halves, 9)
    np.testing.assert_array_equal(
        np.stack(result.take(halves)["vector"].to_numpy()), halves[result.indices]
    )
    pq.write_table(result.take(halves), "taken.parquet")


@pytest.mark.parametrize("form", ["\N{MINUS SIGN}{}", "({})", "{}-"])
def test_a_column_of_oddly_written_negatives_is_not_left_out(tmp_path, form):
    rows = (f"{i}.5,{i}.25,{form.format(i + 0.5)}\n" for i in range(4))
    (tmp_path / "a.csv").write_text("x,y,z\n" + "".join(rows), "utf-8")
    with pytest.raises(InputError, match="in column 'z', which is no finite number"):
        representatives("a.csv", 2)
