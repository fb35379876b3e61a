import io
import sys

import numpy as np
import pyarrow as pa
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import families, memory_limits, miniature, random_lists

import jaxcov
from jaxcov import Mach, coverage, max_coverage, read_sets
from jaxcov.common.tuning import TUNING


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    ("lists", "k", "picks"),
    [([], 3, []), ([[], None, [None]], 2, []), ([[7, 7]], 4, [0]), ([[], [1, 2], [3]], 99, [1, 2])],
)
def test_degenerate_input_is_valid(lists, k, picks, refine):
    result = max_coverage(lists, k, method=Mach(refine=refine))
    assert result.indices.tolist() == picks
    assert result.indices.dtype == result.gains.dtype == np.int64
    assert result.stop_reason == "exhausted"
    assert result.upper_bound == result.coverage == result.count == result.gains.sum()


def test_stop_reasons():
    lists = [range(100), range(100, 102), range(102, 104), range(104, 106)]
    assert max_coverage(lists, 3).stop_reason == "k"
    assert max_coverage(lists, 3, method=Mach(refine=False)).stop_reason == "passes"


def test_a_set_larger_than_any_batch():
    lists = [[-1], np.arange(700_000) * 3, np.arange(50_000)]
    result = max_coverage(lists, 2, memory_limit="4MiB")
    assert result.indices.tolist() == [1, 2]
    assert result.gains.tolist() == [700_000, 33_333]


def test_repeats_do_not_loosen_the_bound():
    assert max_coverage([[1, 1, 1, 1, 1], [2, 3], [4, 5, 4]], 2).upper_bound == 4


def test_the_result_as_text_table_and_rows():
    table = pa.table({"name": ["a", "bb", "c"], "tags": [[1, 2], [2, 3, 4], [5]], "x": [7, 8, 9]})
    result = max_coverage(read_sets(table, id_column="name"), 2)
    assert result.to_arrow().to_pylist() == [
        {"index": 1, "id": "bb", "gain": 3, "coverage": 3},
        {"index": 0, "id": "a", "gain": 1, "coverage": 4},
    ]
    assert result.take(table).equals(table.take([1, 0]))
    assert repr(result).splitlines() == [
        "Result: 2 sets cover 4 elements, at least 80.0% of optimal",
        "index  id  gain  coverage",
        "    1  bb     3         3",
        "    0  a      1         4",
    ]
    assert repr(max_coverage([[i] for i in range(30)], 25)).endswith("... and 15 more")


@given(families(), st.data(), memory_limits)
def test_coverage_is_the_size_of_the_union(lists, data, memory_limit):
    indices = data.draw(st.lists(st.integers(0, len(lists) - 1), max_size=80))
    with miniature():
        counted = coverage(lists, indices, memory_limit=memory_limit)
    assert counted == len(reference.union(reference.as_sets(lists), indices))


@pytest.mark.parametrize(
    ("indices", "error"),
    [([2], ValueError), ([-1], ValueError), ([0.0], TypeError), (0, TypeError)],
)
def test_coverage_refuses_bad_positions(indices, error):
    with pytest.raises(error, match="indices"):
        coverage([[1], [2]], indices)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("k", 0, ValueError),
        ("k", 2.0, TypeError),
        ("k", True, TypeError),
        ("seed", -1, ValueError),
        ("seed", 2**64, ValueError),
        ("seed", None, TypeError),
        ("memory_limit", 256, ValueError),
        ("memory_limit", "lots", ValueError),
        ("memory_limit", "0GiB", ValueError),
        ("method", Mach, TypeError),
        ("method", "mach", TypeError),
        ("device", "abacus", ValueError),
        ("device", 0, TypeError),
        ("progress", "yes", TypeError),
    ],
)
def test_a_bad_argument_is_named(name, value, error):
    with pytest.raises(error, match=name):
        max_coverage([[1]], **{"k": 1, name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("epsilon", value) for value in (0, 1, -0.1, float("nan"), 1e-9, "0.25")],
        *[("independence", value) for value in (1, "some", 2.5)],
        ("c", 0),
        ("c", float("inf")),
        ("choose", "best"),
        ("field", "gf2"),
        ("restarts", 0),
        ("refine", "no"),
        ("universe_size", 0),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        Mach(**{name: value})


def test_a_universe_size_that_the_data_disproves():
    with pytest.raises(ValueError, match="at least 4 distinct"):
        max_coverage([[1, 2], [3, 4]], 2, method=Mach(universe_size=3))


def test_a_warning_when_the_state_outgrows_the_limit():
    lists = random_lists(0, sets=50, universe=10**5, largest=2000)
    with pytest.warns(RuntimeWarning, match="more than memory_limit"):
        result = max_coverage(lists, 10, method=Mach(subsample=False), memory_limit="64KiB")
    assert result.stats.state_bytes > 2**16


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("progress", [True, False, None])
def test_progress_shows_when_asked_for_or_watched(monkeypatch, terminal, progress):
    stderr = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr(TUNING, "progress_delay", 0)
    max_coverage([[1]], 1, progress=progress)
    assert ("scan 1" in stderr.getvalue()) == (terminal if progress is None else progress)


def test_every_public_name_loads():
    assert [getattr(jaxcov, name).__name__ for name in jaxcov.__all__] == jaxcov.__all__
