"""Folders in which each file is one set."""

import gzip

import pyarrow.parquet as pq
import pytest
from command_line import status_of
from contents import contents, ids_of, keyed
from instances import miniature
from text_samples import write

from jaxcov import InputError, InputWarning, max_coverage, read_sets

TEXTS = {"a.txt": "the cat\nsat down", "b.txt": "a dog\n", "c/__init__.py": "x y", "c/empty": ""}


@pytest.fixture
def folder(tmp_path):
    for name, text in {**TEXTS, ".git/HEAD": "no", "_SUCCESS": ""}.items():
        write(tmp_path / "docs" / name, text)
    return tmp_path / "docs"


def test_a_file_is_a_document(folder):
    sets = read_sets(folder, layout="files", ngrams=2)
    result = max_coverage(sets, 1)
    assert (ids_of(sets), result.ids, result.coverage) == (list(TEXTS), ["a.txt"], 3)
    for source in sets, folder:
        assert result.take(source).to_pylist() == [{"id": "a.txt", "text": TEXTS["a.txt"]}]
    assert ids_of(read_sets(folder.parent / "d*/*.txt", layout="files")) == [
        "docs/a.txt",
        "docs/b.txt",
    ]


def test_rows_has_the_chosen_files(folder, tmp_path):
    flags = f"--layout files --ngrams 2 -k 9 --rows {tmp_path}/rows.parquet"
    assert status_of(f"solve {folder} {flags}") == 0
    assert pq.read_table(tmp_path / "rows.parquet")["id"].to_pylist() == list(TEXTS)[:3]


def test_a_file_that_is_added_later_moves_no_pick(folder):
    result = max_coverage(read_sets(folder, layout="files", ngrams=2), 1)
    write(folder / "0.txt", "new")
    assert result.take(folder)["id"].to_pylist() == ["a.txt"]


@pytest.mark.parametrize(
    ("separator", "expected"),
    [
        (None, ["whole", "milk,", "tea", 7]),
        (",", ["whole milk", "tea", 7]),
        ("\n", ["whole milk, tea", 7]),
    ],
)
def test_without_ngrams_its_items_are_its_elements(tmp_path, separator, expected):
    write(tmp_path / "1", gzip.compress("whole milk, tea\r\n7\r\n".encode("utf-16")))
    sets = read_sets(tmp_path, layout="files", separator=separator)
    assert (ids_of(sets), contents(sets)) == (["1"], keyed([expected]))


def test_many_files_keep_their_order(tmp_path):
    for number in range(1200):
        write(tmp_path / f"{number:04}", " ".join(map(str, range(number % 7))) * (1 + number % 2))
    expected = [path.read_text().split() for path in sorted(tmp_path.iterdir())]
    for is_small in False, True:
        with miniature(is_small):
            assert contents(read_sets(tmp_path, layout="files")) == keyed(expected)


@pytest.mark.parametrize("suffix", [".txt", ".md", ""])
@pytest.mark.parametrize(("options", "text"), [({"ngrams": 2}, "a cat\na dog\n"), ({}, "1\n2\n")])
def test_with_no_layout_a_warning_names_it(tmp_path, options, text, suffix):
    for name in "ab":
        write(tmp_path / f"{name}{suffix}", text)
    with pytest.warns(InputWarning, match='layout="files"'):
        assert len(read_sets(tmp_path, **options)) == 4
    assert len(read_sets(tmp_path, layout="lines", **options)) == 4


def test_a_file_that_is_no_text_is_named(folder):
    write(folder / "logo.png", b"\x89PNG\r\n\x1a\n\0\0")
    with pytest.raises(InputError, match=r"logo\.png"):
        read_sets(folder, layout="files", ngrams=2)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl"])
def test_an_empty_corpus_says_so(tmp_path, name):
    with pytest.raises(InputError, match="is empty"):
        read_sets(write(tmp_path / name, ""), column="text", ngrams=2)
    with pytest.warns(InputWarning, match="is empty"):
        assert len(read_sets(tmp_path / name, ngrams=2)) == 0
