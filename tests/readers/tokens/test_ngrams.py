"""N-grams against a plain tokeniser and Python's sets."""

import re
import unicodedata
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import reference
from contents import contents
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import memory_limits, miniature

from jaxcov import (
    Greedy,
    InputError,
    InputWarning,
    coverage,
    describe,
    max_coverage,
    read_sets,
    representatives,
)
from jaxcov.cli.main import main
from jaxcov.common.tuning import tuned
from jaxcov.engine.memory import Memory
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.tokeniser import Tokeniser

PIECES = [
    *("the", "The", "cat", "a", "7", "007", "x_1", "an_identifier_of_more_than_thirty_two_bytes"),
    *("Привет", "мир", "हिन्दी", "中", "文", "ΟΔΟΣ", "οδος", "İ", "ß", "e\u0301", "𝐀", "٣"),
    *("𠮷", "の", "ー", "か\u3099", "นั่", "ง", "๑", "ខ្មែ", "မြ", "བོ", "་", "한", "글"),
    *("\u200c", "\u200d", "\u00ad", "\ufe0f", "\u200b", "\u0301"),
    *[" "] * 9,
    *(", ", "\n", "-", "。", "\u00a0", "😀", "\0", "'"),
]
ASSIGNED = st.characters(codec="utf-8", exclude_categories=["Cn"])
texts = st.lists(st.sampled_from(PIECES), max_size=70).map("".join) | st.text(ASSIGNED, max_size=9)
any_documents = pytest.mark.filterwarnings("ignore:.*come out empty")
ranges = st.integers(1, 4) | st.tuples(st.integers(1, 2), st.integers(2, 4))


def is_unspaced(character):
    """By its name, and not its block. Unicode has no names for Tangut and for what is too new."""
    scripts = (
        "CJK|IDEOGRAPHIC|HIRAGANA|(HALFWIDTH )?KATAKANA|HENTAIGANA|VERTICAL (KANA|IDEOGRAPHIC)|MASU"
        "|HANGZHOU|BOPOMOFO|YI|NUSHU|TANGUT|KHITAN|OLD CHINESE|THAI|LAO|KHMER|MYANMAR|TIBETAN"
        "|(NEW )?TAI (LE|LUE|THAM|VIET)|AHOM|BALINESE|JAVANESE|BUGINESE"
    )
    name, kind = unicodedata.name(character, "TANGUT"), unicodedata.category(character)
    return (kind[0] == "L" or kind == "Nl") and bool(re.match(rf"({scripts})\b", name))


def plain_tokens(text, tokens="words", lowercase=True):
    text = (text or "").lower() if lowercase else text or ""
    words = [""]
    for character in text:
        kind = unicodedata.category(character)
        if character == "_" or kind[0] in "LN":
            if tokens == "words" and any(map(is_unspaced, words[-1][:1] + character)):
                words.append("")
            words[-1] += character
        elif kind[0] == "M" and words[-1]:
            words[-1] += character
        elif kind != "Cf" or character == "\u200b":
            words.append("")
    words = list(filter(None, words))
    return words if tokens == "words" else list(" ".join(words))


def plain_ngrams(tokens, ngrams):
    low, high = ngrams if isinstance(ngrams, tuple) else (ngrams, ngrams)
    lengths = range(low, high + 1)
    return {tuple(tokens[i : i + n]) for n in lengths for i in range(len(tokens) - n + 1)}


def assert_holds(sets, expected):
    """The keys are those of the tuples, and no two of the tuples share one."""
    found = contents(sets)
    assert found == contents(read_sets([list(members) for members in expected], layout="lists"))
    assert len(set().union(*found)) == len(set().union(*expected))


@any_documents
@settings(max_examples=4 * settings().max_examples)
@given(
    st.lists(st.none() | texts, min_size=1, max_size=12),
    ranges,
    st.sampled_from(["words", "chars"]),
    st.booleans(),
    st.sampled_from([8, 90, 1 << 19]),
    st.sampled_from([pa.string(), pa.large_string(), pa.string_view(), pa.binary()]),
)
def test_text_gives_the_plain_ngrams(documents, ngrams, tokens, lowercase, window, kind):
    column = pa.array(["left out", *documents], kind)[1:]
    expected = [plain_ngrams(plain_tokens(text, tokens, lowercase), ngrams) for text in documents]
    # A window is cut at white space where there is any, and only then is a final sigma safe.
    searched = 1 << 12 if lowercase and "Σ" in "".join(filter(None, documents)) else 12
    with (
        tuned(tokenising_bytes=window),
        tuned(boundary_search_bytes=searched),
    ):
        sets = read_sets(column, ngrams=ngrams, tokens=tokens, lowercase=lowercase)
        assert_holds(sets, expected)
        assert_holds(sets, expected)
        counts = [n for part in sets._layout.attribute("tokens") for n in part.to_pylist()]
    assert counts == [len(plain_tokens(text, tokens, lowercase)) for text in documents]


