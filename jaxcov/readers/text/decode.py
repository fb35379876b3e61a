"""The decoding of a file's bytes into chunks of UTF-8 lines, each ended by a line feed."""

import codecs
import re
from codecs import BOM_UTF8
from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxcov.common.environment import cpu_count
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError, warn
from jaxcov.readers.options import Options
from jaxcov.readers.sources import unsupported
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import compression

LINE_FEED = ord("\n")

# Each thread that parses holds a chunk and its working arrays.
_MOST_THREADS = 4

# UTF-32's little-endian mark begins with UTF-16's.
_BY_MARK = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\xef\xbb\xbf": "utf-8",
}
# With no mark, Latin text in UTF-16 shows by the zero in every other byte.
_BY_ZEROS = {rb"([^\0]\0){2}": "utf-16-le", rb"(\0[^\0]){2}": "utf-16-be"}
# Windows gives the five bytes that cp1252 leaves undefined the characters of the same number.
_WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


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


def chunks(
    file: File, options: Options, *, warn: bool = True, by_line: bool = True
) -> Generator[Chunk]:
    """Yield a file's text in chunks: decompressed, in UTF-8, and with line feeds for line ends.

    The first `options.skip_rows` lines are left out. A file that is not text, or is damaged, raises
    `InputError`.

    Args:
        warn: Whether to warn if the text is not UTF-8, and is taken for Windows-1252.
        by_line: Whether every chunk must end with a line feed. If not, a long line may be cut after
            a comma or a space, and the file's last line is left as it is.
    """
    line, skip_lines, guess = 1, options.skip_rows or 0, _EncodingGuess(file, warn)
    with file.open() as handle:
        try:
            blocks = compression.blocks(handle, TUNING.text_chunk_bytes)
            first = next(blocks, b"")
            unsupported.refuse(file.name, first, handle)
            encoding = _encoding(first, options)
            for data in _cut_at_line_ends(
                _recode_as_utf8(chain([first], blocks), encoding), by_line
            ):
                if data is None:
                    raise too_long(file, line, "store so large a set in Parquet")
                if (zero := data.find(0)) >= 0:
                    raise file.error(
                        line + data.count(LINE_FEED, 0, zero),
                        "a zero byte, so this is not text in a known encoding, "
                        "nor Parquet or Arrow IPC",
                    )
                if not data.isascii():
                    data = data if encoding else guess.to_utf8(data, line)
                    # Files that were concatenated each keep their byte-order mark.
                    data = data.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
                start, line = line, line + count_lines(data)
                if start <= skip_lines < line - 1:
                    data, start = data.split(b"\n", skip_lines - start + 1)[-1], skip_lines + 1
                if start > skip_lines:
                    yield Chunk(data, start)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].decode(error.encoding, "ignore").count("\n")
            problem = f"the text is truncated or is not {encoding}; pass the right encoding="
            raise file.error(line, problem) from error
        except compression.ERRORS as error:
            if "too much memory" in str(error):
                raise InputError(
                    f"{file.name} was packed by zstd --long; install jaxcov[zstd]"
                ) from error
            raise InputError(
                f"{file.name} is damaged or truncated after line {line - 1:,}: {error}"
            ) from error


def _encoding(head: bytes, options: Options) -> str | None:
    """Return the encoding that a byte-order mark, the caller or zero bytes give, in that order.

    None means that it is to be guessed from the text.
    """
    marked, unmarked = _first_match(_BY_MARK, head), _first_match(_BY_ZEROS, head)
    # A guessed code page would change which characters of a document are letters.
    return marked or options.encoding or unmarked or ("utf-8" if options.ngrams else None)


def _first_match(names: dict[bytes, str], head: bytes) -> str | None:
    return next((name for pattern, name in names.items() if re.match(pattern, head)), None)


def _recode_as_utf8(blocks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    for block in blocks:
        yield decoder.decode(block).encode() if decoder else block
    if decoder:
        yield decoder.decode(b"", final=True).encode()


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
    # DOS ends a file with Ctrl-Z.
    if rest := _with_line_feeds(b"".join(waiting).removesuffix(b"\x1a")):
        yield rest if rest.endswith(b"\n") or not by_line else rest + b"\n"


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    # Two returns are what a CSV writer leaves in a file that Windows opened as text.
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


class _EncodingGuess:
    """A decoder for a file of unknown encoding: UTF-8, or else Windows-1252.

    The first text that is not ASCII decides. A wrong code page changes how ids look, but not the
    picks.
    """

    def __init__(self, file: File, warn: bool) -> None:
        self._file, self._warn = file, warn
        self._is_utf8: bool | None = None

    def to_utf8(self, data: bytes, line: int) -> bytes:
        """Return a chunk that is not ASCII, and begins on `line`, as UTF-8."""
        if self._is_utf8 is not False:
            try:
                data.decode()
            except UnicodeDecodeError as error:
                self._fall_back(data, error.start, line + data.count(LINE_FEED, 0, error.start))
            else:
                self._is_utf8 = True
                return data
        return codecs.charmap_decode(data, "strict", _WINDOWS)[0].encode()

    def _fall_back(self, data: bytes, at: int, line: int) -> None:
        """Switch to Windows-1252 because of the byte `data[at]`, unless earlier text was UTF-8."""
        problem = f"{self._file.name}, line {line:,}: byte 0x{data[at]:02X} is not UTF-8"
        if self._is_utf8 or not data[:at].isascii():
            raise InputError(f"{problem}, unlike the text before it; mend it, or pass encoding=")
        if self._warn:
            message = f"{problem}, so the file is read as Windows-1252; to choose, pass encoding="
            warn(message, UnicodeWarning)
        self._is_utf8 = False
