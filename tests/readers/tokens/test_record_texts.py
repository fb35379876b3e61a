"""Which strings of a record are its texts, however it is shaped and wherever it is held."""

import json

import datasets
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from instances import miniature

from jaxcov import InputError, InputWarning, describe, max_coverage, read_sets, representatives

PICTURE = "iVBORw0KGgo+AAAA/NSUh" * 20
IMAGE = {"type": "image_url", "image_url": {"url": f"data:image/png;base64,{PICTURE}"}}
ASKED, ANSWERED = "the cat sat down", "yes it did"
TURNS = [{"role": "user", "content": ASKED}, {"role": "assistant", "content": ANSWERED}]
CALL = {
    "id": "call-4-a",
    "type": "function",
    "function": {"name": "set-lamp", "arguments": '{"colour": "warm white", "room": "back hall"}'},
}
# A record, and its number of distinct bigrams.
RECORDS = {
    "named speakers": ({"conversation": [{"human": ASKED, "assistant": ANSWERED}]}, 5),
    "input and output": ({"conversation": [{"input": ASKED, "output": ANSWERED}]}, 5),
    "parts": (
        {
            "contents": [
                {"role": "user", "parts": [{"text": ASKED}]},
                {
                    "role": "model",
                    "parts": [
                        {"text": ANSWERED},
                        {"inlineData": {"mimeType": "a/b c", "data": "x+y"}},
                    ],
                },
            ]
        },
        5,
    ),
    "a request": (
        {
            "custom_id": "r-1",
            "method": "POST",
            "url": "/v1/chat",
            "body": {"model": "big-one-2", "messages": TURNS},
        },
        5,
    ),
    "a tool call": (
        {
            "messages": [
                {"role": "user", "content": "lamp on"},
                {"role": "assistant", "tool_calls": [CALL]},
            ]
        },
        6,
    ),
    "reasoning": (
        {
            "messages": [
                {"content": "sum it"},
                {"content": "4", "reasoning_content": "two and two make four"},
            ]
        },
        5,
    ),
    "a tool's result": (
        {
            "messages": [
                {"role": "user", "content": "sum it"},
                {
                    "role": "user",
                    "content": [
                        {
                            "type": "tool_result",
                            "tool_use_id": "a-1",
                            "content": "two and two make four",
                        }
                    ],
                },
            ]
        },
        5,
    ),
    "an image": (
        {
            "messages": [
                TURNS[0],
                {
                    "role": "user",
                    "content": [{"type": "text", "text": "oui déjà vu"}, IMAGE, {"blob": PICTURE}],
                },
            ]
        },
        5,
    ),
    "a translation": (
        {"id": "a-b", "translation": {"en": "the cat sat", "de": "die Katze sass"}},
        4,
    ),
    "Indonesian": ({"translation": {"en": "the cat sat", "id": "kucing itu duduk"}}, 4),
    "a chat and two replies": (
        {
            "conversations": [{"from": "human", "value": "pick a fruit"}],
            "chosen": {"from": "gpt", "value": "a ripe plum"},
            "rejected": {"from": "gpt", "value": "no way"},
        },
        5,
    ),
    "a chat and plain replies": (
        {"prompt": TURNS, "chosen": "a ripe plum", "rejected": "no way"},
        8,
    ),
    "a plain prompt and two chats": ({"prompt": "pick one", "a": TURNS[:1], "b": TURNS[1:]}, 6),
    "a plain prompt and two turns": ({"prompt": "pick one", "a": TURNS[0], "b": TURNS[1]}, 6),
    "a chat beside its metadata": ({"chat": TURNS, "split": "a-b", "meta": {"set": "c-d"}}, 5),
    "a history": ({"history": [["the cat sat", "so it did"]]}, 4),
    "a text beside its metadata": ({"text": ASKED, "meta": {"from where": "the web"}}, 3),
}


def json_lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def hugging_face(path, records):
    files = str(json_lines(path, records))
    return datasets.Dataset.from_json(files, cache_dir=str(path.with_name("cache")))


