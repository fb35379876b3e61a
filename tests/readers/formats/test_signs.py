"""Formats that are recognised by their first lines, and text that only looks like them."""

import gzip
import io
import lzma

import pandas as pd
import pyarrow as pa
import pytest
from contents import contents, ids_of, keyed
from instances import miniature
from text_samples import write

from jaxcov import InputError, InputWarning, read_sets

STAR = [[2, 3, 4], [1], [1], [1], []]
PATH = [[2], [1, 3, 4], [2, 4], [2, 3]]
NODES = [1, 2, 3, 4, 5]
SYMMETRIC = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"
UNSIGNED = "%%MatrixMarket matrix array unsigned-integer general\n1 2\n0\n3\n"
FORTRAN = "%%MatrixMarket matrix array real general\n1 2\n0D+00\n1.0D+00\n"
RATINGS = "1::10::5::900\n1::20::3::901\n2::10::4::902\n"
DIMACS = "c a small graph\np edge 5 3\ne 1 2\nc more\nn 1 9\ne 1 3\ne\t1 4\n"
KONECT = "% sym unweighted\n% 3 4 4\n1 4\n2 4\n3 4\n"
LINES, PAIRS = {"layout": "lines"}, {"layout": "pairs"}
NAMED = {"column": "tags", "id_column": "n"}
CELLS = "n,tags\n1,\"['a', 'b, c']\"\n2,[]\n3,\n4,['a']\n"

