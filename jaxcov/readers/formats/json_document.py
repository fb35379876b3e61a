"""The parser of a whole JSON file: an array of lists or of records, or an object of lists.

The file need not fit in memory. Its members are put on lines of their own, a slice at a time, and
`json_values.py` then parses them as JSON Lines. ijson would not do: it reads half a surrogate pair
as `?`, refuses NaN, and does not give a member's own text.
"""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.formats import json_values
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources.files import File
from jaxcov.readers.text import decode
from jaxcov.sets.columns import ELEMENTS, ID
from jaxcov.sets.pieces import Stream

# What `members` puts in place of the colon after a key. Text never has a zero byte.
KEY_END = b"\0"
_NO_LIST = re.compile(rb"\0 *+(?!\[|null)")


class SeveralValuesError(InputError):
    """The error for a file that goes on after its first JSON value, as JSON Lines does."""


def holds_only_lists(file: File, options: Options) -> bool:
    """Return whether every member of the file's outermost object is a list or null."""
    with closing(members(file, options)) as lines:
        return not any(map(_NO_LIST.search, lines))


def json_rows(plan: FilePlan, options: Options, is_object: bool) -> Stream:
    """Parse a JSON file into a row for each member of its outermost array or object.

    With `is_object`, a member's key goes in the column `ID` and its list in `ELEMENTS`.
    """
    file = plan.file

    def error_at(before: int, line: int, problem: str) -> InputError:
        return InputError(f"{file.name}, item {before + line + 1:,}: {problem}")

    def chunks() -> Generator[tuple[bytes, json_values.ErrorAt]]:
        before = 0
        for lines in members(file, options):
            keys = 0
            if is_object:
                lines, keys = re.subn(rb"(?m)^ *\S.*", rb'{"%b":\g<0>}' % ID.encode(), lines)
            if lines.count(KEY_END) != keys:
                raise InputError(f"{file.name} is malformed, or the files mix arrays and objects")
            lines = lines.replace(KEY_END, b',"%b":' % ELEMENTS.encode())
            yield lines, partial(error_at, before)
            before += lines.count(b"\n")

    return json_values.value_rows(file, options, chunks)


def members(file: File, options: Options, level: int = 1) -> Generator[bytes]:
    """Yield chunks of text that have a member of the file's outermost value on each line.

    A member of an object is its key, `KEY_END` and its value.

    Args:
        level: How deep the members lie: with 2, they are the members of the outermost members.
    """
    in_string, depth, is_closed = False, 0, False
    waiting: list[bytes] = []
    for data, unescaped in _slices(file, options):
        codes, text = np.frombuffer(unescaped, np.uint8), np.frombuffer(data, np.uint8).copy()
        quoted, depths = json_values.nesting(codes, in_string, depth)
        before = np.insert(depths[:-1], 0, depth)
        ends = np.flatnonzero((before == 1) & (depths == 0))
        after_end = data[ends[0] + 1 :] if len(ends) else b""
        rest = data if is_closed else after_end
        if rest.strip():
            raise SeveralValuesError(f"{file.name} has more after its JSON value")
        is_outer, is_above = ~quoted & (depths == level), np.minimum(before, depths) < level
        # Blank out line breaks and all above the members, then end each key and each member.
        text[(~quoted & (codes <= ord(" "))) | is_above] = ord(" ")
        text[is_outer & (codes == ord(":"))] = ord(KEY_END)
        text[(is_outer & (codes == ord(","))) | ((before == level) & is_above)] = ord("\n")
        in_string, depth, is_closed = bool(quoted[-1]), int(depths[-1]), is_closed or len(ends) > 0
        whole, feed, part = text.tobytes().rpartition(b"\n")
        if feed:
            yield b"".join([*waiting, whole, feed])
            waiting = []
        waiting.append(part)
        if sum(map(len, waiting)) > TUNING.longest_line:
            limit = f"the limit of {TUNING.longest_line >> 20} MiB"
            raise InputError(f"{file.name} has an item longer than {limit}; store it in Parquet")
    if not is_closed:
        raise InputError(f"{file.name} is truncated or malformed: its JSON value is never closed")


def _slices(file: File, options: Options) -> Iterator[tuple[bytes, bytes]]:
    """Yield each slice of the file's text twice: as it is, and with its escaped quotes masked."""
    for chunk in decode.chunks(file, options, by_line=False):
        unescaped = json_values.without_escapes(chunk.data)
        for at in range(0, len(unescaped), TUNING.json_slice_bytes):
            yield (
                chunk.data[at : at + TUNING.json_slice_bytes],
                unescaped[at : at + TUNING.json_slice_bytes],
            )
