"""Chosen rows that come to more than 2 GiB, which is more than one chunk of most types can hold."""

import numpy as np
import pyarrow as pa
import pytest

from jaxcov import max_coverage, read_sets

ROWS, DISTINCT = 2200, 8
TEXTS = pa.array([str(digit) * 2**20 for digit in range(DISTINCT)])
CELLS = {
    "strings": lambda: TEXTS,
    "struct of bytes": lambda: pa.StructArray.from_arrays([TEXTS.cast(pa.binary())], ["bytes"]),
    "lists": lambda: pa.ListArray.from_arrays(range(DISTINCT + 1), TEXTS),
}


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "layout"), [*((x, "lists") for x in CELLS), ("lists", "pairs")])
def test_take_gives_them_all_in_order_of_choice(cells, layout):
    # The source repeats one chunk, and so takes next to no memory.
    chunk, numbers = CELLS[cells](), np.arange(ROWS)
    elements = numbers if layout == "pairs" else list(numbers[:, None])
    large = pa.chunked_array([chunk] * (ROWS // DISTINCT))
    table = pa.table({"n": numbers, "e": elements, "large": large})
    order = np.random.default_rng(0).permutation(ROWS)
    sets = read_sets(table, layout=layout, column="e", id_column="n")
    taken = max_coverage(sets, ROWS, include=order).take(sets)
    assert taken.schema == table.schema
    assert taken["n"].to_pylist() == order.tolist()
    assert all(cell == chunk[n % DISTINCT] for cell, n in zip(taken["large"], order, strict=True))
