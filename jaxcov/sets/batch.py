"""Sets in compressed sparse row (CSR) form."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys, Mask, aligned, as_arrow

Array = TypeVar("Array", bound=NDArray[Any])

# To gather fewer entries than this, NumPy's indexing is quicker than the overhead of calling Arrow.
_FEW_ENTRIES = 1 << 12


@dataclass(frozen=True, eq=False)
class Batch:
    """Set i is `keys[offsets[i]:offsets[i + 1]]`, in any order and perhaps with repeats."""

    offsets: Ints  # [sets + 1], from 0 to len(keys)
    keys: Keys  # [entries]

    @staticmethod
    def of_sizes(sizes: NDArray[np.integer[Any]], keys: Keys) -> "Batch":
        return Batch(offsets_of(sizes), keys)

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        sizes = np.concatenate([np.empty(0, np.int64), *(batch.sizes for batch in batches)])
        parts = [batch.keys for batch in batches] or [np.empty(0, np.uint64)]
        keys = aligned((sum(map(len, parts)),), max(part.dtype for part in parts))
        return Batch.of_sizes(sizes, np.concatenate(parts, out=keys))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def sizes(self) -> Ints:
        """Entries in each set, repeats included."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def load(self) -> int:
        """The size of the batch in 8-byte words."""
        return len(self) + len(self.keys)

    def packed(self) -> "Batch":
        """The same sets, with their keys in as few bytes as the largest of them needs."""
        highest = int(self.keys.max(initial=0))
        dtype = np.uint16 if highest < 2**16 else np.uint32 if highest < 2**32 else np.uint64
        if dtype == self.keys.dtype:
            return self
        keys = aligned(self.keys.shape, dtype)
        keys[:] = self.keys
        return Batch(self.offsets, keys)

    def slice(self, start: int, stop: int) -> "Batch":
        offsets = self.offsets[start : stop + 1]
        return Batch(offsets - offsets[0], self.keys[offsets[0] : offsets[-1]])

    def take(self, rows: Ints) -> "Batch":
        return Batch.of_sizes(self.sizes[rows], self.gather(self.keys, rows))

    def gather(self, values: Array, rows: Ints) -> Array:
        """The part of `values` ([..., entries]) that belongs to the sets at `rows`."""
        starts, sizes = self.offsets[rows], self.sizes[rows]
        entries = int(sizes.sum())
        if entries < _FEW_ENTRIES + len(self) // 8:
            return cast(Array, values.take(spans_to_indices(starts, sizes), axis=-1))
        if values.ndim > 1:
            return cast(Array, np.stack([self.gather(row, rows) for row in values]))
        # Seen as byte strings, the sets are copied by Arrow in one go each.
        buffers = map(pa.py_buffer, [self.offsets * values.itemsize, np.ascontiguousarray(values)])
        strings = pa.Array.from_buffers(pa.large_binary(), len(self), [None, *buffers])
        # Use NumPy's heap: otherwise its allocator and Arrow's would each keep room for a pool.
        copied = pc.take(strings, as_arrow(rows), memory_pool=pa.system_memory_pool())
        return cast(Array, np.frombuffer(copied.buffers()[2], values.dtype, entries))

    def keep(self, entries: Mask | Ints) -> "Batch":
        """The same sets with only some entries, given as a mask or as rising indices."""
        kept = np.flatnonzero(entries) if entries.dtype == np.bool_ else entries
        return Batch(np.searchsorted(kept, self.offsets), self.keys.take(kept))

    def sums(self, values: NDArray[Any], dtype: type = np.int64) -> NDArray[Any]:
        """Add up `values` ([entries]) set by set."""
        totals: NDArray[Any] = np.zeros(len(self), dtype)
        filled = self.sizes > 0
        totals[filled] = np.add.reduceat(values, self.offsets[:-1][filled], dtype=dtype)
        return totals

    def entry_rows(self) -> Ints:
        """For each entry, the row of its set."""
        return np.repeat(np.arange(len(self)), self.sizes)


def offsets_of(sizes: NDArray[np.integer[Any]] | Mask) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def spans_to_indices(starts: Ints, sizes: Ints) -> Ints:
    """The ranges `start : start + size`, end to end."""
    offsets = offsets_of(sizes)
    indices = np.repeat(starts - offsets[:-1], sizes)
    indices += np.arange(offsets[-1])
    return indices


def as_indices(keys: Keys) -> Ints:
    """Small keys in the type that NumPy indexes by, which spares it a cast on each use."""
    return keys.view(np.int64) if keys.itemsize == 8 else keys.astype(np.int64)


def cuts(offsets: Ints, load: int) -> Iterator[tuple[int, int]]:
    """Split sets into ranges of rows that hold about `load` words, and at least one set each."""
    sets = len(offsets) - 1
    total = int(offsets[-1]) + sets
    if total <= load + load // 2:
        yield 0, sets
        return
    inner = np.searchsorted(offsets + np.arange(sets + 1), np.arange(load, total, load))
    edges = np.unique(np.concatenate([[0], inner, [sets]])).tolist()
    yield from pairwise(edges)


def rebatch(batches: Iterable[Batch], load: int) -> Iterator[Batch]:
    """Join small batches and split large ones, so that each holds about `load` words."""
    waiting: list[Batch] = []
    waiting_load = 0
    for batch in batches:
        for start, stop in cuts(batch.offsets, load):
            waiting.append(batch if stop - start == len(batch) else batch.slice(start, stop))
            waiting_load += waiting[-1].load
            if 2 * waiting_load >= load:
                yield Batch.join(waiting)
                waiting, waiting_load = [], 0
    if waiting_load:
        yield Batch.join(waiting)
