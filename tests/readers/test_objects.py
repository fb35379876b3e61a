import tempfile

import datasets
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sparse
from contents import contents, ids_of, keyed
from instances import miniature, random_lists

from jaxcov import InputError, max_coverage, read_sets

LISTS = random_lists(5, sets=60, universe=90, largest=30)
SETS = list(map(set, LISTS))
TABLE = pa.table({"name": [f"s{i}" for i in range(60)], "members": LISTS})
DENSE = np.array([[x in members for x in range(90)] for members in SETS])
PAIRS = [("b", 1), ("a", 2), ("b", 3), ("c", None), ("a", 2), ("b", 4)]


def refilled():
    buffer = []
    for members in LISTS:
        buffer[:] = members
        yield buffer


SOURCES = {
    "pandas": TABLE.to_pandas,
    "pandas series of sets": lambda: pd.Series(SETS),
    "polars": lambda: pl.from_arrow(TABLE),
    "polars strings": lambda: pl.Series([list(map(str, m)) for m in LISTS]),
    "polars lazy": lambda: pl.from_arrow(TABLE).lazy(),
    "duckdb": lambda: duckdb.from_arrow(TABLE),
    "hugging face": lambda: datasets.Dataset(TABLE),
    "hugging face selection": lambda: datasets.Dataset(TABLE[::-1]).select(range(59, -1, -1)),
    "hugging face stream": lambda: datasets.Dataset(TABLE).to_iterable_dataset(),
    "csr": lambda: sparse.csr_array(DENSE),
    "coo": lambda: sparse.coo_matrix(DENSE * 2.5),
    "dense": lambda: DENSE.astype(np.float32),
    "object array": lambda: np.array(SETS),
    "dict": lambda: dict(enumerate(SETS)),
    "generator": refilled,
    "records": TABLE.to_pylist,
    "generator of records": lambda: ({"members": members} for members in refilled()),
    "scanner": lambda: ds.dataset(TABLE).scanner(),
    "generator of batches": lambda: iter(TABLE.to_batches(7)),
    "reader": lambda: TABLE.to_reader(7),
}


@pytest.mark.parametrize("form", SOURCES)
def test_every_object_gives_the_same_sets_on_every_scan(form):
    with miniature(), read_sets(SOURCES[form]()) as sets:
        assert contents(sets) == contents(sets) == SETS
        result = max_coverage(sets, 3)
        for source in sets, SOURCES[form]():
            taken = result.take(source).columns[-1].to_pylist()
            assert [set(map(int, row)) for row in taken] == [SETS[i] for i in result.indices]


@pytest.mark.parametrize("form", ["generator", "reader"])
def test_a_spent_stream_is_not_read_as_empty(form):
    source = SOURCES[form]()
    result = max_coverage(source, 3)
    for again in (lambda: max_coverage(source, 3)), (lambda: result.take(source)):
        with pytest.raises(InputError, match="read already"):
            again()
    assert len(read_sets(members for members in [])) == 0


def test_a_stored_zero_is_no_member_and_the_matrix_is_left_alone():
    matrix = sparse.csr_array(([1, 0, 2, -2], [0, 1, 2, 2], [0, 4]), shape=(1, 3))
    assert contents(read_sets(matrix)) == [{0}]
    assert matrix.nnz == 4


def test_a_dict_keeps_its_names_as_they_are():
    sets = read_sets({("x", 1): {"a"}, 7: ["a", "b", "c"], "7": {"d"}})
    result = max_coverage(sets, 2)
    assert result.ids == [7, "7"]
    assert sets.positions(["7", ("x", 1)]).tolist() == [2, 0]
    assert result.to_arrow()["id"].to_pylist() == ["7", "7"]


