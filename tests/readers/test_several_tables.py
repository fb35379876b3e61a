"""What holds for one kind of table holds for the others, and across files."""

import pandas as pd
import pyarrow as pa
import pytest
from contents import contents

from jaxcov import InputError, InputWarning, max_coverage, read_sets


def test_typed_cells_that_look_like_lists_warn():
    table = pa.table({"post": [1, 2, 3], "tags": ["a, b, c", "b, c", "c, d"]})
    with pytest.warns(InputWarning, match="separator="):
        read_sets(table, id_column="post", column="tags")
    with read_sets(table, id_column="post", column="tags", separator=",") as sets:
        assert list(map(len, contents(sets))) == [3, 2, 2]


def test_typed_cells_may_hold_printed_collections():
    assert contents(read_sets(pa.table({"tags": ["{1, 2, 3}", "set()"]}))) == [{1, 2, 3}, set()]


def test_an_option_that_only_a_later_file_has_is_not_lost(tmp_path):
    (tmp_path / "1.csv").write_text("a,b\n1,0\n0,1\n1,0\n")
    (tmp_path / "2.csv").write_text("a,b,c\n1,0,1\n0,0,1\n")
    with pytest.raises(InputError, match=r"2\.csv has a column 'c'.*columns="):
        read_sets(tmp_path, layout="matrix")
    assert max_coverage(read_sets(tmp_path, columns=["a", "b"]), 1).coverage == 3


def test_a_folder_of_frames_keeps_their_index(tmp_path):
    for name, members in ("x", [1]), ("y", [2, 3]):
        pd.DataFrame({"items": [members]}, pd.Index([name])).to_parquet(
            tmp_path / f"{name}.parquet"
        )
    assert max_coverage(tmp_path, 1).ids == ["y"]
