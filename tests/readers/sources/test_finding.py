"""Finding files by globs, folders, URIs and open temporary files."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from contents import contents, keyed
from fsspec.implementations.local import LocalFileSystem
from pyarrow import fs

from jaxcov import InputWarning, read_sets
from jaxcov.readers.sources.finding import find_files

NAMES = ["mix/a.parquet", "mix/b.parquet/part-0.parquet", "mix/b.parquet/y=1/0", "mix/c.parquet"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, name in enumerate([*NAMES, "top.parquet"]):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"items": [[number]]}), name)
    Path("mix/b.parquet/_SUCCESS").touch()


def numbers(source, **options):
    with ExitStack() as owned:
        files = find_files(source, options.get("filesystem"), owned)
    tables = [pq.ParquetFile(file.filesystem.open_input_file(file.path)).read() for file in files]
    return [table["items"][0][0].as_py() for table in tables]


@pytest.mark.parametrize("pattern", ["mix/*.parquet", "mix/*", "mix/**", "mix/**/*", "m*", "*/?.*"])
def test_a_folder_among_a_globs_matches_is_read_once_in_its_place(pattern):
    assert numbers(pattern) == [0, 1, 2, 3]


def test_a_matched_folders_sets_join_those_of_the_files():
    Path(NAMES[2]).unlink()
    assert contents(read_sets("mix/*.parquet")) == keyed([[0], [1], [3]])


def test_a_folder_that_is_not_named_like_the_files_is_left_out_with_a_warning():
    with pytest.warns(InputWarning, match=r"such as \S+/mix/"):
        assert numbers("*") == [4]


@pytest.mark.parametrize("kind", ["local", "subtree", "mock", "fsspec"])
def test_globs_on_a_filesystem(tmp_path, kind):
    filesystem = {
        "local": fs.LocalFileSystem(),
        "subtree": fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem()),
        "mock": fs._MockFileSystem(),
        "fsspec": fs.PyFileSystem(fs.FSSpecHandler(LocalFileSystem())),
    }[kind]
    for name in [*NAMES, "top.parquet"] if kind == "mock" else ():
        filesystem.create_dir(f"/{name}".rpartition("/")[0].lstrip("/"))
        with filesystem.open_output_stream(name) as file:
            file.write(Path(name).read_bytes())
    assert contents(read_sets("*.parquet", filesystem=filesystem)) == keyed([[4]])
    assert numbers("*/*.parquet", filesystem=filesystem) == [0, 1, 2, 3]
    assert numbers("mix/b*/", filesystem=filesystem) == [1, 2]
    assert find_files("mix/b.parquet", filesystem, ExitStack())[1].relative_path == "/y=1/0"


@pytest.mark.parametrize(("pattern", "found"), [("?op.parquet", [4]), ("mix/[ac].*", [0, 3])])
def test_wildcards_in_a_uri(tmp_path, pattern, found):
    assert numbers(f"{tmp_path.as_uri()}/{pattern}") == found


@pytest.mark.parametrize("mode", ["w+b", "wb", "w+", "w"])
@pytest.mark.parametrize("rewound", [True, False])
def test_an_open_named_temporary_file(mode, rewound):
    text = "1 2 3\n4\n"
    with tempfile.NamedTemporaryFile(mode) as file:
        file.write(text.encode() if "b" in mode else text)
        if rewound:
            file.seek(0)
        sets = read_sets(file)
    with sets:
        assert contents(sets) == keyed([[1, 2, 3], [4]])
