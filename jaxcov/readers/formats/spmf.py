"""SPMF's files with utilities or times, of which only the items count."""

import re

from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.lines import line_sets, open_lines
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import DECIMAL
from jaxcov.readers.text.cells import WHITE_SPACE, Dialect
from jaxcov.readers.text.decode import Chunk
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream

_MARKS = "[#%@]"
# The items, their total utility, the utility of each, and perhaps a period.
_UTILITIES = re.compile(rf"([\d ]++): ?({DECIMAL}) ?: ?((?>{DECIMAL} *)++)(?::\d+)?")
_SEQUENCE = re.compile(r"(?:(?:<\d++>|\d++(?:\[-?\d++\])?|-1) ++)++-2(?: ++SUtility:-?\d++)?")
_NOT_ITEMS = re.compile(rb"SUtility:.*|:.*|\[-?\d+\]|<\d+>")


def has_utilities(given: Given) -> bool:
    lines = given.lines(_MARKS)
    # A last line that is cut short still begins with its items.
    lines = lines[:-1] if len(lines) > 2 else lines
    if not lines or not re.search(r"[:\[<]", lines[0]):
        return False
    if all(map(_SEQUENCE.fullmatch, lines)):
        return True
    found = [match for line in lines if (match := _UTILITIES.fullmatch(line))]
    if len(found) < len(lines) or any(len(m[1].split()) != len(m[3].split()) for m in found):
        return False
    # With one item on each line, they could be times of day.
    return any(" " in m[1].strip() for m in found) or all(m[2] == m[3] for m in found)


def read(given: Given) -> Layout:
    def open_one(file: File) -> Stream:
        dialect = Dialect(WHITE_SPACE, _MARKS.encode(), b"#%@", rewrite=_items)
        return open_lines(given.sheet_in(dialect, file), given.options)

    return line_sets(given.joined(open_one), "an item, without its utility or time")


def _items(chunk: Chunk) -> bytes:
    return _NOT_ITEMS.sub(b"", chunk.data)
