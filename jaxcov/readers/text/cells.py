"""The splitting of chunks of text into rows of cells, by array operations."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Bytes, Ints, Mask
from jaxcov.common.threads import each_in_order
from jaxcov.common.tuning import TUNING
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import HASH_MARK
from jaxcov.readers.text import decode, quotes
from jaxcov.readers.text.decode import LINE_FEED, Chunk
from jaxcov.sets import strings
from jaxcov.sets.batch import offsets_of, spans_to_indices
from jaxcov.sets.columns import blank_to_null, list_array

# The two special delimiters: any run of white space, and the only one of two characters.
WHITE_SPACE = " "
DOUBLE_COLON = "::"

# A comment that follows a number on the same line.
_LAST_COMMENT = re.compile(rb"(?<=\d)[ \t]+%b.*" % HASH_MARK.encode())
# The one byte that stands for `::` while a chunk is split.
_UNIT_SEPARATOR = b"\x1f"


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows of cells in CSR form: row i is `values[offsets[i] : offsets[i + 1]]`.

    The values are trimmed text, and null where blank; or else they are all int64.
    """

    offsets: Ints  # [rows + 1]
    values: pa.Array
    lines: Ints  # [rows], the line on which each row begins

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def widths(self) -> Ints:
        """The number of cells in each row."""
        return np.diff(self.offsets)

    def filled(self, after: int = 0) -> Ints:
        """Count the cells of each row that are not blank, ignoring its first `after` cells."""
        starts = np.minimum(self.offsets[:-1] + after, self.offsets[1:])
        if not self.values.null_count:
            return self.offsets[1:] - starts
        before = offsets_of(self.values.is_valid().to_numpy(zero_copy_only=False))
        return before[self.offsets[1:]] - before[starts]

    def column(self, index: int) -> pa.Array:
        """Return the cell at `index` in each row, or null where a row is too short."""
        return self.values.take(pa.array(self.offsets[:-1] + index, mask=self.widths <= index))

    def value_lines(self) -> Ints:
        """Return, for each value, the line on which its row begins."""
        return self.lines.repeat(self.widths)

    def value_columns(self) -> Ints:
        """Return, for each value, its 0-based place in its row."""
        return np.arange(len(self.values)) - self.offsets[:-1].repeat(self.widths)

    def line_of_value(self, index: int | np.integer) -> int:
        """Return the first line of the row that holds `values[index]`."""
        return int(self.lines[self.offsets.searchsorted(index, "right") - 1])

    def where(self, rows: Mask) -> "Cells":
        """Return the rows that a mask selects."""
        if rows.all():
            return self
        widths = self.widths[rows]
        values = self.values.take(spans_to_indices(self.offsets[:-1][rows], widths))
        return Cells(offsets_of(widths), values, self.lines[rows])

    def lists(self, kept: Mask | None = None) -> pa.Array:
        """Return the rows as an Arrow list array, of only the values that `kept` selects."""
        if kept is None:
            return list_array(self.offsets, self.values)
        return list_array(offsets_of(kept)[self.offsets], self.values.filter(kept))


@dataclass(frozen=True)
class Dialect:
    """The way in which a text file writes its cells and comments.

    Attributes:
        delimiter: One character, `DOUBLE_COLON`, or `WHITE_SPACE` for any run of white space.
        comment: A regular expression for the start of a line that is to be skipped.
        markers: The bytes with which a comment can begin. A chunk with none is not searched.
        numeric: Whether the data is numbers, so that a comment may also end a line.
        quote: The character that may stand around a cell, or "" for none.
        quoted: Whether quotes can hold delimiters and line breaks.
        rewrite: Takes a format's own syntax out of a chunk, and leaves each line in its place.
        keeps_padding: Whether a cell that is not blank keeps the white space around it.
    """

    delimiter: str
    comment: bytes = b""
    markers: bytes = b""
    numeric: bool = False
    quote: str = '"'
    quoted: bool = True
    rewrite: Callable[[Chunk], bytes] | None = None
    keeps_padding: bool = False

    @property
    def byte(self) -> int:
        """The byte at which cells are split: the delimiter, or the stand-in for `::`."""
        return ord(_UNIT_SEPARATOR if self.delimiter == DOUBLE_COLON else self.delimiter)

    @property
    def quoting(self) -> quotes.Marks | None:
        """The delimiter and the quote as bytes, or None if quotes cannot hold delimiters."""
        can_hold = self.quote and self.quoted and self.delimiter != WHITE_SPACE
        return quotes.Marks(self.byte, ord(self.quote)) if can_hold else None


