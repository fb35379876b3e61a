"""`Batch`: sets of keys in compressed sparse row (CSR) form, and ways to split and join batches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxcov.common.arrays import Array, Ints, Keys, Mask, aligned, as_arrow, gathered
from jaxcov.common.tuning import TUNING

# Up to this mean size, a running sum of the entries is quicker than a sum for each set.
_SHORT_SET = 64


@dataclass(frozen=True, eq=False)
class Batch:
    """Some sets of keys, in CSR form.

    Set i is `keys[offsets[i]:offsets[i + 1]]`, in any order and perhaps with repeats.
    """

    offsets: Ints  # [sets + 1], from 0 to len(keys)
    keys: Keys  # [entries]

    @staticmethod
    def of_sizes(sizes: NDArray[np.integer[Any]], keys: Keys) -> "Batch":
        """Make a batch from the size of each set and all their keys, end to end."""
        return Batch(offsets_of(sizes), keys)

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        """Concatenate batches, in the widest of their key types."""
        if len(batches) == 1:
            return batches[0]
        sizes = np.concatenate([np.empty(0, np.int64), *(batch.sizes for batch in batches)])
        parts = [batch.keys for batch in batches] or [np.empty(0, np.uint64)]
        keys = aligned((sum(map(len, parts)),), max(part.dtype for part in parts))
        return Batch.of_sizes(sizes, np.concatenate(parts, out=keys))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __reduce__(self) -> tuple[Any, ...]:
        # `sizes` is quicker to work out again than to store or send.
        return Batch, (self.offsets, self.keys)

    @cached_property
    def sizes(self) -> Ints:
        """The number of entries in each set, repeats included."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def load(self) -> int:
        """The number of sets plus the number of entries: the batch's size in 8-byte words."""
        return len(self) + len(self.keys)

    def packed(self) -> "Batch":
        """Return the same sets with keys of 16, 32 or 64 bits, the fewest that hold them all."""
        highest = int(self.keys.max(initial=0))
        dtype = np.uint16 if highest < 2**16 else np.uint32 if highest < 2**32 else np.uint64
        if dtype == self.keys.dtype:
            return self
        keys = aligned(self.keys.shape, dtype)
        keys[:] = self.keys
        return Batch(self.offsets, keys)

    def slice(self, start: int, stop: int) -> "Batch":
        """Return the sets in rows `start` to `stop - 1`, without copying their keys."""
        offsets = self.offsets[start : stop + 1]
        return Batch(offsets - offsets[0], self.keys[offsets[0] : offsets[-1]])

    def take(self, rows: Ints) -> "Batch":
        """Return a copy of the sets at `rows`, in that order."""
        return Batch.of_sizes(self.sizes[rows], self.gather(self.keys, rows))

    def gather(self, values: Array, rows: Ints) -> Array:
        """Return the part of `values` ([..., entries]) that belongs to the sets at `rows`."""
        starts, sizes = self.offsets[rows], self.sizes[rows]
        entries = int(sizes.sum())
        if entries < TUNING.few_gathered + len(self) // 8:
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
        """Return the same sets with only some entries, given as a mask or as rising indices."""
        kept = np.flatnonzero(entries) if entries.dtype == np.bool_ else entries
        return Batch(np.searchsorted(kept, self.offsets), gathered(self.keys, kept))

    def sums(self, values: NDArray[Any], dtype: type = np.int64) -> NDArray[Any]:
        """Return the sum of `values` ([entries]) over each set; 0 for an empty set."""
        if np.dtype(dtype).kind != "f" and len(values) < _SHORT_SET * len(self):
            # This is exact even if it wraps around, and unlike `reduceat`, lets other threads run.
            before: NDArray[Any] = np.zeros(len(values) + 1, dtype)
            before[1:] = values
            return np.diff(before.cumsum().take(self.offsets))
        totals: NDArray[Any] = np.zeros(len(self), dtype)
        filled = self.sizes > 0
        totals[filled] = np.add.reduceat(values, self.offsets[:-1][filled], dtype=dtype)
        return totals

    def counts(self, marks: NDArray[Any]) -> Ints:
        """Return how many of each set's `marks` ([entries], of one byte each) are not zero."""
        # Packed into words, they are counted 64 at a time.
        words, packed = np.zeros(len(marks) // 64 + 1, "<u8"), np.packbits(marks, bitorder="little")
        words.view(np.uint8)[: len(packed)] = packed
        places, below = self.offsets >> 6, ~(~np.uint64(0) << (self.offsets & 63).view(np.uint64))
        before = offsets_of(np.bitwise_count(words)).take(places)
        before += np.bitwise_count(words.take(places) & below)
        return before[1:] - before[:-1]

    def entry_rows(self) -> Ints:
        """Return, for each entry, the row of its set."""
        return np.repeat(np.arange(len(self)), self.sizes)


def offsets_of(sizes: NDArray[np.integer[Any]] | Mask) -> Ints:
    """Return the CSR offsets ([len(sizes) + 1]) for these sizes: 0, then their running sum."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def spans_to_indices(starts: Ints, sizes: Ints) -> Ints:
    """Return the indices of all the ranges `start : start + size`, end to end."""
    offsets = offsets_of(sizes)
    indices = np.repeat(starts - offsets[:-1], sizes)
    indices += np.arange(offsets[-1])
    return indices


def as_indices(keys: Keys) -> Ints:
    """Return small keys as int64, which spares NumPy a cast each time that it indexes by them."""
    return keys.view(np.int64) if keys.itemsize == 8 else keys.astype(np.int64)


def split_by_load(offsets: Ints, load: int) -> Iterator[tuple[int, int]]:
    """Yield `(start, stop)` ranges that split the rows into runs of about `load` each.

    A set is never split, so a large one can take its run far beyond `load`.
    """
    sets = len(offsets) - 1
    total = int(offsets[-1]) + sets
    if total <= load + load // 2:
        yield 0, sets
        return
    inner = np.searchsorted(offsets + np.arange(sets + 1), np.arange(load, total, load))
    edges = np.unique(np.concatenate([[0], inner, [sets]])).tolist()
    yield from pairwise(edges)


def rebatch(batches: Iterable[Batch], load: int) -> Iterator[Batch]:
    """Join small batches and split large ones, so that each has a load of about `load`."""
    waiting: list[Batch] = []
    waiting_load = 0
    for batch in batches:
        for start, stop in split_by_load(batch.offsets, load):
            waiting.append(batch if stop - start == len(batch) else batch.slice(start, stop))
            waiting_load += waiting[-1].load
            if 2 * waiting_load >= load:
                yield Batch.join(waiting)
                waiting, waiting_load = [], 0
    if waiting_load:
        yield Batch.join(waiting)