@pytest.mark.parametrize(
    "make", [list, iter, pd.DataFrame, lambda rows: pl.DataFrame(rows, orient="row")]
)
def test_pairs_are_numbered_by_first_appearance(make):
    source = make(PAIRS)
    if isinstance(source, pd.DataFrame):
        source = source.convert_dtypes()
    sets = read_sets(source, layout="pairs")
    assert contents(sets) == [{1, 3, 4}, {2}, set()]
    assert ids_of(sets) == ["b", "a", "c"]
    assert sets.positions(["c", "b"]).tolist() == [2, 0]
    assert max_coverage(sets, 2).take(sets).columns[1].to_pylist() == [1, 3, 4, 2, 2]


def test_pairs_in_any_order_are_grouped_on_disk():
    rows = np.random.default_rng(0).integers(0, [300, 50], (3000, 2))
    expected = {}
    for name, element in rows.tolist():
        expected.setdefault(name, set()).add(element)
    with miniature():
        sets = read_sets(rows, layout="pairs")
        assert dict(zip(ids_of(sets), contents(sets), strict=True)) == expected
        assert ids_of(sets) == list(expected)


def test_take_reads_a_frame_as_it_was_read_before():
    frame = pd.DataFrame({"user": [1, 2, 3], "movie": ["x", "y", "y"], "stars": [5, 4, 3]})
    result = max_coverage(read_sets(frame, id_column="movie", column="user"), 1)
    assert result.take(frame)["stars"].to_pylist() == [4, 3]


def test_a_text_column_is_split():
    frame = pd.DataFrame({"tags": ["a | b", None, "|c|"]})
    assert contents(read_sets(frame, separator="|")) == keyed(["ab", "", "c"])


def test_a_survey_frame():
    frame = pd.DataFrame(
        {"who": [7, 8, 9], "a": [True, False, True], "b": [0, np.nan, 1], "c": ["Pie", None, ""]}
    )
    sets = read_sets(frame, layout="matrix", id_column="who")
    assert (ids_of(sets), contents(sets)) == (["a", "b", "c"], [{7, 9}, {9}, {7}])
    assert contents(read_sets(frame, columns=["c", "A"])) == [{0}, {0, 2}]
    with pytest.warns(UserWarning, match="'who'.*left out"):
        assert len(read_sets(frame, layout="matrix")) == 3


@pytest.mark.parametrize(
    ("ids", "message"),
    [(["s1", "nobody"], "no set has the id 'nobody'"), (["s0"], "more than one")],
)
def test_an_id_must_name_one_set(ids, message):
    sets = read_sets(pa.concat_tables([TABLE, TABLE[:1]]), id_column="name")
    with pytest.raises(ValueError, match=message):
        sets.positions(ids)


@pytest.mark.parametrize(
    ("source", "options", "error", "message"),
    [
        (np.array([[0, 5]]), {}, InputError, 'no 0/1 matrix.*layout="lists"'),
        (sparse.csr_array([[np.nan]]), {}, InputError, "NaN"),
        (pd.DataFrame({"a": [1], "b": [2]}), {}, InputError, 'layout="pairs"'),
        (pd.DataFrame({"a": [1], "b": [0.5]}), {"layout": "pairs"}, InputError, "'b'.*double"),
        (pd.DataFrame({"a": ["[[1], [2]]"]}), {"separator": ","}, InputError, "nested"),
        ([("a", 1), (None, 2)], {"layout": "pairs"}, InputError, "no set in data row 2"),
        (datasets.DatasetDict(train=datasets.Dataset(TABLE)), {}, InputError, "splits train"),
        (TABLE, {"delimiter": ";"}, ValueError, "delimiter=';' does not apply"),
        (TABLE, {"layout": "rows"}, ValueError, "layout must be one of"),
        ({frozenset([1])}, {}, TypeError, "no order"),
        (5, {}, TypeError, "type int"),
    ],
)
def test_refusals_name_the_cause(source, options, error, message):
    with pytest.raises(error, match=message):
        read_sets(source, **options)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_the_spool_goes_when_reading_fails(error, monkeypatch, tmp_path):
    made, make = [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **o: made.append(make(**o)) or made[-1])

    def failing():
        yield from LISTS * 5
        raise error

    with miniature(), pytest.raises(error):
        read_sets(failing())
    assert [file.closed for file in made] == [True]
    assert not list(tmp_path.iterdir())