FORMS = {
    "JSON Lines": json_lines,
    "dicts": lambda path, records: records,
    "pandas": lambda path, records: pd.DataFrame(records),
    "Hugging Face": hugging_face,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", RECORDS)
def test_a_records_texts_are_its_strings_but_for_labels_and_attachments(tmp_path, name, form):
    record, bigrams = RECORDS[name]
    source = FORMS[form](tmp_path / "a.jsonl", [record])
    assert max_coverage(read_sets(source, ngrams=2), 1).coverage == bigrams
    assert representatives(source, 1, ngrams=2).count == bigrams


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("in_small_pieces", [False, True])
def test_chats_of_many_shapes_are_read_alike(tmp_path, form, in_small_pieces):
    chats = [each for each in RECORDS.values() if "messages" in each[0]]
    chats = [({"messages": TURNS}, 5)] * 30 + chats + [({"messages": TURNS}, 5)] * 30
    with miniature(in_small_pieces):
        source = FORMS[form](tmp_path / "a.jsonl", [record for record, _ in chats])
        assert describe(read_sets(source, ngrams=2)).entries == sum(count for _, count in chats)


def test_json_text_and_maps_in_arrow_are_walked():
    turns = pa.array([json.dumps(turn) for turn in RECORDS["an image"][0]["messages"]], pa.json_())
    pairs = pa.array([[("en", "the cat sat"), ("role", "a b")]], pa.map_(pa.string(), pa.string()))
    for column, bigrams in (pa.ListArray.from_arrays([0, 2], turns), 5), (pairs, 2):
        assert describe(read_sets(pa.table({"x": column}), ngrams=2)).entries == bigrams


def test_the_reading_names_what_it_left_out():
    record = RECORDS["an image"][0] | {"source": "web"}
    assert (
        "left out: 'source', 'messages.role', 'messages.content.type', "
        "'messages.content.image_url.url', 'messages.content.blob'"
    ) in repr(read_sets([record], ngrams=2))


def test_columns_of_any_shape_make_up_a_document():
    record = {
        "conversations": [{"from": "human", "value": "pick a fruit"}],
        "chosen": {"from": "gpt", "value": "a ripe plum"},
        "rejected": {"from": "gpt", "value": "no way"},
    }
    assert describe(read_sets([record], columns=list(record), ngrams=2)).entries == 5


@pytest.mark.parametrize("columns", [None, ["instruction", "output"]])
@pytest.mark.parametrize("in_small_pieces", [False, True])
def test_a_number_among_texts(tmp_path, columns, in_small_pieces):
    records = [
        {"instruction": "add two and two", "output": 4},
        {"instruction": "say hi", "output": "hi there"},
    ]
    (tmp_path / "a.json").write_text(json.dumps(records))
    assert max_coverage(read_sets(tmp_path / "a.json", ngrams=2, columns=columns), 1).coverage == 3
    with miniature(in_small_pieces):
        path = json_lines(tmp_path / "a.jsonl", records[:1] * 20 + records[1:])
        assert describe(read_sets(path, ngrams=2, columns=list(records[0]))).entries == 62


def test_a_list_of_strings_may_be_texts_or_tokens():
    record = {"turns": ["the cat sat", "a dog ran"]}
    with pytest.warns(InputWarning, match='layout="texts"'):
        assert describe(read_sets([record], ngrams=2)).entries == 1
    assert describe(read_sets([record], ngrams=2, layout="texts")).entries == 4
    assert representatives([record], 1, ngrams=2).count == 4
    assert representatives([{"words": ["the", "cat", "sat"]}], 1, ngrams=2).count == 2
    assert representatives([[5, 6, 7], [5, 6]], 2, ngrams=2).count == 2


def test_tokens_may_be_whatever_stands_between_separators(tmp_path):
    (tmp_path / "a.csv").write_text("id,phones\nu1,a: t a t\nu2,t S  a * s\n")
    options = {"column": "phones", "ngrams": 1}
    counts = [
        max_coverage(read_sets(tmp_path / "a.csv", **options, **more), 2).coverage
        for more in (
            {"lowercase": False},
            {"lowercase": False, "separator": " "},
            {"separator": " "},
        )
    ]
    assert counts == [4, 6, 5]
    sets = read_sets(["New York; Rio;x\ny"], ngrams=2, separator=";")
    assert "items between ';'" in repr(sets)
    assert "holds ('new york', 'rio'), ('rio', 'x'), ('x', 'y')" in repr(sets)
    assert max_coverage(sets, 1, covered=[("new york", "rio")]).coverage == 2


def test_lines_of_prose_with_an_unknown_suffix_are_pointed_to_their_layout(tmp_path):
    (path := tmp_path / "train.en").write_text(
        "the cat sat .\na dog ran far away .\nbirds sing .\n"
    )
    with pytest.raises(InputError, match='layout="lines"'):
        read_sets(path, ngrams=2)
    result = max_coverage(read_sets(path, ngrams=2, layout="lines"), 1)
    assert (result.indices.tolist(), result.coverage) == ([1], 4)


def test_text_and_vectors_that_are_read_as_sets_are_pointed_to_the_right_call(tmp_path):
    with pytest.raises(InputError, match="ngrams="):
        read_sets(pd.DataFrame({"text": [ASKED, ANSWERED]}), column="text")
    for vectors in pd.DataFrame({"v": [[0.1, 0.2], [0.3, 0.4]]}), np.array([[0.1, 0.2]]):
        with pytest.raises(InputError, match="representatives"):
            read_sets(vectors)
    (tmp_path / "a.csv").write_text('id,v\na,"[0.1, 0.2]"\nb,"[0.3, 0.4]"\n')
    (tmp_path / "b.csv").write_text('v\n"[0.1, 0.2]"\n"[0.3, 0.4]"\n')
    for name in "a.csv", "b.csv":
        with pytest.warns(InputWarning, match="representatives"):
            read_sets(tmp_path / name)
        assert (
            describe(
                read_sets(tmp_path / name, layout="lines" if name == "b.csv" else "lists")
            ).elements
            == 4
        )
