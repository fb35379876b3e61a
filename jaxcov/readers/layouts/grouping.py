"""An external sort that gathers (set, element) entries, which come in any order, into sets."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints
from jaxcov.common.tuning import TUNING
from jaxcov.sets.batch import offsets_of, split_by_load
from jaxcov.sets.columns import ELEMENTS, ID, concat_unified, list_array
from jaxcov.sets.pieces import Piece, Stream
from jaxcov.sets.spool import Spool


def group_by_set(entries: Iterable[tuple[Ints, pa.Array, int]]) -> Iterator[pa.Array]:
    """Yield list arrays that hold the elements of every set, in order of position.

    Sorted runs of entries go to a temporary file, and nothing is yielded until the last entry has
    been read. Beside one run, it holds 24 bytes in memory for each set.

    Args:
        entries: Triples of the entries' set positions, their elements, and the number of sets that
            are known so far.
    """
    with closing(Spool()) as spool:
        sizes, sets, runs = np.zeros(0, np.int64), 0, []
        for table, sets in _runs(entries):
            run = _sort_by_set(table)
            if sets > len(sizes):
                sizes = np.pad(sizes, (0, sets + sets // 4 - len(sizes)))
            if len(run):
                positions = run["set"].to_numpy()
                sizes[positions[0] : positions[-1] + 1] += np.bincount(positions - positions[0])
                runs.append((positions[0], positions[-1], spool.piece([run])))
        offsets = offsets_of(sizes[:sets])
        for start, stop in split_by_load(offsets, TUNING.grouping_run_entries // 2):
            holding = [piece for first, last, piece in runs if first < stop and last >= start]
            own = offsets[start : stop + 1] - offsets[start]
            yield list_array(own, _elements(holding, start, stop))


def numbered_rows(
    place: str,
    count: int,
    entries: Callable[[], Iterable[tuple[Ints, pa.Array]]],
    ids: bool = False,
) -> Stream:
    """Gather entries into a table with a row for each of `count` sets, empty or not.

    Args:
        entries: Yields pairs of arrays: the 0-based positions of sets, and an element for each.
        ids: Whether to add a column `ID` that numbers the sets from 1.
    """

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        start, counted = 1, ((positions, elements, count) for positions, elements in entries())
        first = next(counted, (np.empty(0, np.int64), pa.array([], pa.int64()), count))
        for lists in group_by_set(chain([first], counted)):
            numbers = {ID: np.arange(start, start + len(lists))} if ids else {}
            yield pa.record_batch({**numbers, ELEMENTS: lists})
            start += len(lists)

    names = {ID: pa.int64()} if ids else {}
    return Stream(place, pa.schema({**names, ELEMENTS: pa.large_list(pa.int64())}), batches)


def _runs(entries: Iterable[tuple[Ints, pa.Array, int]]) -> Iterator[tuple[pa.Table, int]]:
    """Yield tables that are each of a size to sort, with the number of sets known so far."""
    waiting, count, sets = [], 0, 0
    for positions, elements, sets in entries:
        waiting.append(pa.table({"set": positions, "element": elements}))
        count += len(positions)
        if count >= TUNING.grouping_run_entries:
            yield concat_unified(waiting), sets
            waiting, count = [], 0
    if waiting:
        yield concat_unified(waiting), sets


def _sort_by_set(table: pa.Table) -> pa.RecordBatch:
    """Sort entries by their set's position, keeping the order of each set's elements."""
    positions, elements = (column.combine_chunks() for column in table.columns)
    packed = positions.to_numpy()
    if (packed[1:] < packed[:-1]).any():
        # One plain sort of position and index together is several times faster than an argsort.
        shift = len(packed).bit_length()
        packed = np.sort(packed << shift | np.arange(len(packed)))
        positions, elements = packed >> shift, elements.take(packed & ((1 << shift) - 1))
    return pa.record_batch({"set": positions, "element": elements})


def _elements(runs: Sequence[Piece], start: int, stop: int) -> pa.Array:
    """Merge sorted runs into the elements of the sets from `start` up to `stop`, set by set."""
    parts = []
    for run in runs:
        for batch in run.read(None, run.load):
            low, high = batch["set"].to_numpy().searchsorted([start, stop])
            # A copy, so that the run is unmapped at once.
            parts.append(pa.table(pa.concat_batches([batch[low:high]])))
    return _sort_by_set(concat_unified(parts))["element"] if parts else pa.array([], pa.int64())
