"""After a file has changed, a result gives the rows that were chosen or an error, and no others."""

import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from clusters import simulated_client

from jaxcov import InputError, max_coverage, read_sets, representatives
from jaxcov.common.tuning import TUNING
from jaxcov.readers.sources.parquet import ParquetPiece

COLUMNS = {
    "sets": [[9], [1, 2], [3, 4, 5, 6], [7]],
    "text": ["new on top", "the cat sat", "the cat sat down", "a cat sat down"],
    "vectors": [[-1.0, 0.1], [0.1, 0.9], [0.7, 0.7], [0.9, 0.1]],
}
FILES = [(kind, suffix) for kind in COLUMNS for suffix in (".parquet", ".arrow", ".csv")]
FILES.append(("vectors", ".npy"))
CHANGES = {"a row on top": [0, 1, 2, 3], "reordered": [2, 3, 1]}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[False, True], ids=["small", "large"])
def is_large(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(TUNING, "marked_load", 0)
    return request.param


def write(path, kind, rows):
    values = [COLUMNS[kind][row] for row in rows]
    if path.endswith(".npy"):
        np.save(path, values)
    elif path.endswith(".csv"):
        pa.csv.write_csv(pa.table({"name": rows, "x": list(map(str, values))}), path)
    elif path.endswith(".arrow"):
        table = pa.table({"name": rows, "x": values})
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)
    else:
        pq.write_table(pa.table({"name": rows, "x": values}), path, row_group_size=2)
    return path


def choose(source, kind, suffix, **arguments):
    """Choose row 2 of `COLUMNS` from a file of rows 1 to 3, and pickle the result on the way."""
    reading = {} if suffix == ".npy" else {"column": "x"}
    if kind == "sets":
        reading |= {"separator": ","} if suffix == ".csv" else {}
        result = max_coverage(read_sets(source, **reading), 1, **arguments)
    else:
        result = representatives(source, 1, include=[1], **reading, **arguments)
    assert result.indices.tolist() == [1]
    return pickle.loads(pickle.dumps(result))


def assert_takes_the_chosen_row(result, source, kind):
    (taken,) = result.take(source).columns[-1].to_pylist()
    assert str(taken) == str(COLUMNS[kind][2])


@pytest.mark.parametrize(("kind", "suffix"), FILES)
@pytest.mark.parametrize("change", CHANGES)
def test_a_file_that_is_written_again(kind, suffix, change, is_large):
    path = write("in" + suffix, kind, [1, 2, 3])
    os.utime(path, (1e9, 1e9))
    result = choose(path, kind, suffix)
    assert_takes_the_chosen_row(result, path, kind)
    write(path, kind, CHANGES[change])
    if is_large and suffix != ".csv":
        with pytest.raises(InputError, match=f"in{suffix} has changed.*choose again"):
            result.take(path)
    else:
        assert_takes_the_chosen_row(result, path, kind)
    write(path, kind, [1, 0, 3])
    with pytest.raises(InputError, match="choose again"):
        result.take(path)


@pytest.mark.parametrize(("kind", "suffix"), FILES)
def test_a_file_that_is_added_to_a_folder(kind, suffix, is_large):
    os.mkdir("in")
    write("in/b" + suffix, kind, [1, 2, 3])
    result = choose("in", kind, suffix)
    write("in/a" + suffix, kind, [0])
    assert_takes_the_chosen_row(result, "in", kind)


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_choice_that_was_made_on_a_cluster(kind, is_large):
    os.mkdir("in")
    write("in/b.parquet", kind, [1, 2, 3])
    with simulated_client() as client:
        result = choose("in", kind, ".parquet", client=client)
    write("in/a.parquet", kind, [0])
    assert_takes_the_chosen_row(result, "in", kind)


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_copy_or_a_loaded_table_serves_as_well(kind, is_large):
    result = choose(write("in.parquet", kind, [1, 2, 3]), kind, ".parquet")
    assert_takes_the_chosen_row(result, shutil.copy("in.parquet", "copy.parquet"), kind)
    assert_takes_the_chosen_row(result, pq.read_table("in.parquet").take([1, 2, 0]), kind)


def test_an_array_or_a_file_object_in_another_order(is_large):
    vectors = np.array(COLUMNS["vectors"])
    result = representatives(vectors[1:], 1, include=[1])
    assert_takes_the_chosen_row(result, vectors, "vectors")
    with open(write("in.parquet", "text", [1, 2, 3]), "rb") as file:
        result = choose(file, "text", ".parquet")
    assert_takes_the_chosen_row(result, write("in.parquet", "text", [0, 1, 2, 3]), "text")


def test_explain_and_uncovered_do_not_measure_another_set_of_the_same_size():
    Path("in.txt").write_text("a b\nc\n")
    result = max_coverage("in.txt", 1)
    Path("in.txt").write_text("x y\na b\nc\n")
    assert result.uncovered("in.txt").to_pylist() == ["x", "y", "c"]
    Path("in.txt").write_text("x y\nc\n")
    with pytest.raises(InputError, match="no longer the one that was chosen"):
        result.explain("in.txt")


def test_an_equal_set_with_another_id_is_another_row():
    table = pa.table({"name": ["a", "b"], "x": [[1], [1]]})
    result = max_coverage(read_sets(table, id_column="name"), 1)
    with pytest.raises(InputError, match="no longer the one that was chosen"):
        result.take(table[1:])


def test_files_whose_structs_have_their_fields_in_different_orders(is_large):
    os.mkdir("in")
    for name, sets in ("a", [[{"p": 1, "q": 2}]]), ("b", [[{"q": 3, "p": 4}, {"q": 5, "p": 6}]]):
        pq.write_table(pa.table({"name": [name], "x": sets}), f"in/{name}.parquet")
    result = max_coverage(read_sets("in", id_column="name"), 1)
    assert result.take(shutil.copytree("in", "copy"))["name"].to_pylist() == ["b"]


def test_a_large_file_is_not_read_to_mark_the_picks_or_to_find_them(monkeypatch):
    path, readings, read = write("in.parquet", "sets", [1, 2, 3]), [], ParquetPiece.read
    monkeypatch.setattr(ParquetPiece, "read", lambda *x: readings.append(x[1]) or read(*x))
    max_coverage(path, 1)
    of_a_small_file = len(readings)
    monkeypatch.setattr(TUNING, "marked_load", 0)
    readings.clear()
    result = pickle.loads(pickle.dumps(max_coverage(path, 1)))
    assert len(readings) == of_a_small_file - 1
    sets = read_sets(path)
    readings.clear()
    result.take(sets)
    assert readings == [None]
