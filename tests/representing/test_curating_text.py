"""`scores`, `have` and `avoid` for text, against plain references."""

import math
import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import simulated_client
from instances import miniature

from jaxcov import InputError, read_sets, representatives
from jaxcov.common.tuning import tuned

pytestmark = pytest.mark.filterwarnings("ignore:.*come out empty", "ignore:like has no n-gram")

PROMPT = "you are a helpful assistant who answers each question in a few plain words"


def sentence(rng, length, words=40):
    return " ".join(f"w{int(words ** rng.random())}" for _ in range(length))


def corpus(seed, rows):
    """Texts of which a quarter are copies, and a few are empty."""
    rng = random.Random(seed)
    texts = [sentence(rng, rng.randrange(12)) for _ in range(rows - rows // 4)]
    texts += rng.choices(texts, k=rows // 4)
    return rng.sample(texts, rows)


def runs(text, *lengths):
    words = text.split()
    return {tuple(words[at : at + n]) for n in lengths for at in range(len(words) - n + 1)}


def ngrams(text):
    return runs(text, 1, 2, 3)


def weights_of(texts, like):
    counts = Counter(each for text in like or texts for each in ngrams(text))
    return Counter({each: count - (like is None) for each, count in counts.items()})


def plain_greedy(texts, budget, scores, have, like):
    """The picks by gain per token times rank, for as long as the first objective gains."""
    ranks = [(1 + sum(x < score for x in scores)) / len(scores) for score in scores]
    weights, picks = weights_of(texts, like), []
    covered = set().union(*map(ngrams, have))
    lengths, sets = [len(text.split()) for text in texts], list(map(ngrams, texts))
    while True:
        priorities = {
            at: sum(weights[each] for each in sets[at] - covered) / (length / ranks[at])
            for at, length in enumerate(lengths)
            if 0 < length <= budget
        }
        best = max(priorities, key=priorities.get, default=None)
        if not priorities.get(best):
            return picks
        picks.append(best)
        covered |= sets[best]
        budget -= lengths[best]


@pytest.mark.parametrize("seed", range(8))
def test_a_budget_goes_by_what_a_row_adds_to_have_times_its_rank(seed):
    texts, scores = corpus(seed, 80), np.random.default_rng(seed).normal(size=80).tolist()
    have = corpus(seed + 10, 6) + texts[:3] if seed % 4 else []
    like = corpus(seed + 20, 30) if seed % 2 else None
    with miniature():
        result = representatives(
            texts, budget=90, scores=scores, have=have or None, like=like, memory_limit=32768
        )
    expected = plain_greedy(texts, 90, scores, have, like)
    assert result.indices[: len(expected)].tolist() == expected
    assert 85 < result.cost <= 90
    weights = weights_of(texts, like)
    total, held = weights.total(), sum(weights.pop(x, 0) for text in have for x in ngrams(text))
    gains = [sum(weights.pop(each, 0) for each in ngrams(texts[at])) for at in result.indices]
    assert result.gains.tolist() == gains
    assert result.comparison.chosen == (held + sum(gains)) / total
    assert result.comparison.random > held / total
    assert ("have" in result.comparison.measure) == bool(have)
    added = set().union(*(ngrams(texts[at]) for at in result.indices))
    assert result.count == len(added.difference(*map(ngrams, have)))


@pytest.mark.parametrize("few_tokens", [0, 10**9])
@pytest.mark.parametrize(
    "arguments", [{"k": 40}, {"k": 190}, {"budget": "30%"}, {"k": 90, "like": corpus(5, 4)}]
)
def test_the_best_scored_copy_that_is_allowed_comes_first(arguments, few_tokens):
    texts, scores = corpus(1, 200), np.random.default_rng(1).permutation(200)
    with tuned(few_tokens=few_tokens):
        result = representatives(texts, scores=scores, exclude=range(10), **arguments)
    left = set(range(10, 200))
    for at in result.indices.tolist():
        assert scores[at] == max(scores[other] for other in left if texts[other] == texts[at])
        left.remove(at)
    assert len(result.indices) == arguments.get("k", len(result.indices))
    assert scores[result.indices].mean() > 0.99 * scores[10:].mean()


def test_only_the_order_of_scores_counts_and_equal_ones_change_nothing():
    texts, scores = corpus(2, 200), np.random.default_rng(2).normal(size=200)
    for arguments in {"k": 180}, {"budget": "20%"}:
        plain, equal, scored, stretched = (
            representatives(texts, scores=each, **arguments).indices.tolist()
            for each in (None, np.full(200, 3.0), scores, np.exp(scores))
        )
        assert plain == equal != scored == stretched


def test_picks_are_as_long_as_the_rest_even_if_long_rows_score_best():
    # With many words, every band of length has rows that gain.
    rng = random.Random(3)
    texts = [sentence(rng, rng.randrange(3, 40), words=5000) for _ in range(600)]
    lengths = np.array([len(text.split()) for text in texts])
    picks = representatives(texts, k=60, scores=lengths).indices
    assert lengths[picks].mean() == pytest.approx(lengths.mean(), rel=0.1)


@pytest.mark.parametrize("arguments", [{}, {"like": corpus(6, 9)}, {"scores": range(120)}])
def test_copies_of_have_come_after_all_other_rows_that_have_tokens(arguments):
    texts = corpus(4, 120)
    have = [text.upper() + "!" for text in texts[:15]]
    picks = representatives(texts, k=120, have=have, **arguments).indices
    places = [0 if texts[at] not in texts[:15] else 1 for at in picks if texts[at]]
    assert places == sorted(places)
    assert sorted(picks) == list(range(120))


@pytest.mark.parametrize("seed", range(3))
def test_with_like_have_counts_as_included_rows_do_in_every_round(seed):
    rng = random.Random(seed)
    texts = sorted({sentence(rng, 6, words=9) for _ in range(60)})
    texts, like = rng.sample(texts, 50), texts[:2]
    included = representatives(texts, k=30, like=like, include=range(8)).indices
    assert representatives(texts, k=22, like=like, have=texts[:8]).indices.tolist() == list(
        included[8:]
    )


def test_a_large_choice_makes_no_room_for_common_ngrams_that_have_holds():
    texts = [f"ours{at // 2} too{at // 2}" for at in range(100)] + ["seen before now"] * 30
    texts += ["seen before"] * 30
    with tuned(few_tokens=0):
        without, picks = (
            representatives(texts, budget=60, have=have).indices
            for have in (None, ["it was seen before now"])
        )
    assert picks.max() < 100 <= without.max()


def plain_leaks(source, avoid):
    """The positions of the rows that leak. A row is a list of texts."""

    def whole(row):
        return tuple(sorted(filter(None, row)))

    def variants(text):
        words = text.split()
        return {(*words[:at], None, *words[at + 1 :]) for at in range(len(words))}

    rows = set(map(whole, avoid)) - {()}
    many = min(max(3, math.ceil(len(rows) / 4)), 10, max(len(rows), 2))
    holders = Counter(x for row in rows for x in set(row).union(*(runs(t, 8) for t in row)))
    slots = Counter(x for text in set().union(*rows) for x in variants(text))

    def leaks(row, avoided, text):
        length, own = len(text.split()), {x for x in runs(text, 8) if holders[x] < many}
        if own and 2 * len(own & set().union(*(runs(x, 8) for x in row))) >= len(own):
            return True
        if whole(row) == avoided or (length >= 4 and whole(row) == (text,)):
            return True
        own_length = length if holders[text] < many else 0
        if 0 < own_length < 4 and text in row:
            return 2 * length >= sum(len(x.split()) for x in avoided if holders[x] < many)
        if 4 <= own_length < 8 and any(f" {text} " in f" {x} " for x in row):
            return True
        if len(own) >= 16 or (own_length if own == runs(text, 8) else len(own)) < 5:
            return False
        return length <= 128 and any(
            slots[x] == 1 for other in row for x in variants(text) & variants(other)
        )

    return [
        at
        for at, row in enumerate(source)
        if any(leaks(row, avoided, text) for avoided in rows for text in avoided)
    ]


def left_out(source, rows, **arguments):
    result = representatives(source, k=rows, **arguments)
    missing = sorted(set(range(rows)) - set(result.indices.tolist()))
    assert result.comparison.leaks == len(missing)
    return missing


def altered(rng, text):
    words = text.split() or ["w0"]
    at = rng.randrange(len(words))
    changed = [*words[:at], "other", *words[at + 1 :]]
    return " ".join(rng.choice([words, changed, ["say", "now", *words], words[:at], words[at:]]))


@pytest.mark.parametrize("seed", range(16))
def test_the_rows_that_leak_are_those_of_the_plain_rule(seed):
    rng, width = random.Random(seed), 1 + seed % 2

    def text():
        own = sentence(rng, rng.choice([0, 1, 2, 4, 5, 7, 8, 9, 15, 22, 23, 30, 150]), words=300)
        return rng.choice([own, own, own, PROMPT, f"{PROMPT} {own}".strip()])

    avoid = [[text() for _ in range(width)] for _ in range(rng.choice([1, 2, 3, 12, 45]))]
    avoid += [["a b c d e f g h i"] * width] * (seed % 3 * 6) + [avoid[0]]
    source = [
        [rng.choice([text(), altered(rng, each), each]) for each in rng.choice(avoid)]
        for _ in range(50)
    ]
    source += [[text() for _ in range(width)] for _ in range(10)]
    names = list("ab"[:width])
    rows, avoided = (
        pa.table(list(zip(*each, strict=True)), names=names) for each in (source, avoid)
    )
    limit = 32768 if seed % 4 < 2 else "256MiB"
    found = left_out(rows, 60, columns=names, avoid=avoided, memory_limit=limit)
    assert found == plain_leaks(source, avoid)


@pytest.mark.parametrize("form", ["words", "characters", "ids", "sets"])
def test_planted_copies_are_found_and_a_shared_prompt_takes_out_nothing_else(form):
    rng = random.Random(0)
    questions = [" ".join(f"w{rng.randrange(10**6)}" for _ in range(5 + at)) for at in range(60)]
    tests = [f"{PROMPT} {each}" for each in questions[::2]]
    texts = [f"{PROMPT} {each}" for each in questions[1::2]] + tests
    texts += [f"please say {each}" for each in tests]
    texts += [" ".join([*x.split()[:-3], "other", *x.split()[-2:]]) for x in tests]
    tests.append(PROMPT)
    arguments = {"tokens": "chars"} if form == "characters" else {}
    if form == "ids":
        ids = {}
        texts, tests = (
            [[ids.setdefault(word, len(ids)) for word in text.split()] for text in each]
            for each in (texts, tests)
        )
        arguments = {"ngrams": (1, 3)}
    if form == "sets":
        texts, tests = read_sets(texts, ngrams=2), read_sets(tests, ngrams=1, tokens="chars")
    assert left_out(texts, 120, avoid=tests, **arguments) == list(range(30, 120))


def test_a_short_question_leaks_but_its_label_and_its_template_do_not():
    avoid = {"q": ["What is the capital of Peru?", "What is the capital of Mali?"], "a": ["A", "B"]}
    rows = {
        "q": ["what is the capital of peru", "What is the capital of Chad?", "Who won?"],
        "a": ["Lima", "A", "B"],
    }
    assert left_out(pa.table(rows), 3, columns=["q", "a"], avoid=pa.table(avoid)) == [0]


@pytest.mark.parametrize("tests", [2, 5, 30])
def test_chats_leak_by_their_questions_and_not_by_their_system_prompt(tests):
    def chat(question, answer):
        turns = {"system": PROMPT, "user": question, "assistant": answer}
        return {"messages": [{"role": role, "content": text} for role, text in turns.items()]}

    rng = random.Random(0)
    questions = [sentence(rng, rng.randrange(4, 30), words=10**6) for _ in range(60)]
    avoid = [chat(each, "yes") for each in questions[:tests] + questions[:1] * 20]
    assert left_out([chat(x, "yes") for x in questions], 60, avoid=avoid) == list(range(tests))
    assert left_out([chat(x, "no") for x in questions], 60, avoid=avoid) == list(range(tests))


def test_leaks_are_counted_apart_from_exclude_and_cannot_be_included():
    texts = ["a b", "c d", "a b", "e f"]
    result = representatives(texts, k=4, avoid=["A b."], exclude=[0])
    assert (sorted(result.indices), result.comparison.leaks) == ([1, 3], 1)
    assert result.stop_reason == "exhausted"
    for arguments in {"k": 2}, {"budget": 5}:
        assert not len(representatives(texts, avoid=texts, **arguments).indices)
    with pytest.raises(ValueError, match="row 2 is in include"):
        representatives(texts, k=2, avoid=["a b"], include=[2])


@pytest.mark.parametrize("name", ["have", "avoid"])
def test_rows_of_another_kind_are_refused(name):
    with pytest.raises(InputError, match=f"{name} must be text"):
        representatives(["a b", "c"], k=1, **{name: read_sets([[1, 2]])})
    with pytest.raises(InputError, match="token ids"):
        representatives([[1, 2], [3]], k=1, ngrams=1, **{name: ["a b"]})


def test_an_avoid_that_is_blank_or_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="no row of avoid has any text"):
        representatives(["a b", "c"], k=1, avoid=["?", ""])
    with pytest.raises(InputError, match="raise memory_limit"):
        representatives(["a b", "c"], k=1, avoid=["a " * 1_100_000], memory_limit="16MiB")


@pytest.mark.parametrize(
    "arguments",
    [{"k": 60, "include": [299]}, {"budget": "20%", "stratify": "kind", "like": corpus(8, 9)}],
)
def test_a_cluster_makes_the_same_choice(tmp_path, arguments):
    texts = [*corpus(7, 299), "the last row"]
    table = pa.table({"text": texts, "kind": np.arange(300) % 3, "score": np.arange(300) % 17})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=40)
    pq.write_table(table[:20], tmp_path / "have.parquet")
    arguments = arguments | {"scores": "score", "avoid": texts[20:40], "column": "text"}
    expected = representatives(table, have=texts[:20], **arguments)
    for have in texts[:20], tmp_path / "have.parquet":
        with miniature(), simulated_client(losses=0.1) as client:
            result = representatives(
                tmp_path / "a.parquet", have=have, client=client, memory_limit=32768, **arguments
            )
        assert result.to_arrow() == expected.to_arrow()
        assert result.comparison == expected.comparison
