"""Text files in each encoding, compression and dialect, and the errors for broken ones."""

import bz2
import csv
import gzip
import io
import json
import random

import openpyxl
import pyarrow as pa
import pytest
from contents import contents, ids_of, keyed
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature
from pyarrow import fs
from text_samples import FORMATS, LISTS, text_of, write

from jaxcov import InputError, Mach, max_coverage, read_sets
from jaxcov.common.tuning import TUNING

CSV = ["baskets.csv", "pairs.csv", "cells.csv", "survey.csv", "labels.csv"]

SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "blank rows at the end": lambda text: (text + "\n \n").encode(),
    "gzip": lambda text: gzip.compress(text[:99].encode()) + gzip.compress(text[99:].encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
}
UNMARKED = {"utf-16 unmarked": "utf-16-be", "cp1252": "cp1252"}

TYPED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "padded": lambda text: text.replace(",", " , ").replace("\n", "\u00a0\n"),
    "quoted": lambda text: text_of([[f'"{c}"' for c in r.split(",")] for r in text.split()], ", "),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "comments": lambda text: "# by us, today\n\n" + text.replace("\n", "\n# note\n", 3),
    "title": lambda text: "Export of May\n\n" + text,
    "fenced": lambda text: f"```csv\n{text}```\n",
    "upper case": str.upper,
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("saved", SAVED)
def test_every_format_however_it_is_saved(tmp_path, name, saved):
    text, options = FORMATS[name]
    options = options | {"encoding": UNMARKED.get(saved)}
    with miniature(saved in ("plain", "utf-16", "cr")):
        assert contents(read_sets(write(tmp_path / name, SAVED[saved](text)), **options)) == keyed(
            LISTS
        )


@pytest.mark.parametrize("name", CSV)
@pytest.mark.parametrize("typed", TYPED)
def test_every_table_however_it_is_typed(tmp_path, name, typed):
    text, options = FORMATS[name]
    assert contents(read_sets(write(tmp_path / name, TYPED[typed](text)), **options)) == keyed(
        LISTS
    )


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_picks_and_can_give_their_rows(tmp_path, name):
    text, options = FORMATS[name]
    method = Mach(c=0.02, refine=False)
    result = max_coverage(read_sets(write(tmp_path / name, text), **options), 5, method=method)
    assert result.indices.tolist() == max_coverage(LISTS, 5, method=method).indices.tolist()
    rows = [len(LISTS[i]) if name[:4] in ("snap", "pair", "long") else 1 for i in result.indices]
    assert len(result.take(tmp_path / name)) == sum(rows)


