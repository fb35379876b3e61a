"""The recognisers of edge lists, and of the formats that number their sets."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from jaxcov.errors import InputError
from jaxcov.readers.formats import graphs, market, orlib
from jaxcov.readers.formats.numbered import numbered_sheet
from jaxcov.readers.guess.text.sheets import sheet_format
from jaxcov.readers.guess.text.start import TextStart
from jaxcov.readers.options import BOUNDS
from jaxcov.readers.plan import MATRIX, FilePlan, Format, Wording
from jaxcov.readers.sources.files import place_of
from jaxcov.readers.spellings import DECIMAL
from jaxcov.readers.text.cells import DOUBLE_COLON, WHITE_SPACE, Dialect
from jaxcov.readers.text.decode import Chunk
from jaxcov.readers.text.sheet import HEAD_BYTES, Row

METIS_SUFFIXES = (".graph", ".metis", ".chaco")
DIMACS_PROBLEM = re.compile(r"p\s+([A-Za-z]+)\s+(\d{1,18})\s+(\d{1,18})(?:\s+\d+)*")

_DIMACS_ROW = re.compile(r"(?:[a-z](?:\s|$))?[-+\d\s.est]*")
_SNAP_HEADER = re.compile(r"^#\s*(From|Src)\w*\s+(To|Dst)\w*", re.IGNORECASE | re.MULTILINE)
_KONECT_HEADER = re.compile(r"\s*% *(sym|asym|bip)(?:[ \t]+[\w-]+)*[ \t]*\n")
_NETWORKX_EDGE = re.compile(r"[^ \t,;]++([ \t,;])[^ \t,;]++\1\{(?:'.*': .*)?\}")
_RATING = re.compile(rf"\d++::\d++(?>::{DECIMAL})++")
# OR-Library files are bare numbers, so it takes this many correct counts to rule out chance.
_CONVINCING_RECORDS = 10


def snap(start: TextStart) -> Format | None:
    """Recognise a SNAP edge list, by a comment such as `# FromNodeId ToNodeId`."""
    return sheet_format(start, "SNAP", "pairs") if _SNAP_HEADER.search(start.text) else None


def konect(start: TextStart) -> Format | None:
    """Recognise a KONECT edge list, by a first line such as `% sym unweighted`."""
    found = _KONECT_HEADER.match(start.text)
    if not found or start.options.delimiter not in (None, " ", "\t"):
        return None

    def without_removals(chunk: Chunk) -> bytes:
        if re.search(rb"(?m)^\d+\s+\d+[ \t]+-1\b", chunk.data):
            problem = "is a dynamic KONECT network, in which -1 removes an edge"
            raise InputError(f"{start.file.name} {problem}; keep the edges of one moment")
        return chunk.data

    rewrite = without_removals if "dynamic" in found[0] else None
    dialect = Dialect(WHITE_SPACE, b"%", b"%", rewrite=rewrite)
    format = sheet_format(start, "KONECT", "pairs", dialect, has_header=False)
    return replace(format, is_undirected=found[1] == "sym")


def networkx_edges(start: TextStart) -> Format | None:
    """Recognise networkx's edge list, whose lines are two nodes and a dict, as in `1 2 {}`."""
    lines = start.lines("#")
    # A last line that is cut short still begins with its nodes.
    found = list(map(_NETWORKX_EDGE.fullmatch, lines[:-1] or lines))
    if not (found and found[0] and all(found)):
        return None
    delimiter = found[0][1]

    def without_data(chunk: Chunk) -> bytes:
        return re.sub(rb"%b\{(?:\}|'|(?=\n)).*" % delimiter.encode(), b"", chunk.data)

    dialect = Dialect(delimiter, b"#", b"#", quoted=False, rewrite=without_data)
    return sheet_format(start, "networkx edges", "pairs", dialect, False)


def double_colons(start: TextStart) -> Format | None:
    """Recognise cells between `::`, as MovieLens has them.

    Names such as `std::map` have them too, so a line must begin with a number and two colons. Or
    else a table is asked for, and nothing else could divide it.
    """
    options = start.options
    lines = start.lines() if options.delimiter in (None, DOUBLE_COLON) else []
    if not lines or not all(DOUBLE_COLON in line for line in lines[:-1] or lines):
        return None
    body = lines[1:-1] or lines[-1:]
    fits = all(re.match(r"\d++::(?:\d++$|.*::)", line) for line in body)
    if start.layout is not None and not any(re.search(r"[\s,;|]", line) for line in lines):
        fits = options.separator is None or options.column is not None
    layout = start.layout or ("pairs" if all(map(_RATING.fullmatch, body)) else None)
    comment = (b"#[ #\n]", b"#") if options.comment is None else (b"", b"")
    dialect = Dialect(DOUBLE_COLON, *comment, quoted=False)
    return sheet_format(start, "text with ::", layout, dialect) if fits else None