@any_documents
@given(
    st.lists(st.none() | st.lists(st.integers(0, 5), max_size=40), min_size=1, max_size=12),
    ranges,
    st.sampled_from([int, str, "w{}".format]),
    st.sampled_from([8, 90, 1 << 19]),
    st.sampled_from([list, iter, pa.array]),
)
def test_lists_give_the_plain_ngrams(documents, ngrams, spelled, window, form):
    documents = [tokens and list(map(spelled, tokens)) for tokens in [*documents, [1]]]
    with tuned(tokenising_bytes=window):
        sets = read_sets(form(documents), ngrams=ngrams)
        assert_holds(sets, [plain_ngrams(tokens or [], ngrams) for tokens in documents])


@any_documents
@given(st.lists(texts, min_size=1, max_size=30), st.integers(1, 6), memory_limits)
def test_the_picks_are_greedys_on_the_plain_ngrams(documents, k, memory_limit):
    with miniature():
        sets = read_sets(pa.array(documents), ngrams=2)
        result = max_coverage(sets, k, method=Greedy(), memory_limit=memory_limit)
    expected = [plain_ngrams(plain_tokens(text), 2) for text in documents]
    assert result.indices.tolist() == reference.greedy(expected, k)
    assert result.upper_bound >= result.coverage == len(reference.union(expected, result.indices))


@pytest.mark.parametrize(
    "text", ["co\u00adop shop", "co\u200cop shop", "co\u200dop shop", "❤\ufe0fcoop \ufe0fshop"]
)
def test_format_characters_and_loose_marks_change_no_word(text):
    assert contents(read_sets([text], ngrams=(1, 2))) == contents(
        read_sets(["coop shop"], ngrams=(1, 2))
    )


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ("用Python写", "用 python 写"),
        ("二〇二四年12月。", "二 〇 二 四 年 12 月"),
        ("人々がコーヒーをﾉﾑ", "人 々 が コ ー ヒ ー を ﾉ ﾑ"),
        ("𠮷野\U00031350葛\U000e0100x", "𠮷 野 \U00031350 葛\U000e0100 x"),
        ("แมวนั่ง๑๒e\u0301e", "แ ม ว นั่ ง ๑๒e\u0301e"),
        ("ລາວ ខ្មែរ မြန်မာ བོད་སྐད", "ລ າ ວ ខ្ មែ រ မြ န် မာ བོ ད སྐ ད"),
        ("한국어 단어", "한국어 단어"),
    ],
)
def test_each_letter_of_a_script_without_spaces_is_a_token(text, tokens):
    tokens = tokens.split()
    sets = read_sets([text], ngrams=len(tokens))
    assert_holds(sets, [{tuple(tokens)}])
    assert f"holds ({tokens[0]!r}, {tokens[1]!r}" in repr(sets)


def test_every_letter_is_split_as_its_script_is():
    letters = (chr(point) for point in range(0x32400))
    text = " ".join(2 * each for each in letters if unicodedata.category(each)[0] in "LN")
    assert Tokeniser(False, False).token_strings(text) == plain_tokens(text, lowercase=False)


def test_a_long_text_without_spaces_is_no_long_word(monkeypatch):
    monkeypatch.setattr("jaxcov.readers.tokens.tokeniser.LONGEST_WORD", 64)
    text = "".join(np.random.default_rng(0).choice(["中", "𠮷", "นั่", "ง", "x"], 2000))
    with tuned(tokenising_bytes=50, boundary_search_bytes=16):
        assert_holds(read_sets([text], ngrams=3), [plain_ngrams(plain_tokens(text), 3)])


def test_words_that_have_been_split_are_kept_by_a_separator():
    assert_holds(read_sets(["今天 天气 好"], ngrams=1, separator=" "), [{"今天", "天气", "好"}])


def test_english_and_chinese_rows_each_get_their_share():
    random = np.random.default_rng(0)

    def rows(count, words, space):
        chances = 1 / np.arange(1, len(words) + 1)
        drawn = random.choice(words, (count, 40), p=chances / chances.sum())
        return [space.join(row[: random.integers(10, 40)]) for row in drawn]

    english = rows(1100, [f"w{number}" for number in range(2000)], " ")
    chinese = rows(2300, [chr(0x4E00 + number) for number in range(2000)], "")
    picks = representatives(english + chinese, "10%").indices
    assert np.mean(picks >= 1100) == pytest.approx(2300 / 3400, abs=0.1)