# A file's name, its text, the arguments, the format's name, the sets and their ids.
READ = [
    ("a.dat", RATINGS, {}, "::", [[10, 20], [10]], [1, 2]),
    ("a.dat", RATINGS, {**PAIRS, "delimiter": "::"}, "::", [[10, 20], [10]], [1, 2]),
    ("a", RATINGS, {"id_column": 1, "column": 0}, "::", [[1, 2], [1]], [10, 20]),
    ("a", "u::m::r\nx::y::1\nx::z::2\n", PAIRS, "::", ["yz"], ["x"]),
    ("a", '1::"Up, A::a|b\n2::B"::b\n', {"column": 2, "separator": "|"}, "::", ["ab", "b"], None),
    ("a", "std::map a::b\nc::d\n", {}, "text", [["std::map", "a::b"], ["c::d"]], None),
    ("a", "+1 3:1 7:1\n-1 3:2 4:1 5:0\n1\n", {}, "LIBSVM", [[3, 7], [3, 4], []], None),
    ("a", "# c\n1,2 qid:3 1:.5 2:0e0 # x:1\n 4:-1e-3\n", {}, "LIBSVM", [[1], [4]], None),
    ("a", "1 3:1\n", LINES, "text", [[1, "3:1"]], None),
    ("a", "1 09:30 10:05\n2\n", {}, "text", [[1, "09:30", "10:05"], [2]], None),
    ("a.col", DIMACS, {}, "DIMACS", STAR, NODES),
    ("a.col", DIMACS, {"undirected": False}, "DIMACS", [[2, 3, 4], *[[]] * 4], NODES),
    ("a.gr", "p ds 5 3\n1 2\n1 3\n4 1\n", {}, "PACE", STAR, NODES),
    ("a.gr", "p ds 3 1\n1 2\n", {"include_self": True}, "PACE", [[1, 2], [1, 2], [3]], [1, 2, 3]),
    ("a.gr", "p sp 2 1\na 2 1 70\n", {}, "DIMACS", [[], [1]], [1, 2]),
    ("a.hgr", "p hs 4 2\n1 2\nc x\n2 3 4\n", {}, "PACE", [[1], [1, 2], [2], [2]], NODES[:4]),
    ("a", "p ds 2 1\n1 2\n", {**LINES, "header": False}, "text", [["p", "ds", 2, 1], [1, 2]], None),
    ("a.graph", "% c\n5 4\n2\n1 3 4\n2 4\n2 3\n\n", {}, "METIS", [*PATH, []], NODES),
    ("a.graph", "3 1 011\n7 3 9\n7\n7 1 9\n", {}, "METIS", [[3], [], [1]], [1, 2, 3]),
    ("a.graph", "3 3\n2 3\n1 3\n1 2\n", {}, "METIS", [[2, 3], [1, 3], [1, 2]], [1, 2, 3]),
    ("a.graph", "2 1\n2\n1\n", LINES, "text", [[2, 1], [2], [1]], None),
    ("out.a", KONECT, PAIRS, "KONECT", [[4], [1, 2, 3], [4], [4]], [1, 4, 2, 3]),
    ("out.a", KONECT, {"undirected": False}, "KONECT", [[4]] * 3, [1, 2, 3]),
    ("out.a", "% bip positive\n1 1 5\n1 2 3\n", {}, "KONECT", [[1, 2]], [1]),
    ("a", "0 1 {}\n0 2 {'w': 1, 'c': 'r'}\n3 4 {}\n", {}, "networkx", [[1, 2], [4]], [0, 3]),
    ("a.csv", "a,b,{'w': 1, 'x': 2}\na,c,{}\n", PAIRS, "networkx", ["bc"], ["a"]),
    ("a", "1: 7,8,9\n2: 9,6\n3:\n", {}, "ids", [[7, 8, 9], [9, 6], []], [1, 2, 3]),
    ("a", "1: 7,8\n2: 9\n", {**LINES, "id_column": 0}, "ids", [[7, 8], [9]], [1, 2]),
    ("a", "1: 7 8\n", LINES, "text", [["1:", 7, 8]], None),
    ("a.csv", "source,target,weight\na,b,1\nb,c,\n", {}, "CSV", ["b", "c"], ["a", "b"]),
    ("a", "1:7 8\n2:9\n", {}, "ids", [[7, 8], [9]], [1, 2]),
    ("a", "set A: x y, z\nB : z\n", {}, "ids", [["x y", "z"], "z"], ["set A", "B"]),
    ("a", "a: {1, 2}\nb: set()\n", {}, "ids", [[1, 2], []], ["a", "b"]),
    ("a", "GO:1 GO:2 GO:3\nGO:4\n", {}, "text", [["GO:1", "GO:2", "GO:3"], ["GO:4"]], None),
    ("a", "3 5 1:9:1 3 5\n2:4:4\n", {}, "SPMF", [[3, 5, 1], [2]], None),
    ("a", "1[4] 2[1] -1 3[2] -1 -2 SUtility:7\n", {}, "SPMF", [[1, 2, 3]], None),
    ("a", "@ITEM=1=a b\n" * 9000 + "1 2 3\n4\n", {}, "text", [[1, 2, 3], [4]], None),
    ("a", "@ITEM=1=a: b\n" * 9000 + "1 2:3:1 2\n", {}, "SPMF", [[1, 2]], None),
    ("a", "{1, 2, 3}\n{3, 1}\nset()\n", {}, "printed", [[1, 2, 3], [1, 3], []], None),
    ("a", "[]\n['a', \"b's\"]\n['\\xe9', None]\n", {}, "printed", [[], ["a", "b's"], "é"], None),
    ("a", "frozenset({'a'})\n(1,)\n", LINES, "printed", ["a", [1]], None),
    ("a", "[np.int64(2), np.str_('b')]\n", {}, "printed", [[2, "b"]], None),
    ("a", "[ 1 20]\n['a' 'b']\n{x y, z}\n", {}, "printed", [[1, 20], "ab", ["x y", "z"]], None),
    ("a.csv", "tags\n\"['a', 'b']\"\n['c']\n", {}, "printed", ["ab", "c"], None),
    ("a", "(1, 2)\n(1, 3)\n", PAIRS, "printed", [[2, 3]], [1]),
    ("a", "{1, 2}\n", {**LINES, "delimiter": ","}, "CSV", [["{1", "2}"]], None),
    ("a", "[CLS] a [SEP]\nb\n", {}, "text", [["[CLS]", "a", "[SEP]"], "b"], None),
    ("a.csv", CELLS, {}, "CSV", [["a", "b, c"], [], [], "a"], None),
    ("a.csv", CELLS, {"column": "tags"}, "CSV", [["a", "b, c"], [], [], "a"], None),
    ("a.csv", CELLS, NAMED, "CSV", [["a", "b, c"], [], [], "a"], NODES[:4]),
    ("a.csv", 'n,t\nx,"{1, 2}"\ny,set()\n', {"column": "t"}, "CSV", [[1, 2], []], None),
    ("a.gmt", 'A\t"x\t1\nB\ty"\t"2"\n', {}, "GMT", [[1], [2]], ["A", "B"]),
    ("a.csv", "set,element\na,1\nb,\na,2\n", {}, "CSV", [[1, 2], []], ["a", "b"]),
    ("a.csv", "set,element,\na,x,\n", {}, "CSV", ["x"], ["a"]),
    ("a.csv", "user,item,\na,x,\n", PAIRS, "CSV", ["x"], ["a"]),
    ("a.csv", "set,element\nb,\n", {}, "CSV", [[]], ["b"]),
    ("a", SYMMETRIC, {"undirected": False}, "Market", [[], [0]], None),
    ("a", UNSIGNED, {}, "Market", [[1]], None),
    ("a", FORTRAN, {}, "Market", [[1]], None),
    ("a", "1 cost:2.5 3:1\n-1 qid:1 sid:4 2:1 3:0\n", {}, "LIBSVM", [[3], [2]], None),
    ("a", "cFILE: x\np edge 2 1\ne 1 2\n", {}, "DIMACS", [[2], [1]], [1, 2]),
    ("a.graph", "3 2 010 0\n9 2\n9 1 3\n9 2\n", {}, "METIS", [[2], [1, 3], [2]], [1, 2, 3]),
    ("a", "% asym dynamic\n1 2 +1 7\n", {}, "KONECT", [[2]], [1]),
    ("a", '["a\ufeffb", "ab"]\n', {}, "JSON", [["a\ufeffb", "ab"]], None),
    ("a.jsonl", "[]\n", {}, "JSON", [[]], None),
]  # fmt: skip
SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "xz": lambda text: (
        lzma.compress(text[:5].encode()) + bytes(4) + lzma.compress(text[5:].encode())
    ),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("case", READ, ids=lambda case: case[1][:24])