def matrix_market(start: TextStart) -> Format | None:
    """Recognise MatrixMarket, by its banner or by the suffix `.mtx`."""
    banner, is_matrix = market.BANNER.match(start.text), start.layout in (None, "matrix")
    if not (banner or (start.file.suffix == ".mtx" and is_matrix)):
        return None
    if not is_matrix:
        problem = 'is a MatrixMarket file, which takes layout="matrix" alone'
        raise InputError(f"{start.file.name} {problem}")
    is_general = not banner or "general" in banner[1].lower() or start.options.undirected is False
    wording = MATRIX if is_general else MATRIX._replace(layout="matrix, mirrored")
    return _numbered_format(start, "MatrixMarket", market.market_rows, wording)


def dimacs_or_pace(start: TextStart) -> Format | None:
    """Recognise a DIMACS or PACE file, by a problem line such as `p edge 5 3`."""
    top, *rows = start.lines(graphs.DIMACS_COMMENT) or [""]
    if not (DIMACS_PROBLEM.fullmatch(top) and all(map(_DIMACS_ROW.fullmatch, rows[:9]))):
        return None
    words = top.lower().split()
    wording = Wording("pairs", "a node", "a node that its edges lead to")
    if words[1] == "hs":
        wording = Wording("a hitting-set problem", "a vertex", "an edge's number, from 1")
    parse, is_undirected = partial(graphs.dimacs_rows, words=words), words[1] in graphs.UNDIRECTED
    return _numbered_format(start, "DIMACS or PACE", parse, wording, is_undirected=is_undirected)


def metis_graph(start: TextStart) -> Format | None:
    """Recognise a METIS graph, by its suffix and its counts. Edge lists use `.graph` too."""
    top, *rows = start.lines("%") or [""]
    header = graphs.METIS_HEADER.fullmatch(top) if start.file.suffix in METIS_SUFFIXES else None
    if not header or len(rows) > int(header[1]):
        return None
    if {len(row.split()) for row in rows} != {len(top.split())}:
        fits = all(re.fullmatch(r"[-\d\s.]*", row) for row in rows)
    else:
        is_long = len(start.text) > HEAD_BYTES // 2
        fits = is_whole_metis(start) or (is_long and int(header[2]) == int(header[1]))
    wording = Wording("lines", "a node", "a neighbour")
    return _numbered_format(start, "METIS", graphs.metis_rows, wording) if fits else None


def is_whole_metis(start: TextStart) -> bool:
    """Return whether the first lines are a whole METIS graph, with each edge at both its ends."""
    top, *rows = [line.strip() for line in start.text.split("\n") if line[:1] != "%"] or [""]
    if not (header := graphs.METIS_HEADER.fullmatch(top)) or any(rows[int(header[1]) :]):
        return False
    lead, step = graphs.metis_line_layout(header)
    edges = {(str(at), end) for at, row in enumerate(rows, 1) for end in row.split()[lead::step]}
    return len(edges) == 2 * int(header[2]) > 0 and all((b, a) in edges for a, b in edges)


def or_library(start: TextStart) -> Format | None:
    """Recognise an OR-Library set-cover instance, by its structure or by `layout=`."""
    layout = start.layout
    if layout is None and re.fullmatch(r"\d+\s+\d+", (start.lines("[#%@`]") or [""])[0]):
        layout = _or_library_layout(numbered_sheet(FilePlan(start.file), start.options).head)
    if layout is None:
        return None
    parse = orlib.rail_rows if layout == "rail" else orlib.scp_rows
    wording = Wording(layout, "a column, with its cost", "a row's number, from 0")
    return _numbered_format(start, "OR-Library", parse, wording, has_costs=True)


def _or_library_layout(rows: Sequence[Row]) -> str | None:
    """Return "rail" or "scp" if the first rows follow that format too well for chance, or None."""
    if len(rows) <= _CONVINCING_RECORDS or len(rows[0].cells) != 2:
        return None
    if not all(cell.isdecimal() and len(cell) < 13 for row in rows for cell in row.cells):
        return None
    body = [list(map(int, row.cells)) for row in rows[1:]]
    if all(len(row) > 1 and row[1] == len(row) - 2 for row in body):
        return "rail"
    # In "scp" each count stands on a line of its own, just where the last record ends.
    due, records = int(rows[0].cells[1]), 0
    for row in body:
        if due < len(row) and (due or len(row) > 1):
            return None
        due, records = (due - len(row), records) if due else (row[0], records + 1)
    return "scp" if records >= _CONVINCING_RECORDS else None


def _numbered_format(
    start: TextStart, name: str, parse: Any, wording: Wording, **fields: bool
) -> Format:
    """Return a format that numbers its sets, and so has no columns and cannot span files."""
    start.options.refuse(f"{name} files", "column", "id_column", "columns", "separator", "header")
    start.options.refuse(f"{name} files", "ticked", *BOUNDS)
    if len(start.files) > 1:
        problem = f"{name} files number their sets, so they are read one at a time"
        raise InputError(f"{place_of(start.files)}: {problem}")
    return start.format(name, parse, wording, **fields)