DOCUMENTS = ["The cat sat.", "", "the cat sat on the MAT", "# A dog, at last"]


def _file(name, write):
    def make(folder):
        write(folder / name)
        return folder / name

    return make


FRAME = pd.DataFrame({"n": range(4), "text": DOCUMENTS})
FORMS = {
    "list": (lambda _: DOCUMENTS, {}),
    "generator": (lambda _: iter([text or None for text in DOCUMENTS]), {}),
    "dict": (lambda _: dict(enumerate(DOCUMENTS)), {}),
    "array": (lambda _: np.array(DOCUMENTS), {}),
    "frame": (lambda _: FRAME, {}),
    "series": (lambda _: FRAME.text, {}),
    "parquet": (_file("d.parquet", FRAME.to_parquet), {"column": "text"}),
    "csv": (_file("d.csv", FRAME.to_csv), {"column": "text"}),
    "json": (_file("d.jsonl", lambda p: FRAME.to_json(p, orient="records", lines=True)), {}),
    "lines": (_file("d", lambda p: p.write_text("\r\n".join(DOCUMENTS))), {"layout": "lines"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_corpus(form, tmp_path):
    make, options = FORMS[form]
    with read_sets(make(tmp_path), ngrams=2, **options) as sets:
        assert_holds(sets, [plain_ngrams(plain_tokens(text), 2) for text in DOCUMENTS])
        assert "holds ('the', 'cat'), ('cat', 'sat')" in repr(sets)
        assert describe(sets).elements == 8
        rows = max_coverage(sets, 2).take(sets)
    assert rows.columns[-1].to_pylist() == DOCUMENTS[2:]


def test_tuples_name_ngrams_and_sets_can_be_covered():
    sets = read_sets(DOCUMENTS, ngrams=(1, 2))
    assert max_coverage(sets, 1, weights={("a", "dog"): 9, "last": 3}).coverage == 17
    assert max_coverage(sets, 4, covered=[("the",), ("the", "cat")]).coverage == 15
    result = max_coverage(sets, 1, covered=read_sets(["the cat sat on"], ngrams=(1, 2)))
    assert (result.indices.tolist(), result.coverage) == ([3], 7)
    with pytest.warns(InputWarning, match="other ngrams="):
        max_coverage(sets, 1, covered=read_sets(["the cat"], ngrams=2, tokens="chars"))


def test_a_budget_of_tokens():
    result = max_coverage(read_sets(DOCUMENTS, ngrams=2), costs="tokens", budget=5)
    assert (result.indices.tolist(), result.cost) == ([3], 4)
    priced = read_sets(FRAME.assign(tokens=[1, 1, 1, 50]), ngrams=2)
    assert max_coverage(priced, costs="tokens", budget=7).indices.tolist() == [2]


def test_invalid_text_is_refused_with_its_place(tmp_path):
    pq.write_table(pa.table({"text": [b"fine", b"caf\xe9 au lait"]}), tmp_path / "d.parquet")
    with pytest.raises(InputError, match=r"d\.parquet.*UTF-8 at byte 3 of document 1"):
        max_coverage(read_sets(tmp_path / "d.parquet", ngrams=1), 1)
    (tmp_path / "d.txt").write_bytes(b"fine\ncaf\xe9 au lait\n")
    with pytest.raises(InputError, match=r"d\.txt, line 2"):
        read_sets(tmp_path / "d.txt", layout="lines", ngrams=1)
    with pytest.raises(InputError, match="document 1 is not valid Unicode"):
        read_sets(["fine", "half \ud800"], ngrams=1)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (DOCUMENTS, {"ngrams": 0}, "ngrams"),
        (DOCUMENTS, {"ngrams": (3, 2)}, "second of ngrams"),
        (DOCUMENTS, {"ngrams": 2, "tokens": "bytes"}, "tokens"),
        (DOCUMENTS, {"ngrams": 2, "transpose": True}, "only hashes"),
        ([[1, 2]], {"tokens": "chars"}, "without ngrams="),
        ([[1, 2]], {"ngrams": 2, "tokens": "chars"}, "items are the tokens"),
        (["a", 3], {"ngrams": 2}, "document 1 is of type int"),
        (FRAME.assign(title="t"), {"ngrams": 2}, "say which column="),
        (FRAME, {"ngrams": 2, "column": "n"}, "needs text or lists"),
    ],
)
def test_errors_name_the_cause(source, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        read_sets(source, **options)


@pytest.fixture
def tokenised_bytes(monkeypatch):
    sizes, sets = [], Ngrams.sets

    def counted(self, documents, window):
        sizes.extend(len(text) for text in documents.to_pylist())
        return sets(self, documents, window)

    monkeypatch.setattr(Ngrams, "sets", counted)
    return sizes


def words(count, seed):
    return " ".join(map("w{}".format, np.random.default_rng(seed).integers(0, 50, count)))


def test_text_is_tokenised_once(tokenised_bytes):
    documents = [words(100, seed) for seed in range(100)]
    result = max_coverage(read_sets(documents, ngrams=2), 40, memory_limit="32KiB")
    assert result.stats.scans > 1
    assert sum(tokenised_bytes) == sum(map(len, documents))


def test_numbered_text_is_not_tokenised_again_for_its_costs(tokenised_bytes):
    documents = [words(10 + seed, seed) for seed in range(50)]
    sets = read_sets(documents, ngrams=2)
    max_coverage(sets, 4, weights="frequency")
    result = max_coverage(sets, weights="frequency", costs="tokens", budget=99)
    assert result.cost == sum(10 + result.indices)
    assert sum(tokenised_bytes) == sum(map(len, documents))


def test_text_that_is_numbered_for_a_budget_is_tokenised_once_and_its_keys_are_not_kept(
    tokenised_bytes,
):
    documents = [words(100 + seed, seed) for seed in range(200)]
    sets = read_sets(documents, ngrams=2)
    result = max_coverage(sets, weights="frequency", costs="tokens", budget="30%")
    assert result.cost == sum(100 + result.indices)
    assert sum(tokenised_bytes) == sum(map(len, documents))
    assert not any(part.piece.cached for part in sets._parts())


def test_counting_a_few_documents_tokenises_no_others(tokenised_bytes):
    documents = [words(20, seed) for seed in range(300)]
    counted = coverage(read_sets(pa.array(documents), ngrams=3), [7, 250])
    assert sum(tokenised_bytes) == len(documents[7]) + len(documents[250])
    expected = [plain_ngrams(plain_tokens(text), 3) for text in documents]
    assert counted == len(reference.union(expected, [7, 250]))


@pytest.mark.parametrize(
    ("content", "flags", "options"),
    [
        (FRAME.to_csv(), "--column text --ngrams 2", {"column": "text", "ngrams": 2}),
        (
            "".join(f"{i} {i + 1} {i * i}\n" for i in range(60)),
            "--layout lines",
            {"layout": "lines"},
        ),
        ("set,element\na,1\nb,2\na,3\nc,3\n", "", {}),
        ("a,b,c\n1,0,0\n0,1,0\n0,1,1\n", "--layout matrix", {"layout": "matrix"}),
    ],
)
def test_rows_writes_what_take_gives(content, flags, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(content)
    assert main(f"solve in.csv -k 40 --rows out.parquet {flags}".split()) == 0
    with read_sets("in.csv", **options) as sets:
        expected = max_coverage(sets, 40).take(sets)
    assert pq.read_table("out.parquet").to_pylist() == expected.to_pylist()


def test_rows_replaces_no_input_and_leaves_nothing_after_a_mistake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_parquet("in.parquet")
    for flags in "1 --rows in.parquet", "0 --rows a.parquet", "1 --rows a.parquet -o a.parquet":
        assert main(f"solve in.parquet --ngrams 2 -k {flags}".split()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.parquet"]
    assert pd.read_parquet("in.parquet").equals(FRAME)


def test_a_document_or_a_word_that_is_too_large_is_refused_by_its_position():
    many = " ".join(map(str, range(9000)))
    with (
        patch.object(Memory, "document_entries", 5000),
        pytest.raises(InputError, match=r"document 2 has over 5,000 distinct.*memory_limit"),
    ):
        max_coverage(read_sets(["a b", "c d", many], ngrams=2), 1, memory_limit=1 << 20)
    with patch.object(Memory, "document_entries", 5000):
        assert (
            max_coverage(read_sets(["a b " * 9000], ngrams=2), 1, memory_limit=1 << 20).coverage
            == 2
        )
    with pytest.raises(InputError, match="document 1 has a word of over 16 MiB"):
        max_coverage(read_sets(["a b", "x" * (18 << 20)], ngrams=1), 1)
