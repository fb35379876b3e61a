"""A shuffle on a cluster, as the transposition of a matrix whose cells are arrays.

The matrix is held in *strips* of whole rows, and is wanted in strips of whole columns. A strip is a
`Batch` that has a set for each cell, column by column. To send a piece from every strip to every
other would take tasks in proportion to the square of the data. So pieces travel in stages, in each
of which a task has only a few inputs and outputs.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster.held import OnWorker
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.executors.base import Handle
from jaxcov.sets.batch import Batch

T = TypeVar("T")


Stack: TypeAlias = OnWorker[Sequence[Batch]]
"""Strips of consecutive rows with the same columns, which one task is to read."""


def start_transpose(
    workers: Workers, stacks: Sequence[Stack], widths: Sequence[int]
) -> list[OnWorker[Batch]]:
    """Start the shuffle that regroups a matrix from strips of rows into strips of columns.

    Args:
        stacks: All the matrix's rows, in order. There must be one stack at least.
        widths: How many consecutive columns each resulting strip is to have.

    Returns:
        A strip for each of the `widths`, with all the rows.
    """
    most = max(len(stacks), len(widths), 2)
    stages = math.ceil(math.log(most, TUNING.shuffle_branches))
    return _stage(workers, stacks, widths, math.ceil(most ** (1 / stages)), 1)


def _stage(
    workers: Workers, stacks: Sequence[Stack], widths: Sequence[int], branches: int, depth: int
) -> list[OnWorker[Batch]]:
    """Split each stack into up to `branches` ranges of columns, and recurse on each range."""
    if len(stacks) == len(widths) == 1:
        return [partial(_join_stack, stacks[0], widths[0])]
    ranges = list(_runs(widths, math.ceil(len(widths) / branches)))
    edges = [0, *accumulate(map(sum, ranges))]
    # Later stages go first, so that few pieces wait at a time.
    pieces = workers.hold_pieces(split, [(stack, edges) for stack in stacks], len(ranges), depth)
    results = []
    for own_widths, own_pieces in zip(ranges, zip(*pieces, strict=True), strict=True):
        taller = [partial(held_strips, run) for run in _runs(own_pieces, branches)]
        results += _stage(workers, taller, own_widths, branches, depth + 1)
    return results


def split(stack: Stack, edges: Sequence[int]) -> Iterator[Batch]:
    """Yield a strip of the stack's columns between each two `edges`. It runs on a worker.

    Each strip is a copy, so that it does not keep the whole stack in memory.
    """
    strips = stack()
    heights = [len(strip) // edges[-1] for strip in strips]
    for start, stop in pairwise(edges):
        parts = [
            strip.slice(column * rows, (column + 1) * rows)
            for column in range(start, stop)
            for strip, rows in zip(strips, heights, strict=True)
        ]
        sizes, values = [part.sizes for part in parts], [part.keys for part in parts]
        yield Batch.of_sizes(np.concatenate(sizes), np.concatenate(values))


def _join_stack(stack: Stack, columns: int) -> Batch:
    """Join the strips of a stack into one."""
    return next(split(stack, [0, columns]))


def held_strips(pieces: Sequence[Handle[Batch]]) -> list[Batch]:
    """Return the strips that some tasks have left on the workers, as a `Stack` does."""
    return [piece.get() for piece in pieces]


def _runs(items: Sequence[T], length: int) -> Iterator[Sequence[T]]:
    return (items[start : start + length] for start in range(0, len(items), length))
