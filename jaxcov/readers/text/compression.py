"""Streaming decompression of gzip, bz2, xz, lz4 and zstd, which are told by their magic numbers."""

import lzma
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import pyarrow as pa

# What the decompressors raise for data that is damaged or truncated.
ERRORS = (pa.ArrowException, OSError, EOFError, lzma.LZMAError)

_CODECS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d(1AY&SY|\x17rE8P)": "bz2",
    # pzstd begins with a frame that is to be skipped.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "zstd",
    rb"\x04\x22\x4d\x18": "lz4",
    rb"\xfd7zXZ\0": "xz",
}
_MAGIC_BYTES = 16
# The window that `zstd --long=31` needs. Arrow's own decoder stops at 27 bits.
_WINDOW_BITS = 31
_ZSTD_PACKAGE = "compression" if sys.version_info >= (3, 14) else "backports"


def blocks(handle: pa.NativeFile, size: int) -> Iterator[bytes]:
    """Yield a file's decompressed content, in non-empty blocks of up to `size` bytes."""
    head = handle.read(_MAGIC_BYTES)
    handle.seek(0)
    codec = next((name for sign, name in _CODECS.items() if re.match(sign, head)), None)
    if codec == "xz":
        return _xz_blocks(handle, size)
    if codec == "zstd" and (zstd := _zstd()):
        return _zstd_blocks(handle, size, zstd)
    stream = pa.input_stream(handle, compression=codec)
    return iter(lambda: stream.read(size), b"")


def _zstd() -> Any:
    """Return the standard library's zstd module or its backport, or None if neither is there."""
    try:
        return import_module(f"{_ZSTD_PACKAGE}.zstd")
    except ImportError:
        return None


def _zstd_blocks(handle: pa.NativeFile, size: int, zstd: Any) -> Iterator[bytes]:
    stream = zstd.open(handle, options={zstd.DecompressionParameter.window_log_max: _WINDOW_BITS})
    try:
        yield from iter(lambda: stream.read(size), b"")
    # `ERRORS` cannot name this class, whose module may be absent.
    except zstd.ZstdError as error:
        raise OSError(error) from error


def _xz_blocks(handle: pa.NativeFile, size: int) -> Iterator[bytes]:
    """Decompress xz, which Arrow lacks, one stream after another.

    `lzma.open` is not used, because it ends quietly at a second stream that is damaged or padded.
    """
    packed = handle.read(size)
    while packed:
        stream = lzma.LZMADecompressor(lzma.FORMAT_XZ)
        while not stream.eof:
            if stream.needs_input and not (packed := packed or handle.read(size)):
                raise EOFError("the stream ends too soon")
            block, packed = stream.decompress(packed, size), b""
            if block:
                yield block
        # The format lets zeros pad a stream.
        packed = stream.unused_data.lstrip(b"\0")
        while not packed and (more := handle.read(size)):
            packed = more.lstrip(b"\0")