def split(file: File, chunks: Iterator[Chunk], dialect: Dialect, threaded: bool) -> Iterator[Cells]:
    """Split each chunk of a file into `Cells`, in order. Comment lines are dropped.

    With `threaded`, several chunks of a large file are split at once.
    """
    if dialect.quoting:
        chunks = quotes.whole_records(file, chunks, dialect.quoting)
    threads = decode.threads_for(file) if threaded else 1
    return each_in_order(partial(_split, file, dialect), chunks, threads)


def _split(file: File, dialect: Dialect, chunk: Chunk) -> Cells:
    if not chunk.data.isascii():
        # A program that took a byte-order mark for text may have left it within a cell.
        chunk = chunk._replace(data=chunk.data.replace(codecs.BOM_UTF8, b""))
    if dialect.rewrite is not None:
        chunk = chunk._replace(data=dialect.rewrite(chunk))
    if dialect.delimiter == DOUBLE_COLON:
        chunk = chunk._replace(data=chunk.data.replace(b"::", _UNIT_SEPARATOR))
    commented = any(marker in chunk.data for marker in dialect.markers)
    if commented and dialect.numeric:
        chunk = chunk._replace(data=_LAST_COMMENT.sub(b"", chunk.data))
    is_spaced = dialect.delimiter == WHITE_SPACE
    split_part = _split_at_white_space if is_spaced else partial(_split_at_delimiter, file, dialect)
    cells = _rejoin([split_part(part) for part in _cut_long_lines(chunk, dialect)])
    if not commented:
        return cells
    found = re.finditer(rb"\n *(?=%b)" % dialect.comment, b"\n" + chunk.data)
    feeds = np.flatnonzero(np.frombuffer(chunk.data, np.uint8) == LINE_FEED)
    comments = chunk.line + feeds.searchsorted([match.start() for match in found])
    return cells.where(~np.isin(cells.lines, comments))


def _cut_long_lines(chunk: Chunk, dialect: Dialect) -> Iterator[Chunk]:
    """Cut a very long chunk at delimiters, since splitting needs many bytes for each byte.

    Each part but the last ends within a row, which `_rejoin` puts together again.
    """
    data, line = chunk
    start, step = 0, TUNING.text_chunk_bytes
    while len(data) - start > 4 * step:
        if dialect.delimiter == WHITE_SPACE:
            end = max(data.rfind(space, start, start + step) for space in b" \t")
        else:
            end = data.rfind(dialect.byte, start, start + step)
            if dialect.quoting and data.find(dialect.quoting.quote, start, max(start, end)) >= 0:
                end = start + quotes.last_unquoted_delimiter(data[start : end + 1], dialect.quoting)
        if end < start:
            step *= 2
            continue
        yield Chunk(data[start:end] + b"\n", line)
        start, step, line = end + 1, TUNING.text_chunk_bytes, line + data.count(b"\n", start, end)
    yield Chunk(data[start:], line)


