"""`jaxcov select`, against the function that it calls."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_line import status_of
from dense import clustered

from jaxcov import representatives

X = clustered(0, 200, 6)
TABLE = pa.table(
    {"name": [f"r{at}" for at in range(200)], "v": list(X), "kind": X[:, 0] > 0, "w": abs(X[:, 1])}
)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(TABLE, "in.parquet")
    np.save("like.npy", X[:40])


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("-k 10%", {"k": 20}),
        ("-k 7 --metric euclidean --seed 3", {"k": 7, "metric": "euclidean", "seed": 3}),
        ("-k 7 --stratify kind --weights w", {"k": 7, "stratify": "kind", "weights": "w"}),
        ("-k 7 --column v --like like.npy", {"k": 7, "like": X[:40]}),
        (
            "-k 7 --id-column name --include 5 --include-id r9 --exclude 0,1",
            {"k": 7, "id_column": "name", "include": [5, 9], "exclude": [0, 1]},
        ),
        ("-k 7 --scores w --have like.npy", {"k": 7, "scores": "w", "have": X[:40]}),
        ("--radius 0.02 --avoid like.npy", {"radius": 0.02, "avoid": X[:40]}),
    ],
)
def test_the_output_has_the_chosen_rows(flags, arguments, capsys):
    outputs = "-o out.parquet --rest rest.parquet --assign near.parquet --explain why.parquet"
    assert status_of(f"select in.parquet {flags} {outputs}") == 0
    result = representatives(TABLE, **arguments)
    assert pq.read_table("out.parquet") == TABLE.take(result.indices)
    assert pq.read_table("near.parquet") == result.assign(arguments.get("like", TABLE))
    assert pq.read_table("why.parquet") == result.explain(arguments.get("like", TABLE))
    assert pq.read_table("rest.parquet") == TABLE.take(np.delete(np.arange(200), result.indices))
    printed = capsys.readouterr()
    assert f"Result: {printed.out.replace('--', '')}" == repr(result).partition("index")[0]
    assert (
        "read 200 rows from in.parquet (Parquet), as vectors of 6 numbers, from 'v'" in printed.err
    )


def test_with_no_output_the_picks_are_listed(capsys):
    assert status_of("select like.npy -k 3") == 0
    assert capsys.readouterr().out.split()[-3:] == list(
        map(str, representatives(X[:40], 3).indices)
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs -k"),
        ("-k 0.1", "invalid count value"),
        ("-k 3 -o in.parquet", "is the input"),
        ("-k 3 --like like.parquet --assign like.parquet", "is the input"),
        ("-k 3 -o out.parquet --assign out.parquet", "both write"),
        ("-k 3 -o out.xlsx", "must end in"),
        ("-k 3 --rest in.parquet", "is the input"),
        ("-k 3 --explain in.parquet", "is the input"),
        ("-k 3 --have like.parquet --rest like.parquet", "is the input"),
        ("--radius 0 --avoid like.parquet -o like.parquet", "is the input"),
        ("-k 3 --scores like.parquet --explain like.parquet", "is the input"),
        ("-k 3 -o out.csv --rest out.csv", "--output and --rest both write"),
        ("-k 3 --rest out.xlsx", "the name of --rest must end in"),
        ("-k 3 --avoid like.parquet", "--avoid needs --radius"),
        ("-k 3 --column name --radius 0.1", "--radius is for vectors"),
        ("-k 3 --column name --explain out.csv", "--explain is for vectors"),
        ("-k 3 --no-exact", "without --assign"),
    ],
)
def test_mistakes(flags, message, capsys):
    pq.write_table(TABLE, "like.parquet")
    assert status_of(f"select in.parquet {flags}") in (1, 2)
    assert message in capsys.readouterr().err
    assert pq.read_table("in.parquet") == pq.read_table("like.parquet") == TABLE
