"""A mask for `include` or `exclude` does what the positions of its true values do."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from jaxcov import max_coverage, min_cover, representatives

RANDOM = np.random.default_rng(0)
LISTS = [RANDOM.integers(12, size=5).tolist() for _ in range(20)]
VECTORS = RANDOM.normal(size=(20, 3))
MASK = np.arange(20) % 7 == 1
CALLS = [
    lambda **forced: max_coverage(LISTS, 5, **forced),
    lambda **forced: min_cover(LISTS, target=0.8, **forced),
    lambda **forced: representatives(VECTORS, 5, **forced),
]
NULLABLE = [
    list,
    iter,
    np.array,
    pd.Series,
    pl.Series,
    pa.array,
    lambda x: pd.Series(x, dtype="boolean"),
    lambda x: pd.Series(x, dtype="bool[pyarrow]"),
    lambda x: pd.Series(x, dtype="category"),
    lambda x: pa.chunked_array([x[:3], x[3:]]),
    lambda x: np.ma.array(list(map(bool, x)), mask=[each is None for each in x]),
]


@pytest.mark.parametrize("name", ["include", "exclude"])
@pytest.mark.parametrize("call", CALLS)
def test_masks_match_positions(call, name):
    expected = call(**{name: [1, 8, 15]}).indices.tolist()
    for mask in list(MASK), *(form(MASK.tolist()) for form in NULLABLE):
        assert call(**{name: mask}).indices.tolist() == expected


def test_a_tensor_is_a_mask():
    tensor = pytest.importorskip("torch").tensor(MASK)
    for mask in tensor, list(tensor):
        assert max_coverage(LISTS, 3, include=mask).indices.tolist() == [1, 8, 15]


@pytest.mark.parametrize("form", NULLABLE)
def test_nulls_and_other_lengths_are_refused(form):
    with pytest.raises(ValueError, match="null at position 4"):
        max_coverage(LISTS, 3, exclude=form([*[False] * 4, None, *[True] * 15]))
    with pytest.raises(ValueError, match="has 19 values, but it needs 20"):
        max_coverage(LISTS, 3, exclude=form(MASK[1:].tolist()))


def test_what_only_looks_like_a_mask_is_refused():
    for mask in MASK.astype(int), MASK.astype(int).tolist(), [True, 3]:
        with pytest.raises(TypeError, match="boolean"):
            max_coverage(LISTS, 3, exclude=mask)
    with pytest.raises(ValueError, match="must be flat"):
        max_coverage(LISTS, 3, exclude=MASK[:, None])


@pytest.mark.parametrize("labels", [None, [f"r{at}" for at in range(20)], np.arange(20) * 3])
def test_a_series_goes_by_the_frames_labels(labels):
    frame = pd.DataFrame({"v": list(VECTORS), "s": LISTS, "n": range(20), "m": MASK}, labels)
    shuffled = frame.sample(frac=1, random_state=0)
    for data, mask in (frame, shuffled.m), (shuffled, frame.m), (shuffled, shuffled.m):
        rows = representatives(data, 3, column="v", include=mask)
        sets = max_coverage(data[["s"]], 3, include=mask)
        for result in rows, sets:
            assert sorted(data.n.iloc[result.indices]) == [1, 8, 15]