def _rejoin(parts: list[Cells]) -> Cells:
    """Concatenate parts, joining the last row of each to the first row of the next."""
    if len(parts) == 1:
        return parts[0]
    values = [part.values for part in parts]
    if len({each.type for each in values}) > 1:
        values = [each.cast(pa.large_string()) for each in values]
    starts = offsets_of(np.array(list(map(len, values))))
    inner = [part.offsets[1:-1] + start for part, start in zip(parts, starts, strict=False)]
    lines = np.concatenate([parts[0].lines[:1], *(part.lines[1:] for part in parts)])
    return Cells(np.concatenate([starts[:1], *inner, starts[-1:]]), pa.concat_arrays(values), lines)


def _split_at_white_space(chunk: Chunk) -> Cells:
    """Split a chunk at runs of white space, into int64 if it is all canonical natural numbers."""
    padded = np.frombuffer(chunk.data + strings.PADDING, np.uint8)
    data = padded[: len(chunk.data)]
    ends = np.flatnonzero(data <= ord(" "))
    offsets = np.append(0, np.flatnonzero(data.take(ends) == LINE_FEED) + 1)
    starts = np.append(0, ends[:-1] + 1)
    sizes = ends - starts
    if not sizes.all():
        tokens = np.flatnonzero(sizes > 0)
        offsets, starts, sizes = tokens.searchsorted(offsets), starts[tokens], sizes[tokens]
    lines = chunk.line + np.arange(len(offsets) - 1)
    if data.max() <= ord("9"):
        numbers, valid = strings.parse_decimals(padded, starts, sizes)
        if valid.all() and numbers.max(initial=0) < 2**63:
            return Cells(offsets, pa.array(numbers.view(np.int64)), lines)
    return Cells(offsets, _strings(offsets_of(sizes), data[data > ord(" ")]), lines)


def _split_at_delimiter(file: File, dialect: Dialect, chunk: Chunk) -> Cells:
    delimiter = dialect.byte
    data = np.frombuffer(chunk.data, np.uint8).copy()
    feeds = data == LINE_FEED
    ends = np.flatnonzero(feeds | (data == delimiter))
    quoted = bool(dialect.quote) and ord(dialect.quote) in chunk.data
    if quoted and dialect.quoting:
        edges = quotes.quote_edges(data, dialect.quoting)
        ends = quotes.outside(ends, edges, len(data))
        if quotes.check_quotes(file, chunk, edges, dialect.quoting) and not dialect.keeps_padding:
            # As spaces, the quotes go with the cells' padding.
            data[edges], quoted = ord(" "), False
    offsets = np.append(0, np.flatnonzero(feeds.take(ends)) + 1)
    bounds = np.append(0, ends + 1)
    lines = chunk.line + np.arange(len(offsets) - 1)
    if np.count_nonzero(feeds) > len(lines):
        lines = chunk.line + np.flatnonzero(feeds).searchsorted(bounds[offsets[:-1]])
    # As a space, a cell's delimiter goes with its padding.
    data[ends] = ord(" ")
    padded = _strings(bounds, data)
    trimmed = pc.utf8_trim_whitespace(padded)
    values = pc.utf8_slice_codeunits(padded, 0, -1) if dialect.keeps_padding else trimmed
    if quoted:
        is_quoted, inner = _unquoted(trimmed, dialect.quote)
        inner = inner if dialect.keeps_padding else pc.utf8_trim_whitespace(inner)
        values = pc.replace_with_mask(values, is_quoted, inner)
    if dialect.keeps_padding:
        values = pc.if_else(pc.utf8_is_space(values), None, values)
    return Cells(offsets, blank_to_null(values), lines)


def _strings(offsets: Ints, data: Bytes) -> pa.Array:
    return pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data)
    )


def _unquoted(values: pa.Array, quote: str) -> tuple[pa.Array, pa.Array]:
    """Return a mask of the cells that stand in quotes, and what those hold."""
    is_quoted = pc.and_(pc.starts_with(values, quote), pc.ends_with(values, quote))
    inner = pc.utf8_slice_codeunits(values.filter(is_quoted), 1, -1)
    return is_quoted, pc.replace_substring(inner, 2 * quote, quote)
