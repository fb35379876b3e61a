"""CSV quoting: finding which stretches of text are within quotes, without a loop over cells.

pyarrow's CSV reader is of no use here: it refuses ragged rows, and accepts a quote left open.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Bytes, Ints, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.readers.text.decode import LINE_FEED, Chunk, count_lines

# How many bytes of padding are examined in one step: fewer steps, against a larger array.
_SPACES_AT_ONCE = 16


class Marks(NamedTuple):
    """The two bytes that matter to quoting: the one that divides cells, and the one around them."""

    delimiter: int
    quote: int


def quote_edges(data: Bytes, marks: Marks) -> Ints:
    """Return the offsets at which quoted text opens and closes, alternately.

    A byte is within quotes if an odd number of these come before it. The data must begin outside
    quotes, and end with a line feed.
    """
    quotes = np.flatnonzero(data == marks.quote)
    is_first = np.diff(quotes, prepend=-2) > 1
    # Most often no quote is doubled, and every other one starts a cell.
    if is_first.all() and _are_beside_cell_ends(data, quotes[::2], -1, marks).all():
        return quotes
    firsts = np.flatnonzero(is_first)
    lengths = np.diff(firsts, append=len(quotes))
    # An even run of quotes changes nothing. An odd one closes an open cell; failing that, it opens
    # one if it starts a cell, and is otherwise plain text, as in: 12" pizza.
    odd = lengths % 2 == 1
    starts, ends = quotes[firsts[odd]], quotes[(firsts + lengths - 1)[odd]]
    toggles = _are_beside_cell_ends(data, starts, -1, marks)
    count = np.cumsum(toggles)
    inside = (count - np.maximum.accumulate(np.where(toggles, 0, count))) % 2 == 1
    return np.asarray(np.where(inside, starts, ends)[np.diff(inside, prepend=False)])


def outside(offsets: Ints, edges: Ints, length: int) -> Ints:
    """Return those of some offsets, in data of that `length`, that are not within quotes."""
    is_outside = np.arange(len(edges) + 1) & 1 == 0
    by_byte = is_outside.repeat(np.diff(edges, prepend=0, append=length))
    return offsets.compress(by_byte.take(offsets))


def last_unquoted_delimiter(text: bytes, marks: Marks) -> int:
    """Return the offset of the last delimiter that is not within quotes, or -1."""
    data = np.frombuffer(text + b"\n", np.uint8)
    found = np.flatnonzero(data == marks.delimiter)
    return int(outside(found, quote_edges(data, marks), len(data)).max(initial=-1))


def _are_beside_cell_ends(data: Bytes, offsets: Ints, step: int, marks: Marks) -> Mask:
    """Mark the offsets that have a cell's end before (`step` -1) or after (1) them, spaces aside.

    The data ends with a line feed, which a search off its start wraps round to.
    """
    places = offsets + step
    waiting, stride = (
        np.flatnonzero(data.take(places) == ord(" ")),
        np.arange(_SPACES_AT_ONCE) * step,
    )
    while len(waiting):
        is_space = data.take(places[waiting, None] + stride, mode="wrap") == ord(" ")
        places[waiting] += step * is_space.cumprod(axis=1).sum(axis=1)
        waiting = waiting[is_space.all(axis=1)]
    nearest = data.take(places)
    return np.asarray((nearest == marks.delimiter) | (nearest == LINE_FEED))


def check_quotes(file: File, chunk: Chunk, edges: Ints, marks: Marks) -> bool:
    """Refuse quoted text that spans lines, and whose closing quote does not end a cell.

    That is the sign of a stray quote, which swallows lines up to the next quote, wherever that is.

    Returns:
        Whether every quote opens or closes a whole cell, so that none is text.
    """
    data = np.frombuffer(chunk.data, np.uint8)
    ends_cell = _are_beside_cell_ends(data, edges[1::2], 1, marks)
    if not ends_cell.all():
        lines = np.flatnonzero(data == LINE_FEED).searchsorted(edges.reshape(-1, 2)[~ends_cell])
        if len(runaway := lines[lines[:, 0] != lines[:, 1], 0]):
            raise _unclosed(file, chunk.line + runaway[0])
    return bool(ends_cell.all() and np.count_nonzero(data == marks.quote) == len(edges))


def whole_records(file: File, chunks: Iterable[Chunk], marks: Marks) -> Iterator[Chunk]:
    """Cut chunks again so that none ends within quotes, and refuse a quote that is never closed."""
    waiting: list[Chunk] = []
    for chunk in chunks:
        end = len(chunk.data)
        if waiting or marks.quote in chunk.data:
            end = _end_of_records(chunk.data, marks, is_open=bool(waiting))
        done = chunk.data[:end]
        if done:
            yield Chunk(b"".join([*(c.data for c in waiting), done]), [*waiting, chunk][0].line)
            waiting = []
        if end < len(chunk.data):
            waiting.append(Chunk(chunk.data[end:], chunk.line + count_lines(done)))
        if sum(len(each.data) for each in waiting) > TUNING.longest_line:
            raise decode.too_long(file, waiting[0].line, "is a quote left open?")
    if waiting:
        raise _unclosed(file, waiting[0].line)


def _end_of_records(text: bytes, marks: Marks, is_open: bool) -> int:
    """Return the offset after the last line feed outside quotes, or 0 if there is none.

    `is_open` says whether the text begins within quotes. A long text is searched in steps, to bound
    the memory.
    """
    start = end = 0
    while start < len(text):
        stop = text.find(marks.delimiter, start + 4 * TUNING.text_chunk_bytes) + 1 or len(text)
        lead = b"%c_" % marks.quote if is_open else b""
        data = np.frombuffer(lead + text[start:stop] + b"\n", np.uint8)
        edges, feeds = quote_edges(data, marks), np.flatnonzero(data[:-1] == LINE_FEED)
        if len(feeds) and edges.searchsorted(feeds[-1]) % 2:
            feeds = outside(feeds, edges, len(data))
        if len(feeds):
            end = start + int(feeds[-1]) + 1 - len(lead)
        start, is_open = stop, len(edges) % 2 == 1
    return end


def _unclosed(file: File, line: int) -> InputError:
    return file.error(
        line,
        "a quote is opened and never closed; "
        'the file is truncated or malformed, or if its quotes are only text, pass quote=""',
    )
