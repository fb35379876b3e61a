"""The decoding of a file's bytes into chunks of UTF-8 lines, each ended by a line feed."""

import codecs
from codecs import BOM_UTF8
from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxcov.common.environment import cpu_count
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.sources import unsupported
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import compression

LINE_FEED = ord("\n")

# Each thread that parses holds a chunk and its working arrays.
_MOST_THREADS = 4

# UTF-32's little-endian mark begins with UTF-16's.
_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    BOM_UTF8: "utf-8",
}


class Chunk(NamedTuple):
    """A stretch of a file's text, in UTF-8, with its place in the file."""

    data: bytes
    line: int  # the number of its first line, from 1


def count_lines(data: bytes) -> int:
    """Count the line feeds in some text."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == LINE_FEED))


def threads_for(file: File) -> int:
    """Return how many chunks of a file to parse at once: one, unless the file is large."""
    return min(cpu_count(), _MOST_THREADS) if (file.size or 0) > TUNING.text_chunk_bytes else 1


def too_long(file: File, line: int, remedy: str) -> InputError:
    """Return the error for a line that is longer than `TUNING.longest_line`."""
    limit = f"the limit of {TUNING.longest_line >> 20} MiB"
    return file.error(line, f"the line is longer than {limit}; {remedy}")


def chunks(file: File, options: Options, *, by_line: bool = True) -> Generator[Chunk]:
    """Yield a file's text in chunks: decompressed, in UTF-8, and with line feeds for line ends.

    The first `options.skip_rows` lines are left out. A file that is not text, or is damaged, raises
    `InputError`.

    Args:
        by_line: Whether every chunk must end with a line feed. If not, a long line may be cut after
            a comma or a space, and the file's last line is left as it is.
    """
    line, skip_lines = 1, options.skip_rows or 0
    with file.open() as handle:
        try:
            blocks = compression.blocks(handle, TUNING.text_chunk_bytes)
            first = next(blocks, b"")
            encoding = _encoding(first, options)
            # Before decoding, which would blame the encoding. UTF-16 and UTF-32 have zeros anyway.
            if 0 not in "a".encode(encoding):
                unsupported.refuse_by_start(file, first)
            texts = codecs.iterdecode(chain([first], blocks), encoding)
            for data in _cut_at_line_ends(map(str.encode, texts), by_line):
                if data is None:
                    raise too_long(file, line, "store so large a set in Parquet")
                unsupported.refuse_binary(file, data, line)
                if not data.isascii():
                    # Files that were concatenated each keep their byte-order mark.
                    data = data.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
                start, line = line, line + count_lines(data)
                if start <= skip_lines < line - 1:
                    data, start = data.split(b"\n", skip_lines - start + 1)[-1], skip_lines + 1
                if start > skip_lines:
                    yield Chunk(data, start)
        except UnicodeError as error:
            raise _undecodable(file, line, encoding, error) from error
        except compression.ERRORS as error:
            if "too much memory" in str(error):
                raise InputError(
                    f"{file.name} was packed by zstd --long; install jaxcov[zstd]"
                ) from error
            raise InputError(
                f"{file.name} is damaged or truncated after line {line - 1:,}: {error}"
            ) from error


def _encoding(head: bytes, options: Options) -> str:
    """Return the encoding that a byte-order mark gives, or else the caller's, or else UTF-8.

    No other is guessed, since nearly any bytes are valid in a wrong code page.
    """
    marked = (name for mark, name in _BY_MARK.items() if head.startswith(mark))
    return next(marked, options.encoding or "utf-8")


def _undecodable(file: File, line: int, encoding: str, error: UnicodeError) -> InputError:
    """Return the error for a block that begins on `line`, and is not in `encoding`."""
    culprit = "the text"
    if isinstance(error, UnicodeDecodeError):
        before = error.object[: error.start].decode(error.encoding, "ignore")
        line += count_lines(_with_line_feeds(before.encode()))
        culprit = f"byte 0x{error.object[error.start]:02X}"
    # Files of weights and the like are read without the caller's encoding.
    remedy = (
        "save it as UTF-8, or if it is the source, pass its encoding, such as "
        'encoding="cp1252" (Western), encoding="cp1251" (Cyrillic), '
        'encoding="utf-16-le" or encoding="utf-16-be"'
    )
    problem = f"{culprit} is not {encoding}, so the file is truncated or in another encoding"
    return file.error(line, f"{problem}; {remedy}")


def _cut_at_line_ends(blocks: Iterable[bytes], by_line: bool) -> Iterator[bytes | None]:
    """Cut blocks at the ends of lines, and yield None on meeting a line that is too long."""
    waiting: list[bytes | memoryview] = []
    for block in blocks:
        # Carriage returns at the very end may belong to a line feed in the next block.
        end = block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1
        end = end or (0 if by_line else max(block.rfind(b","), block.rfind(b" ")) + 1)
        if end:
            yield _with_line_feeds(b"".join([*waiting, memoryview(block)[:end]]))
            waiting = []
        waiting.append(block[end:])
        if sum(map(len, waiting)) > TUNING.longest_line:
            yield None
    # DOS ends a file with Ctrl-Z, which would otherwise be read as an element.
    if rest := _with_line_feeds(b"".join(waiting).removesuffix(b"\x1a")):
        yield rest if rest.endswith(b"\n") or not by_line else rest + b"\n"


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    # Two returns are what a CSV writer leaves in a file that Windows opened as text.
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