def test_what_a_file_holds(tmp_path, case, saved):
    name, text, options, format_name, lists, ids = case
    path = write(tmp_path / (f"{name}.xz" if saved == "xz" else name), SAVED[saved](text))
    sets = read_sets(path, **options)
    assert (contents(sets), ids_of(sets)) == (keyed(lists), ids)
    assert format_name in sets._layout.format
    assert f"({sets._layout.format})" in repr(sets)


@pytest.mark.parametrize(
    ("text", "options", "message", "settled", "count"),
    [
        ("1 10 7\n1 20 120\n2 20 33\n2 30 41\n3 10 9\n3 20 15\n3 30 260\n", {}, "pairs", LINES, 7),
        ("ann up 5\nann jaws 3\nbo up 4\n", {}, "pairs", LINES, 3),
        ("film,viewer\nUp,Ann\nJaws,\nUp,Bo\n", {}, "pairs", LINES, 4),
        ("user,film,stars\nann,Up,5\nbo,Up,\n", {}, "pairs", LINES, 3),
        ("4 4\n2\n1 3 4\n2 4\n2 3\n", {}, "METIS", LINES, 5),
        ("a::b::1\na::c::2\n", {}, 'delimiter="::"', LINES, 2),
        ("(1, 2)\n(1, 3)\n", {}, "pairs", LINES, 2),
        ("1,2.0,3.0\n2,3.0,\n3,,\n", {}, r"2 and 2\.0", {"delimiter": ","}, 3),
        ("a [1, 2, 3]\nb [1, 2]\nc [5, 6, 7, 8]\n", LINES, "brackets", {"delimiter": ","}, 3),
        ('n,tags\n1,"a, b, c"\n2,b\n', NAMED, 'separator=","', PAIRS, 2),
        ("", {}, "empty", LINES, 0),
        ("a graph\np edge 3 1\ne 1 2\n", {}, "looks like DIMACS", LINES, 3),
        ("1 3:1 4:1\n1 3:1 x\n1 2:1\n", {}, "looks like LIBSVM", LINES, 3),
        (gzip.compress(b"\n# nothing\n", mtime=0), PAIRS, "empty", LINES, 0),
    ],
)  # fmt: skip
def test_a_doubt_warns_until_it_is_settled(tmp_path, text, options, message, settled, count):
    path = write(tmp_path / "a", text)
    with pytest.warns(InputWarning, match=message):
        doubted = read_sets(path, **options)
    assert len(doubted) == count
    assert contents(read_sets(path, **options | settled)) == contents(doubted)


