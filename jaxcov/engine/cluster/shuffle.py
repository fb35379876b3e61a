"""A shuffle on a cluster, as the transposition of a matrix whose cells are arrays.

The matrix is held in *blocks* of whole rows, and is wanted in blocks of whole columns. A block is a
`Batch` that has a set for each cell, column by column. To send a piece from every block to every
other would take tasks in proportion to the square of the data. So pieces travel in stages, in each
of which a task has only a few inputs and outputs.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeVar

from jaxcov.engine.cluster.held import Held, OnWorker
from jaxcov.engine.cluster.workers import Workers
from jaxcov.sets.batch import Batch

T = TypeVar("T")

# More inputs and outputs would mean more tasks, and fewer would mean more copies of the data.
MOST_BRANCHES = 16


def transposed(
    workers: Workers, blocks: Sequence[OnWorker[Batch]], widths: Sequence[int]
) -> list[OnWorker[Batch]]:
    """Start the shuffle of one or more blocks of rows.

    Returns:
        A block for each of the `widths`, with so many of the next columns, and all the rows.
    """
    most = max(len(blocks), len(widths), 2)
    stages = math.ceil(math.log(most, MOST_BRANCHES))
    return _stage(workers, blocks, widths, math.ceil(most ** (1 / stages)), 1)


def _stage(
    workers: Workers,
    blocks: Sequence[OnWorker[Batch]],
    widths: Sequence[int],
    branches: int,
    depth: int,
) -> list[OnWorker[Batch]]:
    if len(blocks) == len(widths) == 1:
        return list(blocks)
    ranges = list(_runs(widths, math.ceil(len(widths) / branches)))
    edges = [0, *accumulate(map(sum, ranges))]
    # Later stages go first, so that few pieces wait at a time.
    pieces = workers.hold_pieces(split, [(each, edges) for each in blocks], len(ranges), depth)
    results = []
    for own_widths, own_pieces in zip(ranges, zip(*pieces, strict=True), strict=True):
        taller = [partial(_joined, run, sum(own_widths)) for run in _runs(own_pieces, branches)]
        results += _stage(workers, taller, own_widths, branches, depth + 1)
    return results


def split(block: OnWorker[Batch], edges: Sequence[int]) -> Iterator[Batch]:
    """On a worker: the columns between each two `edges`, in copies that can be freed apart."""
    cells = block()
    rows = len(cells) // edges[-1]
    for start, stop in pairwise(edges):
        piece = cells.slice(start * rows, stop * rows)
        yield Batch(piece.offsets, piece.keys.copy())


def stacked(blocks: Sequence[Batch], columns: int) -> Batch:
    """One block with the rows of several, which all have so many columns."""
    heights = [len(block) // columns for block in blocks]
    return Batch.join(
        [
            block.slice(column * rows, (column + 1) * rows)
            for column in range(columns)
            for block, rows in zip(blocks, heights, strict=True)
        ]
    )


def _joined(pieces: Sequence[Held[Batch]], columns: int) -> Batch:
    return stacked([piece.get() for piece in pieces], columns)


def _runs(items: Sequence[T], length: int) -> Iterator[Sequence[T]]:
    return (items[start : start + length] for start in range(0, len(items), length))
