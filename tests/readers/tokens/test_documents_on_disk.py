"""Corpora as people hold them: tables with ids, chats, and records of several texts."""

import json
from itertools import pairwise

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_line import status_of
from contents import contents
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature
from text_samples import write

from jaxcov import InputError, InputWarning, max_coverage, read_sets, representatives


def bigrams(*documents):
    """The sets of documents, each of which is a list of texts."""
    words = [[(text or "").split() for text in texts] for texts in documents]
    pairs = [[pair for text in texts for pair in pairwise(text)] for texts in words]
    return contents(read_sets(pairs, layout="lists"))


def jsonl(path, records):
    return write(path, "".join(json.dumps(record) + "\n" for record in records))


@pytest.mark.parametrize("ids", [["a", "b"], ["007", "008"], [7, 8]])
@pytest.mark.parametrize("delimiter", ",\t")
def test_a_table_of_text_keeps_its_ids(tmp_path, ids, delimiter):
    text = "id,text\n{},the cat sat\n{},a dog ran far\n".format(*ids).replace(",", delimiter)
    result = max_coverage(read_sets(write(tmp_path / "a", text), id_column="id", ngrams=2), 2)
    assert (result.ids, result.gains.tolist()) == (ids[::-1], [3, 2])


CHATS = [["the cat sat on the mat"], ["yes", "no", "maybe"], ["a dog", "ran far"]]
TURNS = {
    "content": lambda at, text: {"role": "user", "content": text},
    "value": lambda at, text: {"from": "a human being", "value": text},
    "parts": lambda at, text: {"role": "user", "content": [{"type": "text", "text": text}]},
    "mixed": lambda at, text: {
        "role": "user",
        "content": [{"type": "image", "size": [1, 2]}, {"type": "text", "text": text}]
        if at
        else text,
    },
}


@pytest.mark.filterwarnings("ignore:.*kept as JSON text")
@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("form", ["jsonl", "small chunks", "json", "records", "pandas"])
def test_a_chat_is_the_texts_of_its_turns(tmp_path, turn, form):
    turns = [[TURNS[turn](at, text) for at, text in enumerate(chat)] for chat in CHATS]
    source = records = [{"source": "web", "messages": own, "more": "x" * 200} for own in turns]
    if form in ("jsonl", "small chunks"):
        source = jsonl(tmp_path / "a.jsonl", records)
    elif form == "json":
        source = write(tmp_path / "a.json", json.dumps(records, indent=1))
    elif form == "pandas":
        source = pd.DataFrame(records)
    with miniature(form == "small chunks"):
        sets = read_sets(source, ngrams=2)
        assert contents(sets) == bigrams(*CHATS)
        result = max_coverage(sets, costs="tokens", budget=10)
        assert (result.indices.tolist(), result.coverage, result.cost) == ([0, 2], 7, 10)
        rows = result.take(source)["messages"].to_pylist()
        if form == "small chunks":
            assert status_of(f"solve {source} --ngrams 2 -k 2 --rows {tmp_path}/b.parquet") == 0
            assert pq.read_table(tmp_path / "b.parquet")["messages"].to_pylist() == rows
    assert ["the cat sat" in str(rows[0]), "ran far" in str(rows[1])] == [True, True]
    assert "holds ('the', 'cat')" in repr(sets)


texts = st.none() | st.lists(st.sampled_from("abcd"), max_size=60).map(" ".join)


@pytest.mark.filterwarnings("ignore:.*come out empty")
@given(st.lists(st.tuples(texts, st.lists(texts, max_size=3), texts), min_size=1, max_size=20))
def test_no_run_crosses_from_one_text_to_the_next(rows):
    chat = pa.list_(pa.struct({"content": pa.string()}))
    schema = pa.schema({"a": pa.string(), "b": chat, "c": pa.string()})
    table = pa.Table.from_pylist(
        [{"a": a, "b": [{"content": text} for text in b], "c": c} for a, b, c in rows], schema
    )
    with miniature():
        found = contents(read_sets(table, columns=["a", "b", "c"], ngrams=2))
    assert found == bigrams(*([a, *b, c] for a, b, c in rows))


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv", "a.parquet"])
def test_records_of_several_texts(tmp_path, name):
    frame = pd.DataFrame(
        {"instruction": ["add these", "say hi"], "input": ["1 2", None], "output": ["3", "hi"]}
    )
    frame.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    if name == "a.jsonl":
        assert contents(read_sets(tmp_path / name, ngrams=2)) == bigrams(
            ["add these", "1 2"], ["say hi"]
        )
    else:
        with pytest.raises(InputError, match="which columns="):
            read_sets(tmp_path / name, ngrams=2, header=True if name == "a.csv" else None)
    sets = read_sets(tmp_path / name, columns=list(frame), ngrams=2)
    assert contents(sets) == bigrams(["add these", "1 2"], ["say hi"])
    flags = f"--ngrams 2 -k 1 --columns input output --rows {tmp_path}/b.parquet"
    assert status_of(f"solve {tmp_path / name} {flags}") == 0
    assert pq.read_table(tmp_path / "b.parquet")["instruction"].to_pylist() == ["add these"]


def test_chats_are_found_again_in_a_frame_that_has_been_sorted():
    frame = pd.DataFrame(
        {"chat": [[{"text": text} for text in chat] for chat in CHATS], "n": range(3)}
    )
    assert max_coverage(read_sets(frame, ngrams=2), 1).take(frame[::-1])["n"].to_pylist() == [0]


@pytest.mark.parametrize("documents", [["yes", "no", "a cat"], [[1], [2], [1, 2]], ["...", "?"]])
def test_documents_that_mostly_come_out_empty_are_pointed_out(documents):
    with pytest.warns(InputWarning, match="come out empty"):
        read_sets(documents, ngrams=2)


def test_blank_documents_are_no_doubt():
    assert len(read_sets(["", None, "a cat", ""], ngrams=2)) == 4


def test_lists_of_sentences_are_pointed_out():
    with pytest.warns(InputWarning, match="phrases"):
        read_sets([["how are you", "fine thank you"]], ngrams=2)


@pytest.mark.parametrize(
    "text", ["text\n# a cat\na dog\n", "# made, today\ntext,n\n# a cat,1\n# a note\na dog,2\n"]
)
def test_a_document_in_a_table_may_begin_like_a_comment(tmp_path, text):
    options = {"column": "text"} if "," in text else {}
    sets = read_sets(write(tmp_path / "a.csv", text), ngrams=2, **options)
    assert contents(sets) == bigrams(["a cat"], ["a dog"])


@pytest.mark.parametrize("text", ["id,text\n", "id,text\na,\nb,\n"])
def test_a_corpus_with_no_text_is_pointed_out(tmp_path, text):
    with pytest.warns(InputWarning, match="no text.*empty"):
        read_sets(write(tmp_path / "a.csv", text), column="text", ngrams=2)


@pytest.mark.parametrize("blank", ["", None, " ... "])
def test_representatives_reads_on_past_a_blank_start_without_a_warning(blank):
    assert representatives([blank] * 300 + ["a cat", "a cat"], 1).count == 3


@pytest.mark.parametrize("source", [[None] * 3, pa.table({"id": [1, 2], "text": pa.nulls(2)})])
def test_a_column_of_nothing_but_nulls_is_refused_for_having_no_text(source):
    with pytest.raises(InputError, match=r"no row .* has any text"):
        representatives(source, 1)
