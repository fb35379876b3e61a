"""Compressed text as other programs than Arrow write it."""

import gzip
import struct
import sys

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


@pytest.mark.parametrize(
    "pack", [with_long_window, as_pzstd, lambda x: gzip.compress(x) + bytes(999)]
)
def test_a_compressed_file_is_read_whole_or_not_at_all(tmp_path, pack):
    assert contents(read_sets(write(tmp_path / "a", pack(TEXT)))) == SETS
    with pytest.raises(InputError, match="truncated"):
        read_sets(write(tmp_path / "a", pack(TEXT)[:300]))


def test_only_a_long_window_needs_the_extra(tmp_path, monkeypatch):
    for name in "compression.zstd", "backports.zstd":
        monkeypatch.setitem(sys.modules, name, None)
    assert contents(read_sets(write(tmp_path / "a", as_pzstd(TEXT)))) == SETS
    with pytest.raises(InputError, match=r"install jaxcov\[zstd\]"):
        read_sets(write(tmp_path / "a", with_long_window(TEXT)))
