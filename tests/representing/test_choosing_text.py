"""The rows that `representatives` chooses among texts, against plain greedy."""

import pickle
import random
import re
from collections import Counter
from pydoc_data.topics import topics

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from clusters import simulated_client
from command_line import status_of
from hypothesis import assume, given
from hypothesis import strategies as st
from instances import memory_limits, miniature

from jaxcov import InputError, InputWarning, max_coverage, min_cover, read_sets, representatives
from jaxcov.common.tuning import tuned

pytestmark = pytest.mark.filterwarnings("ignore:.*come out empty", "ignore:like has no n-gram")


def corpus(seed, rows, words=30):
    rng, vocabulary = random.Random(seed), [f"w{at}" for at in range(words)]
    weights = [1 / (at + 1) for at in range(words)]
    return [" ".join(rng.choices(vocabulary, weights, k=rng.randrange(14))) for _ in range(rows)]


corpora = st.builds(
    corpus, st.integers(0, 2**32), st.integers(1, 70), st.sampled_from([3, 30, 900])
)
TEXTS = corpus(0, 300)


def ngrams(text):
    words = text.split()
    return {tuple(words[at : at + n]) for n in (1, 2, 3) for at in range(len(words) - n + 1)}


def tokens(texts, picks):
    return sum(len(texts[at].split()) for at in picks)


def weights_of(texts, like=None):
    counts = Counter(each for text in like or texts for each in ngrams(text))
    return Counter({each: count - (like is None) for each, count in counts.items()})


def marginal_gains(texts, picks, like=None):
    weights = weights_of(texts, like)
    return [sum(weights.pop(each, 0) for each in ngrams(texts[at])) for at in picks]


