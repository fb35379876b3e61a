"""`at_least` and `at_most`, on pairs with a value and on matrices."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from contents import contents, ids_of
from hypothesis import given
from hypothesis import strategies as st
from instances import miniature
from text_samples import write

from jaxcov import InputError, InputWarning, max_coverage, read_sets

DISTANCES = "site,home,km\nA,1,1\nA,2,9\nA,3,9\nB,1,9\nB,2,1\nB,3,2\nC,1,9\nC,2,\nC,3,n/a\n"


@pytest.mark.parametrize(
    "options",
    [{"value_column": "km"}, {"layout": "pairs"}, {"id_column": "site", "column": "home"}],
)
@pytest.mark.parametrize("form", [lambda path: path, pd.read_csv])
def test_a_radius(tmp_path, form, options):
    source = form(write(tmp_path / "a.csv", DISTANCES))
    sets = read_sets(source, at_most=5, **options)
    assert (ids_of(sets), contents(sets)) == (list("ABC"), [{1}, {2, 3}, set()])
    assert "rows count if 'km' is from -inf to 5" in repr(sets)
    result = max_coverage(sets, 1)
    assert (result.ids, result.coverage) == (["B"], 2)
    rows = result.take(source)
    assert rows.column_names == ["site", "home", "km"]
    assert list(map(int, rows["home"].to_pylist())) == [2, 3]


rows = st.tuples(st.integers(0, 6), st.integers(0, 6), st.none() | st.integers(0, 9))


@given(st.lists(rows, min_size=1, max_size=80), st.integers(0, 4), *[st.booleans()] * 3)
def test_pairs_against_plain_dictionaries(table, least, undirected, include_self, transpose):
    entries = [(a, b, km is not None and least <= km <= 6) for a, b, km in table]
    nodes = [node for a, b, _ in entries for node in (a, b)]
    if undirected:
        entries += [(b, a, counts) for a, b, counts in entries]
    if include_self:
        entries += [(node, node, True) for node in nodes]
    entries = [(b, a, counts) if transpose else (a, b, counts) for a, b, counts in entries]
    expected = {a: {b for own, b, counts in entries if own == a and counts} for a, _, _ in entries}
    frame = pd.DataFrame(table, columns=["a", "b", "km"]).astype({"km": float})
    flags = {"undirected": undirected, "include_self": include_self, "transpose": transpose}
    with miniature():
        sets = read_sets(frame, value_column="km", at_least=least, at_most=6, **flags)
        assert dict(zip(ids_of(sets), contents(sets), strict=True)) == expected


def test_decimal_commas_and_infinity(tmp_path):
    path = write(tmp_path / "a.csv", "site;home;km\nA;1;4,5\nA;2;5,5\nA;3;inf\n")
    assert contents(read_sets(path, value_column="km", at_most=5)) == [{1}]


def test_a_value_that_is_no_number_is_named_with_its_line(tmp_path):
    path = write(tmp_path / "a.csv", DISTANCES + "\nD,1,3 km\n")
    with pytest.raises(InputError, match="'km', has '3 km' in line 12"):
        read_sets(path, value_column="km", at_most=5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"value_column": "km"}, "without at_least= or at_most="),
        ({"layout": "pairs", "at_most": 5}, "say which value_column="),
        ({"value_column": "km", "at_least": 6, "at_most": 5}, "more than at_most"),
        ({"layout": "matrix", "value_column": "km", "at_most": 5}, "does not apply"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        read_sets(pd.DataFrame({"a": [1], "b": [1], "km": [1], "minutes": [1]}), **options)


def test_matrices_and_surveys():
    scores = np.array([[3, 0, 1], [0, 2, 5]])
    for source in scores, pd.DataFrame(scores.T, columns=["a", "b"]):
        assert contents(read_sets(source, at_most=2)) == [{1, 2}, {0, 1}]
    sparse = scipy.sparse.csr_array(scores)
    assert contents(read_sets(sparse, at_least=1, at_most=2)) == [{2}, {1}]
    with pytest.warns(InputWarning, match="does not store is 0"):
        assert contents(read_sets(sparse, at_most=2)) == [{1, 2}, {0, 1}]


@pytest.mark.parametrize("far", ["1,250.5", "1.250,5", "1\u00a0250,5", "1'250.50", "1.2505D+03"])
def test_marks_for_thousands(tmp_path, far):
    path = write(tmp_path / "a.csv", f"site;home;km\nA;1;{far}\nA;2;7\nA;3;1,000,000.0\n")
    assert contents(read_sets(path, value_column="km", at_least=1250.5, at_most=1250.5)) == [{1}]


@pytest.mark.parametrize("kind", [np.float16, np.float32])
@pytest.mark.parametrize("bound_kind", [float, np.float64, None])
def test_a_narrow_float_on_the_bound_counts(kind, bound_kind):
    bound = (bound_kind or kind)(0.2)
    for values, name in (
        (np.array([0.1, 0.2, 0.3], kind), "at_most"),
        (np.array([0.3, 0.2, 0.1], kind), "at_least"),
    ):
        pairs = pa.table({"set": [0] * 3, "element": [0, 1, 2], "km": values})
        with_null = pa.array(values, mask=np.arange(3) == 2)
        forms = [
            (pairs, {"value_column": "km"}),
            (values[None], {}),
            ([values], {}),
            (pa.table({"row": [values]}), {}),
            (pa.table({"row": pa.ListArray.from_arrays([0, 3], with_null)}), {}),
            (pa.table({"a": values}), {"columns": ["a"]}),
        ]
        assert [contents(read_sets(x, **{name: bound}, **more)) for x, more in forms] == [
            [{0, 1}]
        ] * 6