def test_records_go_by_key():
    records = [{"id": i} for i in range(400)] + [{"e": {1, 2}, "note": 1.5, "id": 400}]
    with miniature():
        sets = read_sets([*records, {"id": 401, "note": "x", "e": ["a"]}], id_column="id")
    assert contents(sets) == keyed([[]] * 400 + [[1, 2], ["a"]])
    assert ids_of(sets) == list(range(402))
    pairs = read_sets([{"s": "a", "e": 1}, {"e": 2, "s": "a"}], layout="pairs")
    assert contents(pairs) == [{1, 2}]


def test_a_transform_is_honoured():
    dataset = datasets.Dataset.from_dict({"text": ["1 2", "3"], "e": [[9], [9]]})
    split = dataset.with_transform(lambda rows: {"e": [t.split() for t in rows["text"]]})
    assert contents(read_sets(split)) == [{1, 2}, {3}]
    assert contents(read_sets(split.select([1]))) == [{3}]
    assert contents(read_sets(dataset.with_format("numpy"))) == [{9}, {9}]


def test_pyarrows_handles_on_parquet_keep_their_filters(tmp_path):
    path = tmp_path / "sets.parquet"
    pq.write_table(TABLE, path, row_group_size=7)
    with pq.ParquetFile(path) as file:
        assert contents(read_sets(file)) == SETS
        assert ids_of(read_sets(file, id_column="name")) == TABLE["name"].to_pylist()
    assert contents(read_sets(pq.ParquetDataset(tmp_path))) == SETS
    wanted = ds.field("name") == "s3"
    for source in pq.ParquetDataset(path, filters=wanted), ds.dataset(path).scanner(filter=wanted):
        assert contents(read_sets(source)) == [SETS[3]]


@pytest.mark.parametrize("unit", ["M8[Y]", "M8[M]", "M8[W]", "M8[h]", "M8[15m]", "m8[D]", "m8[h]"])
def test_times_in_any_unit(unit):
    times = np.array([[1, 2], [1, 3]]).astype(unit)
    expected = contents(read_sets(list(times.astype(f"{unit[:2]}[s]"))))
    assert contents(read_sets(list(times))) == expected
    assert contents(read_sets(times, layout="lists")) == expected
    assert contents(read_sets(times, layout="pairs")) == [expected[0] ^ expected[1]]


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("pandas", "(pandas DataFrame), as lists"),
        ("polars lazy", "(Polars LazyFrame)"),
        ("duckdb", "(DuckDB Relation)"),
        ("hugging face", "(Hugging Face Dataset)"),
        ("csr", "(SciPy csr_array), as matrix; a set is a row"),
        ("dense", "(NumPy ndarray), as matrix"),
        ("dict", "(Python dict), as lists; a set is a value"),
        ("reader", "(Arrow RecordBatchReader)"),
    ],
)
def test_sets_say_what_they_were_read_from(form, words):
    assert words in repr(read_sets(SOURCES[form]()))


def test_integers_in_text_are_shown_as_integers(tmp_path):
    (path := tmp_path / "sets.txt").write_text("1412 007 x -3\n5\n")
    assert "holds 1412, '007', 'x', -3>" in repr(read_sets(path, layout="lines"))


@pytest.mark.parametrize("options", [{}, {"column": "deep"}, {"column": "x"}, {"layout": "pairs"}])
def test_no_message_is_longer_than_a_few_lines(options):
    table = pa.table({"deep": [{f"field {i}": 0.5 for i in range(5000)}], "long" * 999: [1]})
    with pytest.raises(InputError, match=r"^the data") as refusal:
        read_sets(table, **options)
    assert len(str(refusal.value)) <= 800