@pytest.mark.parametrize("name", CSV)
def test_workbooks(tmp_path, name):
    text, options = FORMATS[name]
    book = openpyxl.Workbook()
    for row in [["Export of May"], [], *csv.reader(io.StringIO(text))]:
        book.active.append([float(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(tmp_path / "book.xlsx")
    assert contents(read_sets(tmp_path / "book.xlsx", **options)) == keyed(LISTS)


cells = st.text('ab7 0-é,;"\n\t#', max_size=6).map(str.strip).filter(len)
words = st.text('ab70-é"#', min_size=1, max_size=4) | st.integers(0, 2**63 - 1).map(str)


@given(
    st.lists(st.lists(cells, max_size=30), max_size=30).map(lambda rows: [*rows, ["end"]]),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_csv_round_trips(lists, delimiter, quoting, end, as_pairs):
    pairs = [(f"s{i}", x) for i, members in enumerate(lists) for x in members]
    random.Random(0).shuffle(pairs)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows(pairs if as_pairs else lists)
    options = {"delimiter": delimiter, "header": False, "comment": ""}
    with miniature():
        file = io.BytesIO(text.getvalue().encode())
        sets = read_sets(file, layout="pairs" if as_pairs else "lines", **options)
        order = [int(name[1:]) for name in dict(pairs)] if as_pairs else range(len(lists))
        assert contents(sets) == keyed(lists[i] for i in order)


@given(st.lists(st.lists(words, max_size=40), max_size=30), st.sampled_from([" ", "\t", "  "]))
def test_lines_and_json_round_trip(lists, gap):
    lists = [*lists, ["1"]]
    options = {"layout": "lines", "delimiter": " ", "header": False, "comment": ""}
    lines = text_of(lists, gap).encode()
    objects = text_of([json.dumps({"x": members})] for members in lists).encode()
    with miniature():
        assert contents(read_sets(io.BytesIO(lines), **options)) == keyed(lists)
        assert contents(read_sets(io.BytesIO(objects))) == keyed(lists)


@pytest.mark.parametrize(
    ("name", "text", "options", "expected"),
    [
        ("a", "\n007 7\n\n1 2 3\n\n", {}, [[], ["007", 7], [], [1, 2, 3]]),
        ("a", "items\n1 2 3\n4\n", {}, [[1, 2, 3], [4]]),
        ("a", "%c\n1 2 3 # why\n#4\n5\n", {}, [[1, 2, 3], [5]]),
        ("a", "#a #b #c\n# note\n@d\n", {}, [["#a", "#b", "#c"], ["@d"]]),
        ("a", "// x\n1 2 3\n", {"comment": "//"}, [[1, 2, 3]]),
        ("a", "-1 -5 3\n-2\n", {}, [[-1, -5, 3], [-2]]),
        ("a", "", {"layout": "lines"}, []),
        ("a.csv", "Export of May\n\n" + "a,b,c\nd\n" * 3, {}, ["abc", "d"] * 3),
        ("a.csv", "Item 1,Item 2\n" + "a,b,c\nd\n" * 3, {}, ["abc", "d"] * 3),
        ("a.csv", "item1,item2\nitem3\n", {"layout": "lines"}, [["item1", "item2"], ["item3"]]),
        ("a.jsonl", '# note\n["#a"]\n', {}, [["#a"]]),
        ("a", "x\ny\nb c d\n", {"skip_rows": 2}, ["bcd"]),
        ("a.csv", '12" pizza,"b, c"\nd\n', {}, [['12" pizza', "b, c"], "d"]),
        ("a.csv", "whole milk\nrye bread\n", {}, [["whole milk"], ["rye bread"]]),
        (
            "a.csv",
            "Item 1,Item 2,Item 3\na,b,\nc,,\nd,e,f\n",
            {"layout": "lines"},
            ["ab", "c", "def"],
        ),
        ("a.csv", "n,a,b\nm,c\n", {"layout": "lines", "id_column": 0}, ["ab", "c"]),
        ("a.csv", "source,target\n1,2\n\n,\n1,3\n", {}, [[2, 3]]),
        ("a.csv", "a,x\nb,y\na,y\n", {"layout": "pairs"}, ["xy", "y"]),
        ("a.csv", "tags\na;b\nc\n", {"separator": ";"}, ["ab", "c"]),
        ("a", "My graph of May\n1 2 9\n3 4 9\n", {"layout": "pairs", "column": 2}, [[9], [9]]),
        ("a.jsonl", '{"x":["2020-01-01",7]}\n{"y":1}\n', {}, [["2020-01-01", 7], []]),
        ("a.jsonl", '{"x":["2020-01-01"]}\n', {}, [["2020-01-01"]]),
        ("a.jsonl", f"[{2**64 - 1}, 1]\n", {}, [[2**64 - 1, 1]]),
        (
            "a",
            "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 .5\n3 3 0\n",
            {},
            [[1], [0], []],
        ),
        ("a", "%%MatrixMarket matrix array integer symmetric\n2 2\n0\n1\n1\n", {}, [[1], [0, 1]]),
    ],
)
def test_small_files(tmp_path, name, text, options, expected):
    assert contents(read_sets(write(tmp_path / name, text), **options)) == keyed(expected)


MARKET = "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 1\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n3 4\n", {}, 'layout="pairs".*layout="lines"'),
        ("1 2\n" * 30 + "3", {}, 'layout="pairs".*layout="lines"'),
        ("# FromNodeId ToNodeId\n1 2\n1 3\n4\n", {}, "line 4: the row has 1"),
        ("1 2 0.5\n" * 9, {}, 'layout="pairs".*layout="lines"'),
        ("0,1,1\n1,0,1\n", {}, 'layout="matrix".*layout="lines"'),
        ("a,b,c\nd,e,f\n", {}, "is a table"),
        ("film,viewer\nAlien,Ann\n", {"layout": "pairs"}, "line 1: .*header=True or header=False"),
        ("1 2\n3 4\n5", {"layout": "pairs"}, "line 3: the row has 1"),
        ("1,2\n3,4\n5,6,7\n8,9\n", {"layout": "pairs"}, "line 3: the row has 3"),
        ('a,b\n"c,d\ne\n', {}, "line 2: a quote"),
        ('a,b\n"c,d\ne,"f"\n', {}, "line 2: a quote"),
        ("1 -1 -2\n2 -1 -2\n3 -1", {}, "line 3: .*truncated"),
        ('{"x":[1]}\n{"x":[2', {}, "line 2: .*truncated"),
        ('{"x":[1.5]}\n', {}, "double"),
        (MARKET, {}, "line 3: truncated after 1 of 2"),
        (MARKET + "1 2\n2 2\n", {}, "line 5: more entries"),
        (MARKET + "3 1\n", {}, "line 4: 3 is not a whole number from 1 to 2"),
        (MARKET + "x 1\n", {}, "line 4: 'x' is not a number"),
        ("2 2\n1 1 1\n1 2 1", {"layout": "rail"}, "line 3: truncated after 1 of 2"),
        ("1 2\n1 1\n1 2\n1 1", {"layout": "scp"}, "line 4: more than"),
        ("a,b\n1,x\n0,y\n", {"columns": ["a", "b"]}, "'b' .'x' and 'y'"),
        ("é\n".encode() + b"\xe9\n", {}, "line 2: byte 0xE9"),
        (b"a\n\xe9\n", {"encoding": "utf-8"}, "line 2: .*not utf-8"),
        ("1\n2\n".encode("utf-16")[:-1], {}, "truncated"),
        (b"1 2 3\n\0\0\0", {}, "line 2: a zero byte"),
        *[(SAVED[how](text_of(LISTS))[:-9], {}, "truncated") for how in ("gzip", "bz2", "zstd")],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_or_broken_file_is_refused_with_its_place(tmp_path, text, options, message):
    with pytest.raises(InputError, match=f"culprit.*{message}"):
        read_sets(write(tmp_path / "culprit", text), **options)


@pytest.mark.parametrize("text", ["1,2\n" + "3," * 2000, '1,2\n"' + "3\n" * 2000])
def test_a_line_past_the_limit(tmp_path, monkeypatch, text):
    monkeypatch.setattr(TUNING, "longest_line", 1000)
    with miniature(), pytest.raises(InputError, match=r"line 2: .*longer than the limit"):
        read_sets(write(tmp_path / "long.csv", text))


@pytest.mark.parametrize(
    ("encoding", "name", "line"),
    [("cp1251", "Жук", 2), ("cp1252", "café", 2), ("utf-16-le", "a", 1), ("utf-16-be", "é", 1)],
)
def test_an_encoding_is_never_guessed(tmp_path, encoding, name, line):
    path = write(tmp_path / "a.csv", f"id,x\n{name},1\n".encode(encoding))
    with pytest.raises(InputError, match=f"a.csv, line {line}: .*encoding="):
        read_sets(path, layout="pairs")
    assert ids_of(read_sets(path, layout="pairs", encoding=encoding)) == [name]


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_a_byte_that_is_not_utf8_is_refused_however_late(tmp_path, end):
    path = write(tmp_path / "a", (b"tea jam" + end) * 999 + b"caf\xe9" + end)
    with miniature(), pytest.raises(InputError, match=r"line 1,000: byte 0xE9.*encoding="):
        read_sets(path, layout="lines")


@pytest.mark.parametrize("given", [None, "cp1251"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_decides(tmp_path, encoding, given):
    path = write(tmp_path / "a.csv", "\ufeffid,x\nЖук,1\n".encode(encoding))
    assert ids_of(read_sets(path, layout="pairs", encoding=given)) == ["Жук"]


@pytest.mark.parametrize(("last", "ids"), [("8", [7, 8]), ("007", ["7", "007"])])
def test_ids_are_integers_only_if_they_all_are(tmp_path, last, ids):
    with miniature():
        sets = read_sets(write(tmp_path / "a", "7 1\n" * 200 + f"{last} 1\n"), layout="pairs")
        assert ids_of(sets) == ids
        assert sets.positions([last, 7]).tolist() == [1, 0]


def test_lists_globs_folders_and_filesystems(tmp_path):
    first = write(tmp_path / "d" / "shop=a%20b" / "1.csv", "item,n\nx,1\ny,1\n")
    second = write(tmp_path / "d" / "shop=c" / "1.csv.gz", gzip.compress(b"n;item\n2;z\n", mtime=0))
    write(tmp_path / "d" / "_SUCCESS", "")
    remote = fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem())
    for source, filesystem in (tmp_path / "d", None), (tmp_path / "**/*.csv*", None), ("d", remote):
        sets = read_sets(source, id_column="shop", column="item", filesystem=filesystem)
        assert (ids_of(sets), contents(sets)) == (["a b", "c"], keyed(["xy", "z"]))
    assert ids_of(read_sets([second, first], id_column="n", column="item")) == [2, 1]
    with pytest.raises(InputError, match="no file matches"):
        read_sets(tmp_path / "*.parquet")
