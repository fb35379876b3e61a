"""Quotes that are only text, as in a corpus that was written with tabs and no quoting."""

import csv
import random

import pytest
from contents import contents, keyed
from text_samples import write

from jaxcov import InputError, InputWarning, max_coverage, read_sets
from jaxcov.common.tuning import tuned

SENTENCES = ['"Stay here.', "blue bird", 'Go home."', "pink pig"]
CORPUS = {"column": "sentence", "ngrams": 2}


def table(sentences, delimiter="\t"):
    rows = [("path", "sentence"), *enumerate(sentences)]
    return "".join(f"{name}{delimiter}{text}\n" for name, text in rows)


@pytest.mark.parametrize("delimiter", "\t,")
@pytest.mark.parametrize("sentences", [SENTENCES, [*SENTENCES[:2], "Go home.", SENTENCES[3]]])
def test_stray_quotes_merge_no_rows(tmp_path, sentences, delimiter):
    path = write(tmp_path / "a", table(sentences, delimiter))
    with pytest.warns(InputWarning, match='quote=""'):
        assert len(read_sets(path, **CORPUS)) == 4
    sets = read_sets(path, quote="", **CORPUS)
    assert max_coverage(sets, 4).take(sets)["sentence"].to_pylist() == sentences


def test_the_caller_can_say_that_stray_quotes_do_quote(tmp_path):
    assert len(read_sets(write(tmp_path / "a", table(SENTENCES)), quote='"', **CORPUS)) == 2


def test_stray_quotes_far_down_are_pointed_out(tmp_path):
    start = ["a plain sentence"] * 5000
    with pytest.warns(InputWarning, match=r'line 5,002: .*whole rows.*quote=""'):
        read_sets(write(tmp_path / "a", table(start + SENTENCES)), **CORPUS)
    with pytest.raises(InputError, match=r'line 5,002: .*quote=""'):
        read_sets(write(tmp_path / "a", table(start + SENTENCES[:2])), **CORPUS)


def test_a_cell_of_several_lines_is_no_doubt(tmp_path):
    text = table(['"one, two\nthree"', '"four, ""five"""'], ",")
    assert len(read_sets(write(tmp_path / "a.csv", text), **CORPUS)) == 2


def test_another_quote(tmp_path):
    path = write(tmp_path / "a.csv", "'a,b',\"c,'it''s'\nd\n")
    assert contents(read_sets(path, quote="'")) == keyed([["a,b", '"c', "it's"], "d"])
    for quote in "''", ",", "é":
        with pytest.raises(ValueError, match="quote must be"):
            read_sets(path, quote=quote)


def test_a_cell_that_looks_like_rows_is_no_doubt_if_others_need_their_quotes(tmp_path):
    text = table(['"a, b"'] * 3 + ['"so it\ngoes, too"'], ",")
    assert len(read_sets(write(tmp_path / "a.csv", text), **CORPUS)) == 4


@pytest.mark.parametrize("quoting", [csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
@pytest.mark.parametrize("rare", [[], [""], ['a "b"', '"']], ids=["plain", "empty", "doubled"])
def test_what_the_csv_module_writes_is_read_back_wherever_chunks_end(tmp_path, quoting, rare):
    draw, cells = random.Random(0), ["a", " b ", "c,d", "e\nf", "é", ",", " "] * 4 + rare
    rows = [["g", *draw.choices(cells, k=draw.randrange(4))] for _ in range(200)]
    with open(tmp_path / "a.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=quoting).writerows(rows)
    expected = keyed([{cell.strip() for cell in row} - {""} for row in rows])
    for size in 61, 1 << 20:
        with tuned(text_chunk_bytes=size):
            sets = read_sets(tmp_path / "a.csv", layout="lines", delimiter=",", header=False)
            assert contents(sets) == expected
