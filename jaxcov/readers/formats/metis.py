"""METIS graphs: the numbers of nodes and edges, and then a line of neighbours for each node."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Ints
from jaxcov.readers.formats.numbered import (
    check_size,
    indices,
    numbered_sheet,
    reals,
)
from jaxcov.readers.layouts.grouping import numbered_rows
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.sets.pieces import Stream

# Then flags for the sizes of nodes, their weights and those of edges; and a count of weights.
HEADER = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?")
_OTHERWISE = 'if this is no METIS graph, pass layout="lines" or layout="pairs"'


def places_in(header: re.Match[str]) -> tuple[int, int]:
    """How many numbers come before a line's neighbours, and how many each of them takes."""
    has_sizes, has_weights, are_weighted = map(int, (header[3] or "").zfill(3))
    return has_sizes + has_weights * max(1, int(header[4] or 1)), 1 + are_weighted


def metis_rows(plan: FilePlan, options: Options) -> Stream:
    sheet = numbered_sheet(plan, options)
    line, cells = sheet.head[0]
    if not (header := HEADER.fullmatch(" ".join(cells))):
        raise sheet.error(line, f"expected the numbers of nodes and edges; {_OTHERWISE}")
    nodes, edges = int(header[1]), int(header[2])
    lead, step = places_in(header)
    check_size(sheet, line, nodes, 2 * edges)

    def entries() -> Iterator[tuple[Ints, pa.Array]]:
        start, seen, last = 0, 0, line
        for cells in sheet.rows_from(line + 1, blanks=True):
            rows = np.arange(start, start + len(cells)).repeat(cells.widths)
            lines = cells.lines.repeat(cells.widths)
            if len(extra := lines[rows >= nodes]):
                raise sheet.error(extra[0], f"more than the {nodes:,} nodes declared; {_OTHERWISE}")
            places = np.arange(len(rows)) - cells.offsets[:-1].repeat(cells.widths) - lead
            kept = (places >= 0) & (places % step == 0)
            ends = indices(sheet, reals(sheet, cells.values, lines)[kept], nodes, lines[kept].item)
            yield rows[kept], pa.array(ends + 1)
            start, seen, last = start + len(cells), seen + len(ends), int(cells.lines[-1])
        # Some writers count an edge at each of its ends, or list it at only one.
        if seen != 2 * edges and not (seen == edges and start >= nodes):
            raise sheet.error(
                last,
                f"{seen:,} neighbours are listed, where {edges:,} edges need {2 * edges:,}, so the "
                f"file is truncated or malformed; {_OTHERWISE}",
            )

    return numbered_rows(sheet.file.name, nodes, entries, ids=True)
