import bz2
import csv
import errno
import gzip
import io
import lzma
import os
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_line import run_after

from jaxcov.common.tuning import TUNING

LIMIT_FILES = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (40, 40))"
needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


def solve_named(run, ids, flags=""):
    pq.write_table(pa.table({"id": ids, "items": [[i] for i in range(len(ids))]}), "ids.parquet")
    return run(f"solve ids.parquet --id-column id -k {len(ids)} --method greedy {flags}")


def test_no_id_becomes_a_row_or_a_formula_in_csv(run):
    plain = ["a\r\nb", 'say "x", y', "a-b", "a;b=1", ""]
    risky = ["=2+2", " @a", "\t1", "\r1", "\xa0-1", "\uff1d1"]
    out = solve_named(run, plain + risky, "--format csv")[1]
    rows = list(csv.DictReader(io.StringIO(out, newline="")))
    assert [row["id"] for row in rows] == plain + [f"'{each}" for each in risky]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_cell_is_a_formula_whatever_a_spreadsheet_splits_at(run, delimiter):
    ids = ["a;=1+1;b", "a\t=1+1\tb", "a\r=2+2", "a\n=2+2", "\n+1", 'a;"=1";b', "a; @b"]
    out = solve_named(run, ids, "--format csv")[1]
    cells = [
        x for row in csv.reader(io.StringIO(out, newline=""), delimiter=delimiter) for x in row
    ]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    read = [row["id"] for row in csv.DictReader(io.StringIO(out, newline=""))]
    assert [each.replace("'", "") for each in read] == ids


def unpacked_by_arrow(codec):
    return lambda data: pa.input_stream(pa.py_buffer(data), compression=codec).read()


@pytest.mark.parametrize(
    ("suffix", "unpack"),
    [
        (".gz", gzip.decompress),
        (".BZ2", bz2.decompress),
        (".xz", lzma.decompress),
        (".zst", unpacked_by_arrow("zstd")),
        (".zstd", unpacked_by_arrow("zstd")),
        (".lz4", unpacked_by_arrow("lz4")),
    ],
)
def test_every_text_output_can_be_compressed(run, suffix, unpack):
    Path("in.jsonl").write_text('{"text": "a b"}\n{"text": "a b c"}\n')
    for end in "", suffix:
        sides = f"--rows r.csv{end} --explain e.txt{end} --uncovered u.json{end}"
        assert run(f"solve in.csv -k 1 -o o.csv{end} {sides}")[0] == 0
        assert run(f"select in.jsonl -k 2 -o s.jsonl{end}")[0] == 0
    for name in "o.csv", "r.csv", "e.txt", "u.json", "s.jsonl":
        assert unpack(Path(name + suffix).read_bytes()) == Path(name).read_bytes() != b""
    assert run(f"select s.jsonl{suffix} -k 2")[1].startswith("2 of 2 rows")


@pytest.mark.parametrize("flag", ["--rows", "--output"])
def test_parquet_cannot(run, flag):
    status, _, err = run(f"solve in.csv -k 1 {flag} o.parquet.gz")
    assert (status, os.listdir()) == (1, ["in.csv"])
    assert "end o.parquet.gz in .parquet" in err


@pytest.mark.parametrize("name", ["o.json.gz", "o.json.xz", "o.json.zst"])
def test_a_compressed_output_that_does_not_fit_is_named_and_leaves_nothing(run, name):
    done = run_after(LIMIT_FILES, f"solve in.csv -k 2 -o {name}")
    assert done.stderr == f"jaxcov: cannot write {name}: {os.strerror(errno.EFBIG)}\n"
    assert (done.returncode, os.listdir()) == (1, ["in.csv"])


def test_the_table_escapes_and_cuts_ids(run):
    ids = ["\x1b[2Jx", "a\nb\r", "\u202eabc\x9b", "x" * 100_000 + "end", "na\xefve"]
    _, out, err = solve_named(run, ids)
    cells = [line.split()[1] for line in out.splitlines()[2:]]
    assert cells[:3] == [r"\x1b[2Jx", r"a\nb\r", r"\u202eabc\x9b"]
    assert (cells[3][-3:], cells[4]) == ("end", "na\xefve")
    assert max(map(len, out.splitlines())) < 160
    assert err[:-1].isprintable()


@pytest.mark.parametrize("command", ["solve in.csv -k 2", "describe in.csv"])
def test_short_writes_lose_nothing(run, monkeypatch, command):
    class Reluctant(io.BytesIO):
        def write(self, data):
            return super().write(data[:3])

    expected, stream = run(command)[1], io.TextIOWrapper(Reluctant())
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        assert run(command)[0] == 0
    assert stream.buffer.getvalue().decode() == expected


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_output_that_is_cut_short_is_an_error(run, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with open("out.txt", "w") as out:
        done = run_after(LIMIT_FILES, "describe in.csv", stdout=out)
    assert done.returncode == 1
    assert done.stderr == f"jaxcov: cannot write standard output: {os.strerror(errno.EFBIG)}\n"


def test_an_output_that_does_not_fit_is_named_and_leaves_nothing(run):
    done = run_after(LIMIT_FILES, "convert in.csv out.parquet")
    assert done.stderr == f"jaxcov: cannot write out.parquet: {os.strerror(errno.EFBIG)}\n"
    assert (done.returncode, os.listdir()) == (1, ["in.csv"])


@pytest.mark.parametrize(
    "path", ["folder", "x" * 300, pytest.param("/dev/full", marks=needs_full_device)]
)
def test_an_output_that_cannot_be_written_is_named(run, path):
    os.mkdir("folder")
    status, _, err = run(f"solve in.csv -k 1 --format parquet -o {path}")
    assert (status, err.count("\n")) == (1, 1)
    assert err.startswith(f"jaxcov: cannot write {path}: ")
    assert sorted(os.listdir()) == ["folder", "in.csv"]


@needs_full_device
def test_a_full_temporary_folder_names_tmpdir(run, monkeypatch):
    monkeypatch.setattr(TUNING, "spool_memory_bytes", 0)
    with open("/dev/full", "wb") as full:
        monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: full)
        status, _, err = run("describe in.csv")
    assert (status, err.count("\n")) == (1, 1)
    assert f"{os.strerror(errno.ENOSPC)}; set TMPDIR" in err


def test_so_does_one_that_cannot_hold_standard_input(run, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    done = run_after(LIMIT_FILES, "describe -", input=Path("in.csv").read_text() * 9)
    assert f"folder {tmp_path}: {os.strerror(errno.EFBIG)}; set TMPDIR" in done.stderr
    assert (done.returncode, os.listdir()) == (1, ["in.csv"])
