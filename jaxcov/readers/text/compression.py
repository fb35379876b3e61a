"""Decompressing text as it is read."""

import lzma
import re
from collections.abc import Iterator

import pyarrow as pa

ERRORS = (pa.ArrowException, OSError, EOFError, lzma.LZMAError)

_XZ = b"\xfd7zXZ\0"
_BY_ARROW = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d(1AY&SY|\x17rE8P)": "bz2",
    rb"\x28\xb5\x2f\xfd": "zstd",
    rb"\x04\x22\x4d\x18": "lz4",
}


def blocks(handle: pa.NativeFile, head: bytes, size: int) -> Iterator[bytes]:
    """The file's content, in blocks that are not empty. `head` is its first bytes."""
    if head.startswith(_XZ):
        return filter(None, _xz_blocks(handle, size))
    codec = next((name for sign, name in _BY_ARROW.items() if re.match(sign, head)), None)
    stream = pa.CompressedInputStream(handle, codec) if codec else handle
    return iter(lambda: stream.read(size), b"")


def _xz_blocks(handle: pa.NativeFile, size: int) -> Iterator[bytes]:
    """Arrow has no xz, and `lzma.open` ends quietly at a second stream that is damaged."""
    packed = handle.read(size)
    while packed:
        stream = lzma.LZMADecompressor(lzma.FORMAT_XZ)
        while not stream.eof:
            if stream.needs_input and not (packed := packed or handle.read(size)):
                raise EOFError("the xz stream ends too soon")
            yield stream.decompress(packed, size)
            packed = b""
        # Zeros may pad a stream.
        packed = stream.unused_data.lstrip(b"\0")
        while not packed and (more := handle.read(size)):
            packed = more.lstrip(b"\0")
