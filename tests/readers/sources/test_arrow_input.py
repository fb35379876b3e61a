"""Arrow tables, Parquet and IPC files and datasets as sources, whole, damaged or changing."""

import os

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from contents import contents
from instances import miniature, random_lists

from jaxcov import InputError, max_coverage, read_sets
from jaxcov.engine.first_scan.scan import FirstScan

LISTS = random_lists(3, sets=90, universe=120, largest=40, untidy=True)
SETS = [set(members or ()) - {None} for members in LISTS]
TABLE = pa.table({"name": [f"s{i}" for i in range(90)], "members": LISTS})


def write_ipc(path, table=TABLE, new=pa.ipc.new_file, compression=None):
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with new(path, table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=7)
    return path


def write_parquet(path, table=TABLE, **options):
    pq.write_table(table, path, **options)
    return path


def write_folder(path):
    (path / "more").mkdir(parents=True)
    write_parquet(path / "a.parquet", TABLE[:30])
    write_parquet(path / "b.parquet", TABLE[30:30])
    narrow = pa.schema({"name": pa.string(), "members": pa.list_(pa.int8())})
    write_parquet(path / "more" / "c.parquet", TABLE[30:].cast(narrow))
    (path / "_SUCCESS").touch()
    return path


SOURCES = {
    "table": lambda path: pa.concat_tables([TABLE[:11], TABLE[11:]]),
    "record batch": lambda path: TABLE.to_batches()[0],
    "parquet": lambda path: write_parquet(path, row_group_size=8),
    "parquet, one row group": lambda path: str(write_parquet(path)),
    "ipc file": write_ipc,
    "ipc file, compressed": lambda path: write_ipc(path, compression="zstd"),
    "ipc stream": lambda path: write_ipc(path, new=pa.ipc.new_stream),
    "folder": write_folder,
    "parquet dataset": lambda path: ds.dataset(write_folder(path)),
    "ipc dataset": lambda path: ds.dataset(write_ipc(path), format="ipc"),
    "memory dataset": lambda path: ds.dataset(TABLE),
}


@pytest.mark.parametrize("form", SOURCES)
def test_every_form_gives_the_same_answer(form, tmp_path):
    expected = max_coverage(LISTS, 6).indices.tolist()
    source = SOURCES[form](tmp_path / "data")
    with miniature(), read_sets(source, id_column="name") as sets:
        assert contents(sets) == SETS
        result = max_coverage(sets, 6, memory_limit=8192)
        assert result.indices.tolist() == expected
        assert result.ids == [f"s{i}" for i in expected]
        assert result.take(source).to_pylist() == TABLE.take(expected).to_pylist()


def test_a_dataset_keeps_its_filter_and_partitions(tmp_path):
    table = pa.table({"part": [1, 1, 2], "members": [[1], [2, 3, 4], [5, 6]]})
    ds.write_dataset(
        table, tmp_path, format="parquet", partitioning=["part"], partitioning_flavor="hive"
    )
    dataset = ds.dataset(tmp_path, partitioning="hive")
    assert max_coverage(read_sets(dataset, id_column="part"), 2).ids == [1, 2]
    assert contents(read_sets(dataset.filter(pc.field("part") == 2))) == [{5, 6}]


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list, pa.list_view, pa.large_list_view])
def test_every_list_type_sliced_and_chunked(kind):
    array = pa.array(LISTS, kind(pa.int16()))
    assert contents(read_sets(pa.chunked_array([array[5:40], array[40:80]]))) == SETS[5:80]


def test_null_lists_that_hide_values():
    fixed = pa.array([[1, 2], None, [3, None]], pa.list_(pa.int8(), 2))
    masked = pa.ListArray.from_arrays(
        [0, 1, 3, 4], [1, 2, 3, 4], mask=pa.array([False, True, False])
    )
    assert contents(read_sets(fixed)) == [{1, 2}, set(), {3}]
    assert contents(read_sets(masked)) == [{1}, set(), {4}]


