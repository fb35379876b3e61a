"""Format version 2: the files of `--rows`, `--explain` and `--uncovered`, and keys of n-grams."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import jaxcov
from jaxcov.cli.main import main

# A document, how it was read, and the keys that `convert` stored for it, in hexadecimal.
STORED_KEYS = {
    "ASCII": (
        "The cat_1 sat, the CAT_1 sat",
        {"ngrams": 3},
        "1f804085710d0827 4d03a5a00eb0da77 ffa5dc95fc0adaef",
    ),
    "single words and numbers": (
        "Cat 7 007 -3 0x1F 18446744073709551615 18446744073709551616",
        {"ngrams": 1},
        "3 7 1ecf333b6599452d 5320814dc4ebc221 5686b07b3a2611cc ee4109a554b780d8 ffffffffffffffff",
    ),
    "other scripts": (
        "Élan ΟΔΟΣ İz привет 東 京 नमस्ते ½ 한국어",
        {"ngrams": 2},
        "249e9c4a53bb32bd 3288c63d64fe1828 37791afd9615963e 4327bd3542bfe176 71ea494b2c63476b "
        "760de3c816db23cb 7a0a0f9b538a622a 7ea6dbb4a08f133a",
    ),
    "runs of numbers": (
        "0 42 042 3.14 123456789012",
        {"ngrams": 2},
        "c313960ba7a6eaa 3eea6e6b52c28553 a27b95c624cc3e60 d05f9e5aaeb64fe2 e167e417d0a9a0a4",
    ),
    "long words": (
        " ".join(("abcdefghij" * 8)[:size] for size in (8, 9, 16, 17, 32, 33, 75)),
        {"ngrams": 1},
        "348b2f31e101ef56 4f214f3ba2544ed2 6c82f30022c5c2e5 c834ca57f0c51d1b d33ec4728f4896af "
        "d45543cfb8f5c194 eaca125cee8df68c",
    ),
    "a range of lengths": (
        "to be or not",
        {"ngrams": (1, 4)},
        "cd59137579bb79 1f6f1d507625fd1e 567c58b6e59a5fea 56bc863480660eb4 5a214baf43455690 "
        "68e069162fc0d703 783895849445efc2 81f4320a3a061360 a852316bc16ffcd0 cf1d8a3349946e4e",
    ),
    "characters": (
        "Añ 1b",
        {"ngrams": 2, "tokens": "chars"},
        "500e11dc3d7870e8 7d170bc4d9c140f4 be0f3687afa27f14 fc2c005456ffe8b5",
    ),
    "case kept": (
        "The the É",
        {"ngrams": 2, "lowercase": False},
        "4e87128ab7a10084 6af136065c409cb4",
    ),
}
# A file of one record, its flags, and the keys that `convert` stored for it.
_TWO_TEXTS = "2bcbcbe60b031814 6fd58fb8d6420d0f 9625ba70d27b8153"
STORED_RECORDS = {
    "chat.jsonl": (
        '{"messages": [{"role": "user", "content": "the cat sat"}, '
        '{"role": "assistant", "content": [{"type": "text", "text": "it did"}]}]}\n',
        "--ngrams 2",
        _TWO_TEXTS,
    ),
    "columns.csv": ("q,a\nthe cat sat,it did\n", "--ngrams 2 --columns q a", _TWO_TEXTS),
    "genome.fasta": (
        ">g one\nACGT\nAC\n",
        "--ngrams 3",
        "360ed1aaa1d4c542 666c68e33bb244e8 c1f841b8bf247def efe0468cadcb87db",
    ),
    "tokens.jsonl": (
        '{"t": ["the", "Cat", 7]}\n',
        "--ngrams 2",
        "3b797fd3dbc85a3d d5c5d675d7335172",
    ),
    "ids.jsonl": ('{"t": [5, 300, 70000]}\n', "--ngrams 2", "72d303344615674c 7a4cae3c00413706"),
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def keys_of(name):
    return [int(key, 16) for key in STORED_KEYS[name][2].split()]


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("name", STORED_KEYS)
def test_convert_still_stores_those_keys(name, copies):
    text, options, _ = STORED_KEYS[name]
    pq.write_table(pa.table({"text": [text] * copies}), "in.parquet")
    flags = ["--ngrams", str(options["ngrams"]).strip("()").replace(" ", "")]
    flags += ["--tokens", options.get("tokens", "words")]
    flags += ["--lowercase" if options.get("lowercase", True) else "--no-lowercase"]
    assert main(["convert", "in.parquet", "out.parquet", *flags]) == 0
    stored = pq.read_table("out.parquet")
    assert stored.schema == pa.schema({"elements": pa.list_(pa.uint64())})
    assert list(map(sorted, stored["elements"].to_pylist())) == [keys_of(name)] * copies


@pytest.mark.parametrize("name", STORED_RECORDS)
def test_convert_still_stores_those_keys_of_records(tmp_path, name):
    text, flags, keys = STORED_RECORDS[name]
    (tmp_path / name).write_text(text)
    assert main(["convert", name, "out.parquet", *flags.split()]) == 0
    (stored,) = pq.read_table("out.parquet")["elements"].to_pylist()
    assert sorted(stored) == [int(key, 16) for key in keys.split()]


@pytest.mark.parametrize("name", STORED_KEYS)
def test_a_stored_corpus_matches_fresh_text(name):
    text, options, _ = STORED_KEYS[name]
    elements = pa.array([keys_of(name)], pa.list_(pa.uint64()))
    pq.write_table(pa.table({"elements": elements}), "stored.parquet")
    fresh, stored = jaxcov.read_sets([text], **options), jaxcov.read_sets("stored.parquet")
    assert jaxcov.max_coverage(fresh, 1).coverage == len(keys_of(name))
    assert jaxcov.max_coverage(fresh, 1, covered=stored).coverage == 0


def test_a_corpus_that_was_stored_with_runs_of_ideographs_for_words_still_opens():
    keys = "249e9c4a53bb32bd 3288c63d64fe1828 37791afd9615963e 61369d55bd1d0824 7ea6dbb4a08f133a"
    keys = [int(key, 16) for key in f"{keys} aecb6ad7cbfa985f".split()]
    pq.write_table(pa.table({"elements": pa.array([keys], pa.list_(pa.uint64()))}), "old.parquet")
    text, stored = "Élan ΟΔΟΣ İz привет 東京 नमस्ते ½", jaxcov.read_sets("old.parquet")
    assert jaxcov.max_coverage(stored, 1).coverage == 6
    by_letter = jaxcov.read_sets([text], ngrams=2)
    assert jaxcov.max_coverage(stored, 1, covered=by_letter).coverage == 2
    as_before = jaxcov.read_sets([text], ngrams=2, separator=" ")
    assert jaxcov.max_coverage(stored, 1, covered=as_before).coverage == 0


def test_the_files_about_an_answer_are_still_written_alike(tmp_path):
    (tmp_path / "in.txt").write_text("set,element\nb,x\nb,007\nb,7\nc,\na,7\na,z\n")
    for kind in "parquet", "csv", "json":
        outputs = f"--rows rows.parquet --explain why.{kind} --uncovered missed.{kind}"
        assert main(f"solve in.txt --layout pairs -k 1 {outputs}".split()) == 0
    rows = {"set": ["b"] * 3, "element": ["x", "007", "7"]}
    why = [{"index": 0, "id": "b", "gain": 3, "coverage": 3, "size": 3, "unique": 3}]
    assert pq.read_table("rows.parquet").to_pydict() == rows
    assert pq.read_table("why.parquet").equals(pa.Table.from_pylist(why))
    assert pq.read_table("missed.parquet").equals(pa.table({"element": ["z"]}))
    assert (tmp_path / "why.csv").read_text() == "index,id,gain,coverage,size,unique\n0,b,3,3,3,3\n"
    assert (tmp_path / "missed.csv").read_text() == "element\nz\n"
    assert json.loads((tmp_path / "why.json").read_text()) == why
    assert json.loads((tmp_path / "missed.json").read_text()) == [{"element": "z"}]
    assert len(jaxcov.read_sets("rows.parquet", layout="pairs")) == 1