def test_names_with_commas_are_no_lists(tmp_path):
    path = write(tmp_path / "a", 'film,who\nUp,"Lee, Ann"\nUp,"Lee, Bo"\nIt,"Lee, Bo"\n')
    assert len(read_sets(path, id_column="film", column="who")) == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "p edge 4 3\ne 1 2\ne 1 3\n", "line 3: truncated after 2 of 3"),
        ("a", "p edge 4 1\ne 1 5\n", "line 2: 5 is not a whole number from 1 to 4"),
        ("a", "c x\np cnf 2 1\n1 -2 0\n", 'layout="lines", comment="c" and skip_rows=2'),
        ("a", "p edge 1000000000 1\ne 1 2\n", "line 1: .*the limit is 16,777,216"),
        ("a.graph", "1000000000 1\n2\n1\n", "line 1: .*the limit"),
        ("a.graph", "4 4\n2\n1 3 4\n", "truncated"),
        ("a.graph", "1 2\n3 4\n", 'layout="pairs"'),
        ("a", SYMMETRIC.replace("2 2 1", "1000000000 1000000000 1"), "line 2: .*the limit"),
        ("a", "%%MatrixMarket matrix array real general\n1 99999999999\n1\n", "at most"),
        ("a", "% sym dynamic\n1 2 +1 5\n1 2 -1 6\n", "-1 removes an edge"),
        ("a", "1 3:1 4:1\n1 3:1 4:", "line 2: '4:' is no index:value"),
        ("a", "{1, 2}\n{3, 4}\n{5, ", "line 3: .*truncated"),
        ("a", "user,item\nann,x\nbo,\n", "is a table"),
        ("a", lzma.compress(b"1 2 3\n")[:-5], "truncated"),
        ("a", lzma.compress(b"1 2 3\n") + b"\xfd7zXY\0" * 9, "damaged"),
        ("a.feather", b"FEA1" + bytes(20) + b"FEA1", "Feather version 1.*read_table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_sets(write(tmp_path / name, text))


@pytest.mark.parametrize("layout", ["scp", "rail"])
@pytest.mark.parametrize("sizes", ["99999999999 2", "2 99999999999"])
def test_or_library_allocates_nothing_for_declared_sizes(layout, sizes):
    with pytest.raises(InputError, match="truncated"):
        read_sets(io.BytesIO(f"{sizes}\n1 1\n1\n".encode()), layout=layout)


def test_only_a_workbook_has_sheets(tmp_path):
    with pytest.raises(ValueError, match=r"sheet=0 does not apply.*no workbook"):
        read_sets(write(tmp_path / "a.csv", "1,2,3\n"), sheet=0)


@pytest.mark.parametrize("table", [pa.table, pd.DataFrame])
def test_printed_cells_of_any_table(table):
    sets = read_sets(table({"tags": ["['a', 'b']", "set()", None, "{1, 'a'}"]}), separator=",")
    assert contents(sets) == keyed(["ab", [], [], [1, "a"]])
    plain = read_sets(table({"tags": ["[x],b", "(2020)"]}), separator=",")
    assert contents(plain) == keyed([["[x]", "b"], ["(2020)"]])
    for cell in "[1 2 ... 9]", "[[1], [2]]", "{'a': 1}":
        with pytest.raises(InputError, match=r"abridged with \.\.\., or nested"):
            read_sets(table({"tags": [cell]}), separator=",")


@pytest.mark.parametrize(("form", "gap"), [("{}", " "), ("w{}", ","), ('"a,\n{}"', ", ")])
def test_very_long_lines_are_split_in_parts(tmp_path, form, gap):
    rows = [[form.format(i) for i in range(size)] for size in (1, 900, 3, 2000, 700)]
    rows[3].append("x" * 3000)
    path = write(tmp_path / "a", "".join(gap.join(row) + "\n" for row in rows))
    with miniature():
        sets = read_sets(path, layout="lines", delimiter=gap[0])
        assert contents(sets) == keyed([cell.strip('"') for cell in row] for row in rows)


def test_a_file_with_a_formats_suffix_does_not_fall_back_in_silence(tmp_path):
    path = write(tmp_path / "a.hgr", "3 5\n1 2\n1 4 5\n2 3 4\n")
    with pytest.warns(InputWarning, match="hMETIS.*skip_rows=1"):
        read_sets(path)
    assert contents(read_sets(path, skip_rows=1, layout="lines")) == [{1, 2}, {1, 4, 5}, {2, 3, 4}]


def test_an_empty_json_array_has_no_sets(tmp_path):
    assert len(read_sets(write(tmp_path / "a.json", "[]"))) == 0
