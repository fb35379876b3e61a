"""Arrow files that another program writes: Hugging Face's folders, and a file that is rewritten."""

import subprocess
import sys

import datasets
import pytest
from contents import contents

from jaxcov import InputError, read_sets

LISTS = [[1, 2], [3], [4, 5, 6], [7]]


def test_a_saved_dataset_is_read_by_its_state_and_without_its_caches(tmp_path):
    datasets.Dataset.from_dict({"e": LISTS}).save_to_disk(tmp_path / "saved", num_shards=2)
    datasets.load_from_disk(tmp_path / "saved").map(lambda row: {"e": [0]})
    assert list((tmp_path / "saved").glob("cache-*.arrow"))
    assert contents(read_sets(tmp_path / "saved")) == list(map(set, LISTS))
    next((tmp_path / "saved").glob("data-*")).unlink()
    with pytest.raises(InputError, match="has gone"):
        read_sets(tmp_path / "saved")


def test_one_split_must_be_chosen(tmp_path):
    split = datasets.Dataset.from_dict({"e": LISTS})
    datasets.DatasetDict(train=split, test=split).save_to_disk(tmp_path)
    with pytest.raises(InputError, match="splits test, train"):
        read_sets(tmp_path)
    assert len(read_sets(tmp_path / "train")) == 4


@pytest.mark.parametrize("writer", ["new_file", "new_stream"])
def test_a_file_that_is_cut_short_in_the_middle_of_a_call_is_an_error_and_no_crash(
    tmp_path, writer
):
    program = f"""
import os, jaxcov, pyarrow as pa
from jaxcov.sets import part
table = pa.table({{"e": [list(range(50_000))] * 4}})
with pa.ipc.{writer}("a.arrow", table.schema) as file:
    file.write_table(table, max_chunksize=1)
convert = part.to_batch
part.to_batch = lambda *arguments: os.truncate("a.arrow", 0) or convert(*arguments)
try:
    jaxcov.max_coverage("a.arrow", 1)
except jaxcov.InputError as error:
    print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert "changed while it was in use" in printed
