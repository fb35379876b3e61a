import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from instances import miniature

from jaxcov import InputError, max_coverage, read_sets

FRAME = pd.DataFrame({"name": list("abcde"), "e": [[1], [2, 3], [4, 5, 6], [], [3, 2, 2]]})


def taken(first, positions, again, **options):
    sets = read_sets(first, **options)
    others = [at for at in range(len(sets)) if at not in positions]
    result = max_coverage(sets, len(sets), include=positions, exclude=others)
    return result.take(again)["name"].to_pylist()


def test_rows_are_found_where_they_have_moved_to():
    turned = FRAME.iloc[[2, 3, 4, 0, 1]].reset_index(drop=True)
    assert taken(FRAME, [2, 0, 3], turned) == ["c", "a", "d"]
    assert taken(FRAME.e, [4, 1], FRAME) == ["e", "b"]
    assert taken(FRAME, [], turned) == []


def test_sets_that_are_alike_are_told_apart_by_their_ids():
    swapped = FRAME.iloc[[0, 4, 2, 3, 1]]
    assert taken(FRAME, [1], swapped, id_column="name") == ["b"]
    with pytest.raises(InputError, match="several others are alike"):
        taken(FRAME, [1], FRAME.iloc[[1, 0, 4]])


def test_a_set_that_has_gone_is_an_error():
    with pytest.raises(InputError, match="no longer the one that was chosen"):
        taken(FRAME, [2], FRAME.drop(index=2))


def test_pairs_in_another_order():
    pairs = FRAME.explode("e").dropna()
    assert taken(pairs, [2, 0], pairs[::-1], layout="pairs") == ["c", "c", "c", "a"]


def test_queries_whose_order_is_not_fixed():
    rows = pl.DataFrame({"name": np.arange(3000) % 1000, "e": np.arange(3000).astype(str)})
    gathered = duckdb.from_arrow(rows.to_arrow()).aggregate(
        "name, list(e order by random())", "name"
    )
    shuffled = gathered.order("random()")
    for query in rows.lazy().group_by("name").agg("e"), shuffled:
        with miniature():
            sets = read_sets(query)
            result = max_coverage(sets, 3)
            assert result.take(query)["name"].to_pylist() == result.take(sets)["name"].to_pylist()
