"""A result that has been pickled and loaded does all that it did before."""

import pickle

import pytest

import jaxcov
from jaxcov.common.tuning import tuned

NUMBERS = [[1, 2, 3], [3, 4], [5], [6, 1]]
WORDS = {"a": ["x", "y", "z"], "b": ["z", "w"], "c": ["v"], "d": ["u", "x"]}
TEXTS = ["the cat sat down", "a dog sat down", "the cat ran", "birds sing"]
# Each makes the data and the arguments of a call at k = 2.
CALLS = {
    "plain": lambda: (NUMBERS, {}),
    "numbers": lambda: (NUMBERS, {"weights": {4: 9.5}, "covered": [1], "multicover": 2}),
    "words": lambda: (WORDS, {"weights": {"w": 9.5}, "covered": ["x"]}),
    "frequency": lambda: (WORDS, {"weights": "frequency"}),
    "other sets": lambda: (
        NUMBERS,
        {"weights": jaxcov.read_sets([[4, 5], [4, 2]]), "covered": jaxcov.read_sets([[2]])},
    ),
    "groups": lambda: (NUMBERS, {"groups": list("aabb"), "method": jaxcov.Exact(alternatives=1)}),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_loaded_result_is_like_the_original(name):
    data, arguments = CALLS[name]()
    result = jaxcov.max_coverage(data, 2, **arguments)
    loaded = pickle.loads(pickle.dumps(result))
    assert repr(loaded) == repr(result)
    assert loaded.take(data) == result.take(data)
    assert loaded.explain(data) == result.explain(data)
    assert loaded.uncovered(data) == result.uncovered(data)


def test_a_loaded_choice_of_documents_finds_them_again():
    with jaxcov.read_sets(TEXTS, ngrams=2) as sets:
        result = jaxcov.max_coverage(sets, costs="tokens", budget=8, weights="frequency")
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.take(TEXTS[::-1]).column(0).to_pylist() == TEXTS[:2]
    assert loaded.explain(TEXTS)["unique"].to_pylist() == [3, 2]


def test_a_pickle_holds_the_vectors_that_were_in_a_temporary_file():
    places = [[0.0, 1.0], [0.5, 1.0], [4.0, 2.0]]
    with tuned(file_memory_bytes=0):
        result = jaxcov.representatives(places, 2)
    assert pickle.loads(pickle.dumps(result)).assign(places) == result.assign(places)
