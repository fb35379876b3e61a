"""Binary files in formats that jaxcov does not read, which all get one message."""

import gzip
import io
import json
import pickle
import sqlite3
import struct
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pytest
from text_samples import write

from jaxcov import InputError, read_sets, representatives

VECTORS = np.random.default_rng(0).normal(size=(20, 8)).astype("<f4")
MESSAGE = "binary.*reads text, Parquet, Arrow IPC, xlsx.*Unpack.*save other data as Parquet or CSV"


def safetensors():
    tensor = {"dtype": "F32", "shape": VECTORS.shape, "data_offsets": [0, VECTORS.nbytes]}
    header = json.dumps({"vectors": tensor}).encode()
    return struct.pack("<Q", len(header)) + header + VECTORS.tobytes()


def zipped(member):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(member, "1,2,3\n")
    return file.getvalue()


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table t (a)")
        return connection.serialize()


FILES = {
    "a.safetensors": safetensors(),
    "a.fvecs": b"".join(struct.pack("<i", len(row)) + row.tobytes() for row in VECTORS),
    "a.shp": struct.pack(">7i", 9994, 0, 0, 0, 0, 0, 50) + struct.pack("<2i8d", 1000, 1, *range(8)),
    "a.lance/data/0.lance": VECTORS.tobytes() + struct.pack("<2H", 0, 3) + b"LANC",
    "a.zip": zipped("a.csv"),
    "a.xlsb": zipped("xl/workbook.bin"),
    "a.tgz": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "a.db": database(),
    "a.xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99),
    "a.rds": gzip.compress(b"X\n\0\0\0\3\0\4"),
    "a.pickle": pickle.dumps([[1, 2], [3]]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_binary_file_is_refused_with_what_is_read(tmp_path, name):
    write(tmp_path / name, FILES[name])
    source = tmp_path / name.split("/")[0]
    for options in {}, {"layout": "files"}, {"ngrams": 2}, {"encoding": "cp1252"}:
        with pytest.raises(InputError, match=f"{name}.*{MESSAGE}"):
            read_sets(source, **options)
    with pytest.raises(InputError, match=f"{name}.*{MESSAGE}"):
        representatives(source, 1)


@pytest.mark.parametrize("start", ["", "RDA3\n"])
def test_r_data_in_ascii_is_not_taken_for_lines(tmp_path, start):
    with pytest.raises(InputError, match=r"R data.*Parquet or CSV"):
        read_sets(write(tmp_path / "a", f"{start}A\n3\n262658\n197888\n5\nUTF-8\n13\n1\n7\n"))


def test_a_zip_file_that_is_cut_short_is_called_damaged(tmp_path):
    with pytest.raises(InputError, match=r"a\.xlsx is damaged"):
        read_sets(write(tmp_path / "a.xlsx", zipped("xl/workbook.xml")[:-9]))
