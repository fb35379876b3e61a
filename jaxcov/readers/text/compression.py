"""Streaming decompression of gzip, bz2, xz, lz4 and zstd, which are told by their magic numbers."""

import gzip
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

import pyarrow as pa

# What the decompressors raise for data that is damaged or truncated.
ERRORS = (pa.ArrowException, OSError, EOFError, lzma.LZMAError, zlib.error)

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
        return _stream_by_stream(handle, size, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ))
    if codec == "zstd" and (zstd := _zstd()):
        options = {zstd.DecompressionParameter.window_log_max: _WINDOW_BITS}
        return _stream_by_stream(handle, size, lambda: zstd.ZstdDecompressor(options=options))
    if codec == "gzip":
        # Unlike Arrow, it passes over the zeros with which tapes and some stores pad a file.
        stream = gzip.GzipFile(fileobj=handle, mode="rb")
    else:
        stream = pa.CompressedInputStream(handle, codec) if codec else handle
    return iter(lambda: stream.read(size), b"")


def _zstd() -> Any:
    """Return the standard library's zstd module or its backport, or None if neither is there."""
    try:
        return import_module(f"{_ZSTD_PACKAGE}.zstd")
    except ImportError:
        return None


def _stream_by_stream(handle: pa.NativeFile, size: int, new: Callable[[], Any]) -> Iterator[bytes]:
    """Decompress concatenated streams, each with a `new` decompressor.

    `lzma.open` is not used, because it would end quietly at a second stream that is damaged.
    """
    packed = handle.read(size)
    while packed:
        stream = new()
        while not stream.eof:
            if stream.needs_input and not (packed := packed or handle.read(size)):
                raise EOFError("the stream ends too soon")
            try:
                block, packed = stream.decompress(packed, size), b""
            # The class of zstd's errors cannot be named without importing it.
            except Exception as error:
                raise OSError(error) from error
            if block:
                yield block
        # Zeros may pad a stream.
        packed = stream.unused_data.lstrip(b"\0")
        while not packed and (more := handle.read(size)):
            packed = more.lstrip(b"\0")
