"""Filesystems that behave as object stores do, played by fsspec's local one."""

import gzip
import io
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.local import LocalFileSystem
from pyarrow import fs

from jaxcov import InputError, max_coverage, read_sets, representatives

SETS = [[row, row + 1, 5000] for row in range(300)] + [[1000, 1001, 1002, 1003]]
TEXT = "".join(" ".join(map(str, members)) + "\n" for members in SETS).encode()
NAMES = ["sets.dat", "sets.dat.gz", "sets.parquet", "sets.arrows"]


@pytest.fixture
def folder(tmp_path):
    table = pa.table({"members": SETS})
    (tmp_path / "sets.dat").write_bytes(TEXT)
    (tmp_path / "sets.dat.gz").write_bytes(gzip.compress(TEXT))
    pq.write_table(table, tmp_path / "sets.parquet")
    with pa.ipc.new_stream(tmp_path / "sets.arrows", table.schema) as writer:
        writer.write_table(table)
    return tmp_path


def store(describe=lambda info, is_listing: info, read=io.BytesIO.read):
    """A filesystem whose descriptions of files, and whose reads, go through these functions."""

    class Stream(io.BytesIO):
        def read(self, size=-1):
            return read(self, size)

    class Store(LocalFileSystem):
        cachable = False

        def info(self, path, **_):
            return describe(LocalFileSystem().info(path), False)

        def find(self, path, **options):
            found = LocalFileSystem().find(path, **options)
            return {name: describe(info, True) for name, info in found.items()}

        def open(self, path, mode):
            return Stream(LocalFileSystem().cat_file(path))

    return fs.PyFileSystem(fs.FSSpecHandler(Store()))


def best(path, filesystem):
    layout = "lines" if ".dat" in str(path) or path.name == "inner" else None
    with read_sets(path, filesystem=filesystem, layout=layout) as sets:
        return len(sets), max_coverage(sets, 1).indices.tolist()


def coarse_times(info, is_listing):
    return info | {"mtime": round(info["mtime"], 3) if is_listing else int(info["mtime"])}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "options",
    [
        {"describe": coarse_times},
        {"describe": lambda info, is_listing: info if is_listing else info | {"mtime": None}},
        {"describe": lambda info, _: info | {"size": None}},
        {"read": lambda stream, size: io.BytesIO.read(stream, min(size, 7))},
    ],
    ids=["coarse times", "times in listings alone", "no sizes", "short reads"],
)
def test_a_store_that_tells_less_is_read(folder, name, options):
    os.utime(folder / name, (1e9, 1e9 + 0.25))
    assert best(folder / f"*{name}", store(**options)) == (301, [300])


def test_files_of_unknown_size_are_not_taken_for_empty(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.jsonl").write_text('{"items": [1, 2]}\n')
    assert best(tmp_path, store(lambda info, _: info | {"size": None})) == (2, [0])


def test_a_rewrite_shows_even_in_coarse_times(folder):
    os.utime(folder / "sets.parquet", (1e9, 1e9 + 0.25))
    with read_sets(folder / "*.parquet", filesystem=store(coarse_times)) as sets:
        os.utime(folder / "sets.parquet", (1e9, 1e9 + 2))
        with pytest.raises(InputError, match="changed while it was in use"):
            max_coverage(sets, 1)


class ExpiredTokenError(Exception):
    pass


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", [ConnectionResetError, TimeoutError, OSError, ExpiredTokenError])
def test_a_failed_transfer_is_not_blamed_on_the_file(folder, name, kind):
    def read(stream, size):
        data = io.BytesIO.read(stream, size)
        if stream.tell() > 100:
            raise kind("the real cause")
        return data

    with pytest.raises(InputError, match=f"transfer .*{kind.__name__}: the real cause") as raised:
        best(folder / name, store(read=read))
    assert "damaged" not in str(raised.value)
    assert isinstance(raised.value.__cause__, kind)


@pytest.mark.parametrize("name", NAMES)
def test_a_stream_that_ends_before_its_stated_size(folder, name):
    def read(stream, size):
        left = max(0, len(stream.getvalue()) - 20 - stream.tell())
        return io.BytesIO.read(stream, min(size, left))

    with pytest.raises(InputError, match=r"transfer of .* ended after [\d,]+ of its [\d,]+ bytes"):
        best(folder / name, store(read=read))


def test_a_damaged_file_is_still_called_so(folder):
    (folder / "sets.dat.gz").write_bytes(gzip.compress(TEXT)[:-30])
    with pytest.raises(InputError, match="damaged or truncated"):
        best(folder / "sets.dat.gz", store())


def test_a_link_in_a_folder_is_read_as_on_disk(folder):
    (inner := folder / "inner").mkdir()
    (inner / "a.dat").write_text("1 2\n")
    (inner / "b.dat").symlink_to(folder / "sets.dat")
    (inner / "c.dat").symlink_to(folder / "nothing")
    assert best(inner, store()) == best(inner, None) == (302, [301])


def test_an_array_in_fortran_order_takes_no_more_reads_than_in_c_order(tmp_path):
    vectors = np.random.default_rng(0).normal(size=(300, 1000)).astype(np.float32)

    def reads_and_picks(order):
        def read(stream, size):
            sizes.append(size)
            return io.BytesIO.read(stream, size)

        sizes = []
        np.save(tmp_path / "v.npy", vectors.copy(order))
        result = representatives(tmp_path / "v.npy", 5, filesystem=store(read=read))
        taken = result.take(tmp_path / "v.npy").column(0).to_pylist()
        assert taken == vectors[result.indices].tolist()
        return len(sizes), result.indices.tolist()

    (by_row, picks), (by_column, same_picks) = reads_and_picks("C"), reads_and_picks("F")
    assert picks == same_picks == representatives(vectors, 5).indices.tolist()
    assert by_column <= by_row
