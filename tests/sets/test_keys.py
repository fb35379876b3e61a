import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from contents import contents, keyed
from hypothesis import given
from hypothesis import strategies as st

from jaxcov import InputError, coverage, read_sets

NEAR_NUMBERS = ["007", "7", "0x7", "+7", "-0", "7.0", " 7", "7 ", "", "-", "٧", "1e3", "7:", "/"]
WIDE = [2**63, 2**64 - 1, 2**64, 2**64 + 10**15, 1845 * 10**16, 3 * 10**19, 10**20, -(2**63) - 1]
spellings = st.text(max_size=40) | st.sampled_from(NEAR_NUMBERS) | st.text("019", max_size=19)


@given(st.lists(spellings | st.integers(-(2**63), 2**63 - 1).map(str)).filter(len))
def test_strings_follow_the_key_rule(words):
    words = [word for word in words if not (len(word) == 19 and word > "9")]
    assert contents(read_sets([[word] for word in words])) == keyed([word] for word in words)


@pytest.mark.parametrize("word", [*NEAR_NUMBERS, *map(str, WIDE), str(-(2**63)), "x" * 1000])
def test_the_edges_of_the_key_rule(word):
    assert contents(read_sets([[word, "pad"]])) == keyed([[word, "pad"]])


@pytest.mark.parametrize(
    "kind",
    [
        *(pa.string(), pa.large_string(), pa.string_view()),
        *(pa.binary(), pa.large_binary(), pa.binary_view()),
        pa.dictionary(pa.int8(), pa.string()),
    ],
    ids=str,
)
def test_every_spelling_of_a_string_is_one_element(kind):
    lists = [["skipped"], ["a", None, "é" * 20, "7"], None, ["", "a", "007"]]
    array = pa.array(lists, pa.list_(kind))[1:]
    assert contents(read_sets(array)) == keyed([["a", "é" * 20, 7], [], ["", "a", "007"]])


def test_dictionaries_that_differ_between_row_groups(tmp_path):
    kind = pa.list_(pa.dictionary(pa.int32(), pa.string()))
    chunks = pa.chunked_array([pa.array([["a", "b"]], kind), pa.array([["c", "a"]], kind)])
    pq.write_table(pa.table({"x": chunks}), tmp_path / "d", row_group_size=1)
    for source in chunks, tmp_path / "d":
        assert contents(read_sets(source)) == keyed(["ab", "ca"])


def test_decimals_uuids_and_mixed_python_values():
    name = uuid.UUID(int=5).bytes
    uuids = pa.ExtensionArray.from_storage(pa.uuid(), pa.array([name], pa.binary(16)))
    assert contents(read_sets(pa.ListArray.from_arrays([0, 1], uuids))) == keyed([[name]])
    assert contents(read_sets(pa.array([[Decimal(12)]]))) == [{12}]
    assert contents(read_sets([[7, "7", b"7", np.int8(7), "a", b"a"]])) == keyed([[7, "a"]])


def test_one_time_is_one_element_in_every_unit():
    days = [dt.datetime(1969, 12, 31), dt.datetime(2024, 2, 29)]
    kinds = [pa.timestamp(unit) for unit in ("s", "ms", "us", "ns")]
    sources = [pa.array([days], pa.list_(kind)) for kind in [*kinds, pa.date32(), pa.date64()]]
    sources += [[days], [[day.date() for day in days]], [np.array(days, "M8[ns]")]]
    sources += [[list(map(pd.Timestamp, days))]]
    found = {frozenset(contents(read_sets(source))[0]) for source in sources}
    assert list(map(len, found)) == [2]
    assert coverage([[pd.Timestamp(1), pd.Timestamp(2)]], [0]) == 2
    assert coverage(pa.array([[dt.date(9999, 1, 1), dt.date(1, 1, 1)]]), [0]) == 2


def test_structured_strings_do_not_collide():
    # A polynomial over bytes, modulo 2^64, gives this Thue-Morse string and its opposite one hash.
    morse = "".join("ab"[i.bit_count() % 2] for i in range(2048))
    words = [morse, morse.translate(str.maketrans("ab", "ba")), *("\0" * n for n in range(40))]
    words += [f"{i:08}{j:08}_" for i in range(400) for j in range(400)]
    assert coverage([words], [0]) == len(words)


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ([["-1", str(2**63)]], "negative"),
        ([[True]], "bool"),
        ([[dt.date.min, dt.datetime.max]], "mix date and datetime"),
        ([["\ud800"]], "not valid Unicode"),
    ],
)
def test_elements_with_no_safe_key_are_refused(lists, message):
    with pytest.raises(InputError, match=message):
        read_sets(lists)
