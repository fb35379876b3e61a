"""JSON Lines, and whole JSON files."""

import gzip
import json

import pytest
from contents import contents, ids_of, keyed

from jaxcov import InputError, InputWarning, read_sets
from jaxcov.common.tuning import TUNING
from jaxcov.readers.formats.json_values import MOST_DEPTH


@pytest.fixture(params=[7, 1 << 20])
def read(request, tmp_path, monkeypatch):
    """In small chunks too, so that every line comes first in one."""
    monkeypatch.setattr(TUNING, "text_chunk_bytes", request.param)
    monkeypatch.setattr(TUNING, "json_slice_bytes", request.param)

    def read(text, name="a.jsonl", **options):
        (tmp_path / name).write_text(text)
        return read_sets(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("null\n[2]\n", [[], [2]]),
        ("[1]\n null\n\nnull\n[2]\nnull", [[1], [], [], [2], []]),
        ('null\n{"e":[1]}\nnull\n{}\n{"e":[2]}\n', [[], [1], [], [], [2]]),
        ('{"e":[null,3]}\n{"e":[4,null]}\n', [[3], [4]]),
        ("[null,3]\n[ null ]\n[5]\n", [[3], [], [5]]),
        ('{"e":[1],"x":{"y":[null,3]}}\n{"e":[2],"x":7}\n', [[1], [2]]),
        ('{"id":1}\n{"id":2,"e":null}\n{"e":[7],"id":3}\n', [[], [], [7]]),
        (r'["\ud83d","\uDE00","\ud83d\ude00","\\n"]', [[r"\ud83d", r"\ude00", "😀", r"\n"]]),
        (r'{"e":[1],"\udc00":"\ud800"}', [[1]]),
        ('{"e":["' + "[" * 2 * MOST_DEPTH + r'\""]}', [["[" * 2 * MOST_DEPTH + '"']]),
    ],
)
@pytest.mark.parametrize("name", ["a.jsonl", "a"])
def test_nulls_and_odd_strings(read, text, expected, name):
    assert contents(read(text, name)) == keyed(expected)


@pytest.mark.parametrize("text", ["null\n", "null\nnull\n", "{}\n"])
def test_nothing_but_empty_sets(read, text):
    assert contents(read(text)) == [set()] * text.count("\n")


def test_fields_go_by_name(read):
    text = '{"a":1,"b":0}\n{"b":0,"a":1}\n{"b":0,"c":true,"a":1}\n{"b":1}\n'
    sets = read(text, layout="matrix")
    assert (ids_of(sets), contents(sets)) == (list("abc"), [{0, 1, 2}, {3}, {2}])
    sets = read('{"s":1,"e":7}\n{"e":8,"s":1}\n', layout="pairs")
    assert contents(sets) == [{7, 8}]
    assert contents(read('{"x":[1]}\n{"e":[2]}\n', column="E")) == [set(), {2}]


@pytest.mark.parametrize("brackets", [("[", "]"), ('{"a":', "}")])
@pytest.mark.parametrize("form", ["%s\n", "[%s]"])
def test_the_limit_on_nesting(tmp_path, brackets, form):
    def nested(depth):
        record = f'{{"e":[1],"x":{brackets[0] * depth}1{brackets[1] * depth}}}'
        (tmp_path / "a.json").write_text(form % record)
        return read_sets(tmp_path / "a.json", column="e")

    assert contents(nested(MOST_DEPTH - 1)) == [{1}]
    with pytest.raises(InputError, match=f" 1: .*limit of {MOST_DEPTH} levels"):
        nested(30_000)


@pytest.mark.parametrize("text", ["7\n", '{"e":[1]}\n[2]\n', '[1]\n{"e":[2]}\n', '[1]\n"a"\n'])
def test_a_line_that_is_no_set(read, text):
    with pytest.raises(InputError, match=f"line {text.count(chr(10))}"):
        read(text)


SETS = {"t1": [1, 'a,"]: \\', 3], "t:2": [], "2020-01-01": None, "7": [3, 4]}
LISTS = keyed(members or [] for members in SETS.values())


@pytest.mark.parametrize("indent", [None, 2, "\t"])
@pytest.mark.parametrize("name", ["a.json", "a"])
def test_whole_files(read, indent, name):
    sets = read(json.dumps(SETS, indent=indent), name)
    assert (ids_of(sets), contents(sets)) == (list(SETS), LISTS)
    assert "(JSON)" in repr(sets)
    assert contents(read(json.dumps(list(SETS.values()), indent=indent), name)) == LISTS
    records = [{"name": key, "e": members} for key, members in SETS.items()]
    sets = read(json.dumps(records, indent=indent), name, id_column="name")
    assert (ids_of(sets), contents(sets)) == (list(SETS), LISTS)


def test_a_compressed_file_from_windows(tmp_path):
    text = json.dumps(SETS, indent=1).replace("\n", "\r\n")
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert contents(read_sets(tmp_path / "a.json.gz")) == LISTS


def test_lines_in_a_json_file_are_still_lines(read):
    assert contents(read('{"e":[1]}\n{"e":[2]}\n', "a.json")) == [{1}, {2}]
    assert contents(read('{"id":1,"e":[2]}', "a.json")) == [{2}]
    assert contents(read('{"a":[1],"b":[2]}', "a.json", column="b")) == [{2}]
    assert contents(read("[1,2]", "a.json")) == [{1, 2}]


def test_other_layouts_of_a_whole_file(read):
    sets = read('[["a",1],["b",2],["a",3]]', "a.json", layout="pairs")
    assert (ids_of(sets), contents(sets)) == (["a", "b"], [{1, 3}, {2}])
    assert contents(read('[{"a":1,"b":0},{"b":1,"a":0}]', "a.json", layout="matrix")) == [{0}, {1}]
    with pytest.warns(InputWarning, match='layout="lists"'):
        read("[[1,0,1],[0,1,1]]", "a.json")
    assert contents(read("[[1,0,1],[0,1,1]]", "a.json", layout="lists")) == [{0, 1}] * 2


@pytest.mark.parametrize(
    "text",
    ["[[1],[2]", "[[1],[2", '{"a":[1],"b":[2]', "[[1],[2] [3]x]", "[[1],2]", '{"a":[1],[2]}'],
)
def test_a_damaged_file_is_refused(read, text):
    with pytest.raises(InputError, match=r"a\.json"):
        read(text, "a.json")


def test_strings_within_records_are_not_taken_for_times(read):
    sets = read('{"s":[{"a":"2020-01-01"},{"a":"2020-01-01 00:00:00"}]}', column="s")
    assert contents(sets) == keyed([["2020-01-01", "2020-01-01 00:00:00"]])


def test_an_array_below_a_comment_is_not_taken_for_one_line(read):
    text = '// made today\n[{"e": [1]},\n {"e": [2]}]\n'
    with pytest.raises(InputError, match=r"comment.*skip_rows=1"):
        read(text, "a.json")
    assert contents(read(text, "a.json", skip_rows=1)) == [{1}, {2}]
