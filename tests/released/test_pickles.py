"""Results, methods and descriptions that a7c0d29 pickled still load, and still work."""

import lzma
import pickle
from pathlib import Path

import pytest

import jaxcov

NUMBERS = [[1, 2, 3], [3, 4], [5], [6, 1]]
WORDS = {"a": ["x", "y", "z"], "b": ["z", "w"], "c": ["v"], "d": ["u", "x"]}
CALLS = {
    "plain": (NUMBERS, {}),
    "numbers": (NUMBERS, {"weights": {4: 9.5}, "covered": [1], "multicover": 2}),
    "words": (WORDS, {"weights": {"w": 9.5}, "covered": ["x"]}),
}


@pytest.fixture(scope="module")
def stored():
    """The results of `CALLS` at k = 2, each method, and the description of `NUMBERS`."""
    path = Path(__file__).with_name("a7c0d29.pickle.xz")
    return pickle.loads(lzma.decompress(path.read_bytes()))


@pytest.mark.parametrize("name", CALLS)
def test_a_stored_result_is_like_a_new_one(stored, name):
    data, arguments = CALLS[name]
    new = jaxcov.max_coverage(data, 2, **arguments)
    for loaded in stored[name], pickle.loads(pickle.dumps(new)):
        assert (loaded.ids, loaded.coverage) == (new.ids, new.coverage)
        assert repr(loaded).splitlines()[1:] == repr(new).splitlines()[1:]
        assert loaded.take(data) == new.take(data)
        assert loaded.explain(data) == new.explain(data)
        assert loaded.uncovered(data) == new.uncovered(data)


def test_stored_methods_solve(stored):
    assert stored["methods"][:2] == [jaxcov.Mach(epsilon=0.1), jaxcov.Exact(alternatives=2)]
    for method in stored["methods"]:
        assert jaxcov.max_coverage(NUMBERS, 1, method=method).coverage == 3


def test_a_stored_description_is_like_a_new_one(stored):
    assert stored["description"] == jaxcov.describe(NUMBERS)
