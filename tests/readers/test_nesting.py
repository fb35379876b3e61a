"""Python values have the limit on nesting that JSON has, and deeper ones are refused at once."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxcov import InputError, max_coverage, read_sets, representatives


def nested(depth, wrap=lambda value: {"a": value}):
    value = "the cat sat"
    for _ in range(depth):
        value = wrap(value)
    return value


def list_in_itself():
    value = []
    value += [value, value]
    return value


def tree_with_parents():
    root = {}
    root["children"] = [{"parent": root} for _ in range(1000)]
    return root


def objects(*cells):
    return np.fromiter(cells, object)


DEEP = {
    "dicts": lambda: nested(800),
    "more dicts": lambda: nested(5000),
    "lists": lambda: nested(5000, lambda value: [value]),
    "tuples": lambda: nested(800, lambda value: (value,)),
    "a list in itself": list_in_itself,
    "a tree with parents": tree_with_parents,
}
PLACES = {
    "a record": lambda x: representatives([{"text": "a b"}, {"text": x}], 1),
    "an unused field": lambda x: representatives([{"text": "a b", "x": x}], 1, column="text"),
    "a frame": lambda x: representatives(pd.DataFrame({"text": objects("a b", x)}), 1),
    "a dict of columns": lambda x: representatives({"text": ["a b", x]}, 1, column="text"),
    "the first set": lambda x: max_coverage([[x]], 1),
    "a later vector": lambda x: representatives([[0.5], x], 1),
    "a later row": lambda x: max_coverage(read_sets([[0, 1], x], layout="matrix"), 1),
    "a later pair": lambda x: read_sets([(0, 1), [x]], layout="pairs"),
    "costs": lambda x: max_coverage([[1]], costs=[x], budget=1),
    "weights": lambda x: max_coverage([[1]], 1, weights={1: x}),
    "groups": lambda x: max_coverage([[1]], 1, groups=[x], per_group=1),
    "include": lambda x: max_coverage([[1]], 1, include=[x]),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("value", DEEP)
def test_a_value_that_is_too_deep_is_refused(value, place):
    with pytest.raises(InputError, match="deeper than the limit of 500 levels, or holds itself"):
        PLACES[place](DEEP[value]())


@pytest.mark.parametrize("depth", [400, 5000])
def test_an_element_of_deep_tuples_is_refused(depth):
    with pytest.raises(InputError, match=r"an element .*deep.*flatten"):
        max_coverage([[1], [nested(depth, lambda value: (value,))]], 1)


@pytest.mark.parametrize("depth", [31, 32, 33, 70, 500])
def test_up_to_the_limit_a_record_is_read_as_its_json_is(tmp_path, depth):
    records = [{"a": "the dog"}, nested(depth)]
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, records)))
    for source in records, tmp_path / "a.jsonl":
        with read_sets(source, ngrams=1) as sets:
            assert max_coverage(sets, 2).gains.tolist() == [3, 1]
    with read_sets(records[1:], ngrams=1) as sets:
        assert max_coverage(sets, 1).coverage == 3


def test_one_level_more_is_refused_in_both(tmp_path):
    (tmp_path / "a.jsonl").write_text(2 * (json.dumps(nested(501)) + "\n"))
    for source in [nested(501)], tmp_path / "a.jsonl":
        with pytest.raises(InputError, match="limit of 500 levels"):
            read_sets(source, ngrams=1)
