"""Compressed text as other programs than Arrow write it."""

import bz2
import gzip
import lzma
import struct
import sys

import pyarrow as pa
import pytest
from contents import contents
from text_samples import LISTS, text_of, write

from jaxcov import InputError, read_sets
from jaxcov.readers.text import compression

TEXT = text_of(LISTS).encode()
SETS = list(map(set, LISTS))
zstd = compression._zstd()


def with_long_window(data):
    """As `zstd --long=31` packs a pipe, whose size it does not know."""
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    return packer.compress(data) + packer.flush()


def as_pzstd(data):
    """Each frame comes after one that is to be skipped, and gives its size."""
    frames = map(zstd.compress, [data[:99], data[99:]])
    return b"".join(struct.pack("<3I", 0x184D2A50, 4, len(frame)) + frame for frame in frames)


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
    "zstd": zstd.compress,
    "zstd --long": with_long_window,
    "pzstd": as_pzstd,
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_compressed_file_is_read_whole_or_not_at_all(tmp_path, pack):
    first, second = pack(TEXT[:900]), pack(TEXT[900:])
    for whole in pack(TEXT), first + second:
        assert contents(read_sets(write(tmp_path / "a", whole))) == SETS
    for broken in first[:300], first + second[:2], first + second[:-1], first + b"?" + second[1:]:
        with pytest.raises(InputError, match="damaged or truncated"):
            read_sets(write(tmp_path / "a", broken))


def test_zeros_may_pad_xz_alone(tmp_path):
    def padded(pack):
        return write(tmp_path / "a", pack(TEXT[:900]) + bytes(512) + pack(TEXT[900:]))

    assert contents(read_sets(padded(lzma.compress))) == SETS
    for pack in gzip.compress, zstd.compress:
        with pytest.raises(InputError, match="damaged or truncated"):
            read_sets(padded(pack))


def test_only_a_long_window_needs_the_extra(tmp_path, monkeypatch):
    for name in "compression.zstd", "backports.zstd":
        monkeypatch.setitem(sys.modules, name, None)
    assert contents(read_sets(write(tmp_path / "a", as_pzstd(TEXT)))) == SETS
    with pytest.raises(InputError, match=r"install jaxcov\[zstd\]"):
        read_sets(write(tmp_path / "a", with_long_window(TEXT)))
