"""Lists of edges or ratings that show what they are: SNAP, KONECT, networkx and MovieLens."""

import re

from jaxcov.readers.formats.delimited import open_table
from jaxcov.readers.formats.given import Given
from jaxcov.readers.guess import sheets as plain
from jaxcov.readers.guess.columns import table_layout
from jaxcov.readers.text.cells import DOUBLE_COLON, WHITE_SPACE, Dialect
from jaxcov.readers.text.decode import Chunk
from jaxcov.sets.layout import Layout

_SNAP_HEADER = re.compile(r"^#\s*(From|Src)\w*\s+(To|Dst)\w*", re.IGNORECASE | re.MULTILINE)
_KONECT_HEADER = re.compile(r"\s*% *(sym|asym|bip)(?:[ \t]+[\w-]+)*[ \t]*\n")
_NETWORKX_EDGE = re.compile(r"[^ \t,;]++([ \t,;])[^ \t,;]++\1\{(?:'.*': .*)?\}")
_RATING = re.compile(r"\d++::\d++(?:::[\d.]++)++")


def is_snap(given: Given) -> bool:
    return bool(_SNAP_HEADER.search(given.text))


def read_snap(given: Given) -> Layout:
    return plain.read_table(given, "pairs")


def is_konect(given: Given) -> bool:
    return given.options.delimiter in (None, " ", "\t") and bool(_KONECT_HEADER.match(given.text))


def read_konect(given: Given) -> Layout:
    layout = _pairs(given, Dialect(WHITE_SPACE, b"%", b"%"))
    layout.is_undirected = given.text.lstrip("% \t\n").startswith("sym")
    return layout


def is_networkx(given: Given) -> bool:
    lines = given.lines("#")
    # A last line that is cut short still begins with its nodes.
    return bool(lines) and all(map(_NETWORKX_EDGE.fullmatch, lines[:-1] or lines))


def read_networkx(given: Given) -> Layout:
    first = _NETWORKX_EDGE.fullmatch(given.lines("#")[0])
    delimiter = first[1] if first else WHITE_SPACE

    def without_data(chunk: Chunk) -> bytes:
        return re.sub(rb"%b\{(?:\}|'|(?=\n)).*" % delimiter.encode(), b"", chunk.data)

    return _pairs(given, Dialect(delimiter, b"#", b"#", quoted=False, rewrite=without_data))


def has_double_colons(given: Given) -> bool:
    """Names such as `std::map` have them too, so a line must begin with a number and two colons.

    Or else a table is asked for, and nothing else could divide it.
    """
    lines = given.lines() if given.options.delimiter in (None, DOUBLE_COLON) else []
    if not lines or not all(DOUBLE_COLON in line for line in lines[:-1] or lines):
        return False
    if given.layout is not None and not any(re.search(r"[\s,;|]", line) for line in lines):
        return given.options.separator is None or given.options.column is not None
    numbered = re.compile(r"\d++::(?:\d++$|.*::)")
    return all(map(numbered.match, lines[1:-1] or lines[-1:]))


def read_double_colons(given: Given) -> Layout:
    are_ratings = all(map(_RATING.fullmatch, given.lines()[1:-1] or given.lines()[-1:]))
    layout = given.layout or ("pairs" if are_ratings else None)
    return plain.read(given.with_options(delimiter=DOUBLE_COLON, layout=layout))


def _pairs(given: Given, dialect: Dialect) -> Layout:
    options = given.with_options(layout="pairs", header=bool(given.options.header)).options
    rows = given.joined(lambda file: open_table(given.sheet_in(dialect, file), options, "pairs"))
    return table_layout(rows, options, given.spool)
