"""Results, methods and descriptions that a release pickled still load, and still work."""

import io
import lzma
import pickle
from functools import cache
from pathlib import Path

import pytest

import jaxcov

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
HELD = {"a7c0d29": ["plain", "numbers", "words"], "aabbc27": list(CALLS)}


@cache
def stored_by(release):
    """The results of the calls that `HELD` lists, each method, and the description of `NUMBERS`."""
    path = Path(__file__).with_name(f"{release}.pickle.xz")
    return pickle.loads(lzma.decompress(path.read_bytes()))


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in HELD for name in HELD[r]])
def test_a_stored_result_is_like_a_new_one(release, name):
    data, arguments = CALLS[name]()
    new = jaxcov.max_coverage(data, 2, **arguments)
    for loaded in stored_by(release)[name], pickle.loads(pickle.dumps(new)):
        assert (loaded.ids, loaded.coverage) == (new.ids, new.coverage)
        assert repr(loaded).splitlines()[1:] == repr(new).splitlines()[1:]
        assert loaded.take(data) == new.take(data)
        assert loaded.explain(data) == new.explain(data)
        assert loaded.uncovered(data) == new.uncovered(data)


def test_a_stored_choice_of_documents_finds_them_again():
    """It was made from `TEXTS` by their bigrams' frequency, within a budget of 8 tokens."""
    loaded = stored_by("aabbc27")["documents"]
    assert (loaded.indices.tolist(), loaded.coverage, loaded.cost) == ([0, 1], 7, 8)
    assert loaded.take(TEXTS[::-1]).column(0).to_pylist() == TEXTS[:2]
    assert loaded.explain(TEXTS)["unique"].to_pylist() == [3, 2]


@pytest.mark.parametrize("release", HELD)
def test_stored_methods_solve(release):
    methods = stored_by(release)["methods"]
    assert methods[:2] == [jaxcov.Mach(epsilon=0.1), jaxcov.Exact(alternatives=2)]
    for method in methods:
        assert jaxcov.max_coverage(NUMBERS, 1, method=method).coverage == 3


@pytest.mark.parametrize("release", HELD)
def test_a_stored_description_is_like_a_new_one(release):
    assert stored_by(release)["description"] == jaxcov.describe(NUMBERS)


def test_a_new_pickle_names_no_private_class():
    named = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    results = [
        jaxcov.max_coverage(data, 2, **terms) for data, terms in (x() for x in CALLS.values())
    ]
    places = [[0.0, 1.0], [0.5, 1.0], [4.0, 2.0]]
    results += [jaxcov.representatives(rows, 1) for rows in (TEXTS, places)]
    results.append(jaxcov.max_coverage(jaxcov.within(places, 1), 1))
    Noting(io.BytesIO(pickle.dumps(results))).load()
    assert {module for module in named if module.startswith("jaxcov")} == {"jaxcov.result"}