def bands_and_costs(texts, k, budget, like):
    """Each row's band and cost, and each band's quota."""
    rows, lengths = len(texts), [len(text.split()) for text in texts]
    if k is None:
        return [0] * rows, lengths, [rows]
    count, mean = min(10, k, rows // 20), sum(lengths) / rows
    if like or count < 2 or budget < k * mean:
        return [0] * rows, [max(x, min(mean, budget / k)) for x in lengths], [k]
    ranks = {row: rank for rank, row in enumerate(sorted(range(rows), key=lengths.__getitem__))}
    bands = [ranks[row] * k // rows * count // k for row in range(rows)]
    means = [max(np.mean(lengths, where=np.equal(bands, band)), 1) for band in bands]
    costs = np.maximum(np.divide(lengths, means), 1) ** 1.5 * means
    return bands, costs, Counter(pick * count // k for pick in range(k))


def plain_greedy(texts, k, budget, like=None, include=(), exclude=()):
    """Pick by gain per cost while something fits and gains."""
    bands, costs, quotas = bands_and_costs(texts, k, budget, like)
    weights, picks, forced = weights_of(texts, like), [], list(include)

    def gain(row):
        return sum(weights[each] for each in ngrams(texts[row]))

    while True:
        left = budget - tokens(texts, picks)
        rows = [
            x
            for x in range(len(texts))
            if x not in exclude and gain(x) and quotas[bands[x]] and tokens(texts, [x]) <= left
        ]
        if not (forced or rows):
            return picks
        best = forced.pop(0) if forced else max(rows, key=lambda x: gain(x) / costs[x])
        picks.append(best)
        quotas[bands[best]] -= 1
        for each in ngrams(texts[best]):
            del weights[each]


@given(corpora, st.data(), st.none() | corpora, memory_limits)
def test_picks_begin_as_greedys_and_go_on_until_the_demand_is_met(texts, data, like, limit):
    assume(any(texts))
    rows = data.draw(st.permutations(range(len(texts))))
    include = rows[: data.draw(st.integers(0, 2))]
    exclude = rows[2:][: data.draw(st.integers(0, 9))]
    k = data.draw(st.none() | st.integers(2, 80))
    budget = (
        None
        if k and data.draw(st.booleans())
        else tokens(texts, include) + data.draw(st.integers(0, 400))
    )
    arguments = {
        "budget": budget,
        "like": like,
        "include": include,
        "exclude": exclude,
        "ngrams": (1, 3),
    }
    with miniature():
        result = representatives(texts, k, memory_limit=limit, **arguments)
    picks, left = result.indices.tolist(), set(range(len(texts))) - {*result.indices, *exclude}
    terms = k and min(k, len(texts) - len(exclude)), 9999 if budget is None else budget, like
    # The reference does not share the bands out anew around the rows that are forced in or out.
    if not (include or exclude) or not any(bands_and_costs(texts, *terms)[0]):
        expected = plain_greedy(texts, *terms, include, exclude)
        assert picks[: len(expected)] == expected
    assert result.gains.tolist() == marginal_gains(texts, picks, like)
    assert picks == representatives(texts, k, **arguments).indices.tolist()
    assert len(set(picks) - set(exclude)) == len(picks) <= (k or 999)
    assert result.count == len(set().union(*(ngrams(texts[at]) for at in picks)))
    assert result.cost == tokens(texts, picks)
    if len(picks) == k:
        assert result.stop_reason == "k"
    elif budget is None:
        assert (left, result.stop_reason) == (set(), "exhausted")
    else:
        assert result.cost <= budget
        assert not [at for at in left if 0 < tokens(texts, [at]) <= budget - result.cost]


@pytest.mark.parametrize("k", [2, 7, 30, 200])
def test_k_rows_are_greedys_in_bands_of_length(k):
    with miniature():
        picks = representatives(TEXTS, k, memory_limit=32768).indices.tolist()
    expected = plain_greedy(TEXTS, k, 9999)
    assert picks[: len(expected)] == expected


PARAGRAPHS = [x.strip() for topic in topics.values() for x in topic.split("\n\n") if x.strip()]


@pytest.mark.parametrize(
    "arguments",
    [
        {"k": 20},
        {"k": "10%"},
        {"k": 20, "budget": "50%"},
        {"k": 50, "stratify": np.arange(len(PARAGRAPHS)) % 50},
        {"k": 20, "stratify": np.arange(len(PARAGRAPHS)) // 4},
    ],
)
def test_k_rows_are_as_long_as_the_rest_and_hold_more_than_random_ones(arguments):
    texts = [" ".join(re.findall("[a-z]+", each)) for each in PARAGRAPHS]
    picks = representatives(texts, **arguments).indices
    mean = tokens(texts, range(len(texts))) / len(texts)
    assert tokens(texts, picks) / len(picks) == pytest.approx(mean, rel=0.15)
    draws = (random.Random(seed).sample(range(len(texts)), len(picks)) for seed in range(5))
    by_chance = np.mean([sum(marginal_gains(texts, each)) for each in draws])
    assert sum(marginal_gains(texts, picks)) > by_chance


def test_one_row_or_rows_that_are_like_others_are_no_fragments():
    mean = representatives(PARAGRAPHS, "100%").cost / len(PARAGRAPHS)
    assert representatives(PARAGRAPHS, 1).cost > 0.7 * mean
    assert representatives(PARAGRAPHS[::2], 20, like=PARAGRAPHS[1::2]).cost > 0.7 * 20 * mean


def test_rows_with_an_empty_answer_get_about_their_share():
    rng, words = random.Random(0), " ".join(PARAGRAPHS).split()

    def passage(length):
        return " ".join(words[(start := rng.randrange(len(words))) : start + length])

    rows = [
        {
            "instruction": f"Explain what is meant by {passage(rng.randint(3, 12))}",
            "output": passage(rng.randint(10, 90)) if at % 20 else "",
        }
        for at in range(1000)
    ]
    assert np.count_nonzero(representatives(rows, "10%").indices % 20 == 0) <= 8


def test_k_rows_are_compared_with_as_many_random_ones():
    texts = [" ".join(re.findall("[a-z]+", each)) for each in PARAGRAPHS]
    result, total = representatives(texts, 20), weights_of(texts).total()
    draws = (random.Random(seed).sample(range(len(texts)), 20) for seed in range(9))
    shares = [sum(marginal_gains(texts, each)) / total for each in draws]
    assert result.comparison.chosen == sum(marginal_gains(texts, result.indices)) / total
    assert abs(result.comparison.random - np.mean(shares)) < 3 * np.std(shares) < 0.1
    assert "for as many rows at random" in repr(result)
    assert "for as many tokens at random" in repr(representatives(texts, budget=500))


@pytest.mark.parametrize("size", [{"k": 20}, {"budget": 200}])
def test_many_labels_leave_the_choice_among_them_to_greedy(size):
    texts = [" ".join(f"t{at // 200}w{(at + x) % 12}" for x in range(10)) for at in range(4000)]
    picks = representatives(texts, stratify=np.arange(4000) // 4, **size).indices
    assert sorted(picks // 200) == list(range(20))


@pytest.mark.parametrize("texts", [["", " ", None], ["?", "--"]])
def test_a_column_with_no_text_is_refused(texts):
    with pytest.raises(InputError, match="has any text"):
        representatives(pa.table({"text": texts, "n": range(len(texts))}), 1, column="text")


@pytest.mark.parametrize(
    "arguments",
    [
        {"k": "10%"},
        {"budget": "10%"},
        {"budget": "30%", "stratify": np.arange(len(PARAGRAPHS)) % 3},
        {"k": 300, "include": [5, 1], "exclude": range(9, 99)},
    ],
)
def test_leaving_out_common_ngrams_costs_next_to_nothing(arguments):
    texts = [" ".join(re.findall("[a-z]+", each)) for each in PARAGRAPHS]
    whole = representatives(texts, **arguments)
    with tuned(few_tokens=0):
        result = representatives(texts, **arguments)
        assert (
            representatives(texts, memory_limit=2**20, **arguments).to_arrow() == result.to_arrow()
        )
    picks, chance = result.indices.tolist(), whole.comparison.random
    assert picks != whole.indices.tolist()
    assert result.comparison.chosen - chance > 0.95 * (whole.comparison.chosen - chance)
    assert result.gains.tolist() == marginal_gains(texts, picks)
    assert len(set(picks)) == len(picks)
    assert len(picks) == len(whole.indices) if "k" in arguments else result.cost == whole.cost
    assert picks[:2] == [5, 1] or "include" not in arguments
    assert not set(picks) & set(arguments.get("exclude", ()))


def test_taking_in_missed_ngrams_leaves_the_long_rows_their_share():
    texts = [" ".join(re.findall("[a-z]+", each)) for each in PARAGRAPHS]
    texts = [" ".join(texts[at : at + (at % 10 == 0) * 20 + 1]) for at in range(len(texts))]
    with tuned(few_tokens=0):
        result = representatives(texts, "10%")
    assert result.cost == pytest.approx(tokens(texts, range(len(texts))) / 10, rel=0.15)


@pytest.mark.parametrize("size", ["k", "budget"])
def test_rows_that_have_only_common_ngrams_still_get_a_pick(size):
    notices = [f"notice{at} applies{at} here{at}" for at in range(10)]
    texts = [*notices * 100, *corpus(1, 1000, words=900)]
    with tuned(few_tokens=0):
        picks = representatives(texts, **{size: "10%"}).indices
    assert sorted(picks[picks < 1000] % 10) == list(range(10))


def test_once_all_is_covered_new_rows_come_before_copies_and_empty_rows_last():
    texts = ["", *["the cat sat"] * 20, "birds sing", None, "dogs bark"]
    picks = representatives(texts, 23).indices.tolist()
    assert picks[:3] == [1, 21, 23]
    assert {0, 22} & set(picks) == {picks[-1]}


def test_once_like_is_covered_more_rows_that_are_like_it_follow():
    texts = [f"the cat sat {at}" for at in range(50)] + [f"dog {at} barks" for at in range(500)]
    assert max(representatives(texts, 50, like=["the cat sat"]).indices) < 50
    with pytest.warns(InputWarning, match="no n-gram in common"):
        assert len(representatives(texts, 5, like=["birds sing"]).indices) == 5


def test_labels_get_their_shares_of_rows_or_of_tokens():
    labels = np.array(["a"] * 200 + ["b"] * 97 + ["c"] * 3)
    table = pa.table({"text": TEXTS, "kind": labels})
    assert Counter(labels[representatives(table, 30, stratify="kind").indices]) == {
        "a": 20,
        "b": 9,
        "c": 1,
    }
    assert len(representatives(table, 299, stratify="kind").indices) == 299
    result = representatives(table, budget="20%", stratify="kind")
    assert result.cost == tokens(TEXTS, range(300)) // 5
    # What the labels cannot spend of their shares is less than a row each, of up to 13 tokens.
    for label in "ab":
        share = tokens(TEXTS, np.flatnonzero(labels == label)) / 5
        assert tokens(TEXTS, result.indices[labels[result.indices] == label]) == pytest.approx(
            share, abs=13
        )


@pytest.mark.parametrize(
    "arguments",
    [
        {"k": 250},
        {"budget": "10%", "include": [3], "exclude": range(50, 99)},
        {"budget": 300, "stratify": "kind"},
        {"k": 40, "like": TEXTS[:3], "stratify": "kind"},
    ],
)
def test_a_cluster_makes_the_same_choice(tmp_path, arguments):
    table = pa.table({"text": TEXTS, "kind": [at % 3 for at in range(300)]})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=40)
    expected = representatives(table, **arguments)
    with miniature(), simulated_client(losses=0.1) as client:
        result = representatives(
            tmp_path / "a.parquet", client=client, memory_limit=32768, **arguments
        )
    assert result.to_arrow() == expected.to_arrow()
    assert (result.comparison, result.count) == (expected.comparison, expected.count)


def test_the_result_says_how_much_more_it_holds_than_as_many_random_tokens():
    result = pickle.loads(pickle.dumps(representatives(TEXTS, budget="10%")))
    counts = Counter(each for text in TEXTS for each in ngrams(text))
    assert result.comparison.chosen == result.coverage / (counts.total() - len(counts))
    assert result.comparison.random < 0.9 * result.comparison.chosen
    assert f"with {result.cost} tokens; the share of recurring n-grams held is 0." in repr(result)
    assert "optimal" not in repr(result)
    assert result.take(TEXTS).column(0).to_pylist() == [TEXTS[at] for at in result.indices]
    with pytest.raises(ValueError, match="not their text"):
        result.assign(TEXTS)


def test_the_column_of_prose_is_found_and_other_rows_need_not_have_it(tmp_path, capsys):
    frame = pd.DataFrame(
        {"id": map(str, range(300)), "body": TEXTS, "topic": "pets", "score": 0.5, "tokens": 1}
    )
    expected = representatives(TEXTS, budget=99, like=TEXTS[:9]).indices.tolist()
    frame.to_csv(tmp_path / "a.csv", index=False)
    for source in frame, tmp_path / "a.csv", read_sets(TEXTS, ngrams=(1, 3)):
        assert representatives(source, budget=99, like=TEXTS[:9]).indices.tolist() == expected
    for like in TEXTS[:9], iter(TEXTS[:9]), frame[:9], pa.table({"other": TEXTS[:9]}):
        assert (
            representatives(frame, budget=99, column="body", like=like).indices.tolist() == expected
        )
    (tmp_path / "like.txt").write_text("\n".join(TEXTS[:9]))
    assert (
        status_of(f"select {tmp_path}/a.csv --column body --budget 99 --like {tmp_path}/like.txt")
        == 0
    )
    assert list(map(int, capsys.readouterr().out.splitlines()[2:])) == expected
    with pytest.raises(InputError, match="which column="):
        representatives(frame.assign(title="a title"), 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1] * 300}, "weights= is for vectors"),
        ({"metric": "cosine"}, "no vectors"),
        ({"like": np.ones((2, 2))}, "elements must be|like must be text"),
        ({"budget": 1, "include": range(3)}, "but the budget is 1"),
        ({"budget": -1}, "from 0"),
        ({"source": read_sets([[1]])}, "use max_coverage"),
        ({"source": read_sets(TEXTS, ngrams=1), "ngrams": 2}, "has been read already"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        representatives(**{"source": TEXTS, "k": 5, **arguments})


def test_no_rows_give_no_picks():
    assert (
        repr(representatives(pa.table({"text": pa.array([], pa.string())}), budget="10%"))
        == "Result: 0 of 0 rows"
    )


def test_max_coverage_takes_shares_too_and_warns_if_nothing_fits():
    sets = read_sets(TEXTS, ngrams=2)
    by_share, by_number = (
        max_coverage(sets, k, costs="tokens", budget=budget).to_arrow()
        for k, budget in (("5%", "10%"), (15, tokens(TEXTS, range(300)) / 10))
    )
    assert by_share == by_number
    assert len(min_cover(sets, k="1%").indices) == 3
    for choose in (
        lambda: max_coverage(sets, costs="tokens", budget=0.1),
        lambda: representatives(TEXTS, budget=0.1),
    ):
        with pytest.warns(InputWarning, match='fits the budget of 0.1.*budget="10%"'):
            assert not len(choose().indices)