@pytest.mark.parametrize("name", [f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)])
def test_integers_keep_their_whole_range_beside_nulls(name):
    low, high = int(np.iinfo(name).min), int(np.iinfo(name).max)
    lists = [[low, low + 1, None, high - 1, high]]
    expected = [{low % 2**64, (low + 1) % 2**64, high - 1, high}]
    assert contents(read_sets(pa.array(lists, pa.list_(pa.type_for_alias(name))))) == expected
    assert contents(read_sets(lists)) == expected


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pa.table({"a": [[1]], "b": [[2]]}), {}, r"several list columns: 'a' .*, 'b' .*column="),
        (TABLE, {"column": "member"}, "no column named 'member'.*'name'.*'members'"),
        (TABLE, {"id_column": "id"}, "no column named 'id'"),
        (pa.array([[1.5]]), {}, "type list<item: double>"),
        (pa.array([[[1]]]), {}, "type list<item: list"),
        ([[2**60 + 1, 1.0]], {}, "float"),
        ([[[1]]], {}, "type list"),
        ([[1], 2], {}, "set 1 is of type int"),
        ([[-1], [2**63]], {}, "negative"),
        ([[2**64]], {}, "wider than 64 bits"),
        ("absent.parquet", {}, "absent.parquet: no such file"),
    ],
)
def test_bad_data_is_refused_with_its_cause(source, options, message):
    with pytest.raises(InputError, match=message):
        read_sets(source, **options)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"x": pa.array([[2**64 - 1]], pa.list_(pa.uint64()))}, "negative"),
        ({"x": [[0.5]]}, "b.parquet.*double"),
        ({"y": [1]}, "b.parquet has no column 'x'"),
    ],
)
def test_files_that_disagree(tmp_path, second, message):
    write_parquet(tmp_path / "a.parquet", pa.table({"x": [[-1]]}))
    write_parquet(tmp_path / "b.parquet", pa.table(second))
    with pytest.raises(InputError, match=message):
        max_coverage(tmp_path, 1)


@pytest.mark.parametrize("form", ["parquet", "ipc file", "ipc stream"])
@pytest.mark.parametrize("lost", [8, 300, 3000])
def test_a_truncated_file_is_refused_by_name(tmp_path, form, lost):
    path = SOURCES[form](tmp_path / "cut")
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"cut is .*truncated"):
        max_coverage(path, 1)


def test_a_damaged_page_is_refused_by_name(tmp_path):
    path = write_parquet(tmp_path / "bad", TABLE.select(["members"]), write_page_checksum=True)
    damaged = bytearray(path.read_bytes())
    damaged[900] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="bad is damaged"):
        max_coverage(path, 1)


def test_a_file_that_is_replaced(tmp_path):
    sets = read_sets(write_parquet(tmp_path / "live"))
    write_parquet(tmp_path / "live", TABLE[:5])
    with pytest.raises(InputError, match="live changed"):
        max_coverage(sets, 1)
    os.remove(tmp_path / "live")
    with pytest.raises(InputError, match="live has gone"):
        max_coverage(sets, 1)


def test_memory_that_changes_between_scans(monkeypatch):
    values = np.arange(4000)
    array = pa.ListArray.from_arrays(np.arange(0, 4001, 100), values)

    def scan_then_overwrite(self, scan):
        carry_out(self, scan)
        values[:] += 1

    carry_out = FirstScan.carry_out
    monkeypatch.setattr(FirstScan, "carry_out", scan_then_overwrite)
    with pytest.raises(InputError, match="changed between two scans"):
        max_coverage(array, 10, memory_limit=4096)


def test_closed_sets_say_so():
    with read_sets(LISTS) as sets:
        assert len(sets) == 90
    with pytest.raises(ValueError, match="closed"):
        max_coverage(sets, 1)


def test_a_schema_given_to_a_dataset_is_honoured(tmp_path):
    pq.write_table(pa.table({"e": [["007", "7"]], "other": [[1]]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"other": [[2], [3]]}), tmp_path / "b.parquet")
    dataset = ds.dataset(tmp_path, schema=pa.schema({"e": pa.list_(pa.int64())}))
    assert contents(read_sets(dataset)) == [{7}, set(), set()]
    assert max_coverage(dataset, 1).take(dataset).to_pylist() == [{"e": [7, 7]}]
    with pytest.raises(InputError, match=r"a\.parquet, column 'e', does not fit"):
        contents(read_sets(ds.dataset(tmp_path, schema=pa.schema({"e": pa.list_(pa.date32())}))))
