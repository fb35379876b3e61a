"""Scores come in every form that weights do, keep their order, and are never part of a row."""

import json
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxcov
from jaxcov.readers.options import Options
from jaxcov.readers.read import open_as_sets
from jaxcov.readers.values.per_set import read_scores

TEXTS = ["the cat sat down", "the dog sat down", "a bird flew by", "the cat ran off"]
IDS = ["a", "b", "c", "d"]
SCORES = {
    "negative": [-0.5, 2.25, -math.inf, -7.5],
    "huge": [2**62 + 1, 2**62, -3, 2**62 + 2],
    "boolean": [True, False, False, True],
}


def read(source, scores):
    reserved = [scores] if isinstance(scores, str) else []
    ids = "id" if isinstance(source, pa.Table) else None
    options = Options.for_representatives(None, reserved=reserved, id_column=ids)
    with open_as_sets(source, options) as sets:
        return read_scores(scores, sets).tolist()


def forms(values, folder):
    """Yield a source and its scores, in many forms."""
    table = {"id": IDS, "text": TEXTS}
    records = [
        {"id": x, "text": y, "reward": z} for x, y, z in zip(IDS, TEXTS, values, strict=True)
    ]
    cells = ["" if x is None else str(x).replace(".", ",") for x in values]
    lines = map(";".join, zip(["id", *IDS], ["text", *TEXTS], ["reward", *cells], strict=True))
    (folder / "rows.csv").write_text("\n".join(lines))
    (folder / "rows.jsonl").write_text("\n".join(map(json.dumps, records)))
    series = pd.Series(pd.array(values), IDS)
    for source in folder / "rows.csv", folder / "rows.jsonl", records:
        yield source, "reward"
    yield pa.table(table | {"reward": values}), "reward"
    for scores in values, iter(values), np.array(values), pa.array(values), pl.Series(values):
        yield pa.table(table), scores
    yield pd.DataFrame(table), pd.Series(values)[::-1]
    yield pa.table(table), series[::-1]
    yield pa.table(table), {"unused": None} | dict(zip(IDS, values, strict=True))
    yield pa.table(table), folder / "rows.csv"


@pytest.mark.parametrize("kind", SCORES)
def test_scores_are_read_exactly(kind, tmp_path):
    for source, scores in forms(SCORES[kind], tmp_path):
        assert read(source, scores) == SCORES[kind]


def test_integers_beyond_64_bits_keep_their_order_beside_fractions(tmp_path):
    values = [10**30 + 1, 0.5, 10**30, -(10**25)]
    assert read(TEXTS, values) == values
    assert read(TEXTS, list(map(Decimal, values))) == values
    path = tmp_path / "rows.csv"
    path.write_text("text,s\n" + "".join(f"{x},{y}\n" for x, y in zip(TEXTS, values, strict=True)))
    assert read(path, "s") == values


@pytest.mark.parametrize(
    "values", [[1, 2, None, 4], [True, False, None, True], [1.5, 2.0, math.nan, 3.0]]
)
def test_a_missing_score_names_its_row(values, tmp_path):
    for source, scores in [*forms(values, tmp_path), (TEXTS, np.ma.masked_equal([1, 2, 3, 4], 3))]:
        with pytest.raises(jaxcov.InputError, match="the score of row 2 is missing"):
            read(source, scores)


def test_bad_scores_are_refused_by_row():
    with pytest.raises(jaxcov.InputError, match="no value for the row 'b'"):
        read(pa.table({"id": IDS, "text": TEXTS}), {"a": 1})
    with pytest.raises(ValueError, match="scores has 3 values, but there are 4 rows"):
        read(TEXTS, [1, 2, 3])
    with pytest.raises(ValueError, match="row 1 is 'good', which is not a number"):
        read(TEXTS, pa.array(["1", "good", "2", "3"]))


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".parquet"])
@pytest.mark.parametrize("kind", ["text", "vectors"])
def test_a_column_of_scores_is_no_part_of_any_row(kind, suffix, tmp_path):
    rows = (
        {"text": TEXTS}
        if kind == "text"
        else {"x": [1.5, 0.5, 3.5, 0.1], "y": [1.5, 2.5, 0.5, 9.1]}
    )
    frame, path = pd.DataFrame({"reward": [-0.5, 2.25, 1.5, 70.5]} | rows), tmp_path / f"a{suffix}"
    write = {".csv": "write_csv", ".jsonl": "write_ndjson", ".parquet": "write_parquet"}[suffix]
    getattr(pl.from_pandas(frame), write)(path)
    options = Options.for_representatives(None, reserved=["reward"])
    with open_as_sets(path, options) as sets:
        for other in path, frame, frame.to_dict("records"), pd.DataFrame(rows):
            with sets._reopen.others(other) as opened:
                for layout in sets._layout, opened._layout:
                    assert list(
                        (layout.columns if kind == "text" else layout.vectors).names
                    ) == list(rows)


@pytest.mark.parametrize("library", [pd, pl])
def test_nor_is_a_frames_own_series(library):
    frame = library.DataFrame({"x": [1.5, 0.5, 3.5], "y": [1.5, 2.5, 0.5], "s": [0.1, 9.5, -4.0]})
    by_name, own = (jaxcov.representatives(frame, 1, scores=x) for x in ("s", frame["s"]))
    assert own.assign(frame) == by_name.assign(frame)
