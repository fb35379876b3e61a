"""The parsers of graphs whose nodes are numbered from 1: DIMACS, PACE and METIS.

Each node is a set. In a graph it holds its neighbours, and in a hitting-set problem its edges.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints
from jaxcov.errors import warn
from jaxcov.readers.formats.numbered import (
    check_empty_sets,
    finite_numbers,
    numbered_sheet,
    zero_based,
)
from jaxcov.readers.layouts.grouping import numbered_rows
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.text.cells import WHITE_SPACE, Cells, Dialect
from jaxcov.readers.text.decode import Chunk
from jaxcov.readers.text.sheet import Sheet, open_sheet
from jaxcov.sets.pieces import Stream

DIMACS_COMMENT = "[c%#]"
# The kinds of problem, as the line `p <kind> <nodes> <edges>` names them.
UNDIRECTED = ("edge", "edges", "col", "ds", "tw", "td", "tdp", "vc", "cep", "tww", "ocr")
_DIRECTED = ("sp", "max", "min", "asn")
# In these kinds, some writers list or count an edge once in each direction.
_MAY_BE_DOUBLED = ("edge", "edges", "col")
# Lines about one vertex, such as its weight, are no edges.
_SKIPPED = re.compile(rb"(?m)^[ \t]*(?:%b|[pnvdx][ \t]).*" % DIMACS_COMMENT.encode())
# The numbers of nodes and edges; then, optionally, three flags (for node sizes, node weights and
# edge weights) and the number of weights that each node has.
METIS_HEADER = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?")
_METIS_REMEDY = 'if this is no METIS graph, pass layout="lines" or layout="pairs"'


def dimacs_rows(plan: FilePlan, options: Options, words: list[str]) -> Stream:
    """Parse a DIMACS or PACE file, which has a line for each edge, into a row for each node.

    A node holds the nodes that its edges lead to; an undirected graph is mirrored later, by its
    layout. In a hitting-set problem, a node holds the numbers of its edges, from 1.

    Args:
        words: The words of the problem line, `p <kind> <nodes> <edges>`, in lower case.
    """
    kind, vertices, edges = words[1], int(words[2]), int(words[3])
    if kind == "ocr" and len(words) > 4:
        # This kind is bipartite, and gives the size of each side before the number of edges.
        vertices, edges = vertices + edges, int(words[4][:18])
    with_letters = open_sheet(
        plan.file, options, Dialect(WHITE_SPACE, DIMACS_COMMENT.encode(), b"c%#")
    )
    line = with_letters.head[0].line if with_letters.head else 1
    sheet = open_sheet(plan.file, options, Dialect(WHITE_SPACE, rewrite=_without_letters))
    if kind not in (*UNDIRECTED, *_DIRECTED, "hs"):
        raise sheet.error(
            line,
            f"DIMACS problems of the kind {kind!r} are not read; if a line is a set, pass "
            f'layout="lines", comment="c" and skip_rows={line}',
        )
    check_empty_sets(sheet, line, vertices, 2 * edges)

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        seen, last = 0, line
        for cells in sheet.rows_from(line + 1):
            if kind == "hs":
                lines = cells.value_lines()
                members = zero_based(
                    sheet, finite_numbers(sheet, cells.values, lines), vertices, lines.item
                )
                yield members, pa.array(np.arange(len(cells)).repeat(cells.widths) + seen + 1)
            else:
                tails, heads = _edge_ends(sheet, cells, vertices)
                yield tails, pa.array(heads + 1)
            seen, last = seen + len(cells), int(cells.lines[-1])
        _check_count(sheet, last, seen, edges, may_be_doubled=kind in _MAY_BE_DOUBLED)

    return numbered_rows(sheet.file.name, vertices, entries, ids=True)


def _without_letters(chunk: Chunk) -> bytes:
    """Strip the `e` or `a` from each edge, and blank out comments and lines about one node.

    What is left is all numbers, which are split much faster than text.
    """
    data = (b"\n" + chunk.data).replace(b"\ne ", b"\n").replace(b"\na ", b"\n")[1:]
    if max(data.translate(None, b"0123456789 \n"), default=0):
        data = re.sub(rb"(?m)^[ \t]*[ea][ \t]", b"", _SKIPPED.sub(b"", data))
    return data


def _edge_ends(sheet: Sheet, cells: Cells, vertices: int) -> list[Ints]:
    """Return two arrays, with the 0-based tail and the 0-based head of each edge."""
    if len(short := cells.lines[cells.widths < 2]):
        raise sheet.error(short[0], "an edge needs two nodes; is the file truncated?")
    ends = (finite_numbers(sheet, cells.column(i), cells.lines) for i in (0, 1))
    return [zero_based(sheet, end, vertices, cells.lines.item) for end in ends]


def _check_count(sheet: Sheet, line: int, seen: int, declared: int, may_be_doubled: bool) -> None:
    """Refuse a file whose number of edges is not the declared one.

    With `may_be_doubled`, twice as many are accepted, and half as many give only a warning.
    """
    if seen == declared or (may_be_doubled and seen == 2 * declared):
        return
    if may_be_doubled and 2 * seen == declared:
        warn(
            f"{sheet.file.name} has {seen:,} edges and declares {declared:,}, so it counts each "
            "both ways or is truncated; to settle it, mend the line that begins with p"
        )
    elif seen < declared:
        raise sheet.error(line, f"truncated after {seen:,} of {declared:,} edges")
    else:
        raise sheet.error(line, f"{seen:,} edges, which is more than the {declared:,} declared")


def metis_line_layout(header: re.Match[str]) -> tuple[int, int]:
    """Return the layout of a METIS node's line, from a match of `METIS_HEADER`.

    The pair holds how many numbers come before the neighbours, and how many each neighbour takes:
    two if edges have weights, and otherwise one.
    """
    has_sizes, has_weights, are_weighted = map(int, (header[3] or "").zfill(3))
    return has_sizes + has_weights * max(1, int(header[4] or 1)), 1 + are_weighted


def metis_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse a METIS file, whose lines list each node's neighbours, into a row for each node.

    The sizes and weights of nodes and edges are dropped.
    """
    sheet = numbered_sheet(plan, options)
    line, cells = sheet.head[0]
    if not (header := METIS_HEADER.fullmatch(" ".join(cells))):
        raise sheet.error(line, f"expected the numbers of nodes and edges; {_METIS_REMEDY}")
    nodes, edges = int(header[1]), int(header[2])
    lead, step = metis_line_layout(header)
    check_empty_sets(sheet, line, nodes, 2 * edges)

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        start, seen, last = 0, 0, line
        for cells in sheet.rows_from(line + 1, blanks=True):
            rows = np.arange(start, start + len(cells)).repeat(cells.widths)
            lines = cells.value_lines()
            if len(extra := lines[rows >= nodes]):
                raise sheet.error(
                    extra[0], f"more than the {nodes:,} nodes declared; {_METIS_REMEDY}"
                )
            places = cells.value_columns() - lead
            kept = (places >= 0) & (places % step == 0)
            ends = zero_based(
                sheet, finite_numbers(sheet, cells.values, lines)[kept], nodes, lines[kept].item
            )
            yield rows[kept], pa.array(ends + 1)
            start, seen, last = start + len(cells), seen + len(ends), int(cells.lines[-1])
        # Some writers count an edge at each of its ends, or list it at only one.
        if seen != 2 * edges and not (seen == edges and start >= nodes):
            raise sheet.error(
                last,
                f"{seen:,} neighbours are listed, where {edges:,} edges need {2 * edges:,}, so the "
                f"file is truncated or malformed; {_METIS_REMEDY}",
            )

    return numbered_rows(sheet.file.name, nodes, entries, ids=True)
