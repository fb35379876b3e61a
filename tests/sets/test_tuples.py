from itertools import permutations, product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from contents import contents

from jaxcov import coverage, max_coverage, read_sets


def keys(*elements):
    return [
        min(members) for members in contents(read_sets([[x] for x in elements], layout="lists"))
    ]


def test_order_length_and_nesting_matter():
    different = [
        (1, 2),
        (2, 1),
        (1, 2, 0),
        (0, 1, 2),
        ((1, 2), 0),
        (1, (2, 0)),
        (1, None),
        (),
        1,
        3,
    ]
    assert len(set(keys(*different))) == len(different)


def test_parts_agree_as_single_keys_do():
    assert keys((1, 2), (7,), ("a",)) == keys(("1", "2"), 7, "a")
    assert keys((1, 2), "x")[0] == keys((1, 2))[0] != keys(("01", 2))[0]


def test_structs_are_tuples_in_every_form(tmp_path):
    lists = [[(1, "a"), (2, "b")], [(2, "b"), None]]
    kind = pa.list_(pa.struct({"line": pa.int32(), "file": pa.string()}))
    expected = contents(read_sets(lists))
    assert contents(read_sets(pa.array(lists, kind))) == expected
    assert contents(read_sets(pd.Series(lists))) == expected
    swapped = pa.array([[{"file": "b", "line": 2}]])
    pq.write_table(pa.table({"arcs": pa.array(lists[:1], kind)}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"arcs": swapped}), tmp_path / "2.parquet")
    assert contents(read_sets(tmp_path)) == expected
    assert contents(read_sets(pd.Series([[(1, 2)], [(2, 1)]]))) == [
        {key} for key in keys((1, 2), (2, 1))
    ]
    assert max_coverage(lists, 1, weights={(2, "b"): 5}, covered=[(1, "a")]).coverage == 5


@pytest.mark.parametrize(
    "columns",
    [
        np.indices((1000, 1000)).reshape(2, -1),
        np.indices((100, 100, 100)).reshape(3, -1) << 56,
        np.indices((700, 700)).reshape(2, -1) * 4096 - 2**20,
        np.array(list(product([0, 1], repeat=17))).T,
        np.array(list(permutations(range(8)))).T,
    ],
    ids=["grid", "high bits", "strides", "bits", "permutations"],
)
def test_structured_ids_do_not_collide(columns):
    structs = pa.StructArray.from_arrays(list(columns), list(map(str, range(len(columns)))))
    assert coverage(pa.ListArray.from_arrays([0, len(structs)], structs), [0]) == len(structs)
