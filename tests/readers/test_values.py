"""Weights, costs and covered elements, in every form."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxcov
from jaxcov import max_coverage


def test_every_form_of_weights(tmp_path):
    columns = {"element": [3, 1], "weight": [7, 2]}
    (tmp_path / "headed.csv").write_text("element;weight\n3;7.0\n1; 2\n")
    (tmp_path / "bare.txt").write_text("3 7\n1 2\n")
    frame = pd.DataFrame(columns)
    forms = [pa.table(columns), pl.DataFrame(columns), frame, frame.set_index(pd.Index([9, 4]))]
    forms += [frame.set_index("element"), frame.set_index("element")["weight"], *tmp_path.iterdir()]
    for weights in forms:
        assert max_coverage([[1, 2], [3]], 2, weights=weights).gains.tolist() == [7, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("item,weight\nmilk,n/a\ntea,2\n", "weight of 'milk' is 'n/a'"),
        ("milk,1\ntea,NaN\n", "weight of 'tea' is nan"),
        ("item,weight\n", "lists no weights"),
        ("", "lists no weights"),
    ],
)
def test_a_faulty_file_of_weights(tmp_path, text, cause):
    (tmp_path / "weights.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        max_coverage([["milk"]], 1, weights=tmp_path / "weights.csv")


def test_every_form_of_covered_and_costs(tmp_path):
    for form in (
        set,
        iter,
        np.array,
        pa.array,
        pl.Series,
        pd.Series,
        lambda x: pa.chunked_array([x]),
    ):
        assert max_coverage([[1, 2], [3]], 1, covered=form([1, 2])).indices.tolist() == [1]
        if form is not set:
            assert max_coverage([[1, 2], [3]], costs=form([2, 1]), budget=1).indices.tolist() == [1]
    (tmp_path / "pairs.csv").write_text("test,line,Time\na,1,2.5\nb,3,1\na,2,2.5\n")
    table = pa.table({"lines": [[1, 2], [3]], "time": [2.5, 1]})
    for data in table, jaxcov.read_sets(tmp_path / "pairs.csv", layout="pairs"):
        assert max_coverage(data, costs="time", budget=2).indices.tolist() == [1]
