"""Candidates: sets that might be picked, with upper bounds on their marginal gains."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcov.common.arrays import Bytes, Floats, Ints, Keys, Mask
from jaxcov.kernels.inputs import LANES
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import distinct_entries

SET_BYTES = 32
"""The bytes that a set with one bound takes in a pool, besides its entries."""

# The work that a set is taken to cost besides its entries, in units of one entry's.
_SET_COST = 8
# The fields whose last axis runs over the sets, and over the entries.
_BY_SET, _BY_ENTRY = ("positions", "bounds", "costs"), ("bits", "weights")

_Select = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Candidates:
    """Some sets in stream order, with an upper bound on the gain of each in each lane.

    Gains only fall, so bounds that are out of date stay valid.

    Attributes:
        positions: int64[sets], rising.
        batch: The entries. Those that are open to no lane may have been left out.
        bounds: int64[lanes, sets], or [1, sets] where one bound serves every lane.
        bits: uint8[lane bytes, entries], the lanes that each entry is open to; None means all.
        distinct: Whether the sets are known to be free of repeats.
        weights: int[entries], of any width, if elements are weighted. Bounds are then in weight.
        costs: float64[sets], if sets are ranked by gain per cost. There is then a single lane.
    """

    positions: Ints
    batch: Batch
    bounds: Ints
    bits: Bytes | None = None
    distinct: bool = False
    weights: Ints | None = None
    costs: Floats | None = None

    @staticmethod
    def whole(positions: Ints, batch: Batch, distinct: bool = False) -> "Candidates":
        """Return the sets of a batch as candidates, with their sizes as their bounds."""
        return Candidates(positions, batch, batch.sizes[None], distinct=distinct)

    @staticmethod
    def join(chunks: Sequence["Candidates"]) -> "Candidates":
        """Concatenate one or more chunks of candidates, which must have the same fields."""
        if len(chunks) == 1:
            return chunks[0]
        arrays = {
            name: np.concatenate([getattr(chunk, name) for chunk in chunks], axis=-1)
            for name in _BY_SET + _BY_ENTRY
            if any(getattr(chunk, name) is not None for chunk in chunks)
        }
        batch, distinct = Batch.join([c.batch for c in chunks]), all(c.distinct for c in chunks)
        return Candidates(batch=batch, distinct=distinct, **arrays)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def entries(self) -> int:
        return len(self.batch.keys)

    @property
    def sizes(self) -> Ints:
        return self.batch.sizes

    @property
    def gains(self) -> Ints:
        """The bounds in the first lane."""
        return np.asarray(self.bounds[0])

    @property
    def priorities(self) -> Floats:
        """The values that rank the sets, in a new array: gain, or with `costs`, gain per cost."""
        return self.gains.astype(np.float64) if self.costs is None else self.gains / self.costs

    def rows_of(self, positions: Ints) -> Ints:
        """Return the rows that hold any of the rising `positions`. There must be some sets."""
        near = positions[
            slice(*positions.searchsorted([self.positions[0], self.positions[-1] + 1]))
        ]
        rows = self.positions.searchsorted(near)
        return np.asarray(rows[self.positions[rows] == near])

    def open_gains(self, is_open: Bytes) -> Ints:
        """Return each set's number of entries that are 1 in `is_open`, or their weight."""
        if self.weights is None:
            return self.batch.counts(is_open)
        return self.batch.sums(self.weights * is_open)

    def set_bytes(self) -> Ints:
        """Return the bytes of memory that each set takes."""
        return self.batch.sizes * self._entry_bytes + self._row_bytes

    @property
    def nbytes(self) -> int:
        return self.entries * self._entry_bytes + len(self) * self._row_bytes

    @property
    def _entry_bytes(self) -> int:
        bits = 0 if self.bits is None else len(self.bits)
        weights = 0 if self.weights is None else self.weights.itemsize
        return self.batch.keys.itemsize + bits + weights

    @property
    def _row_bytes(self) -> int:
        # Each further lane adds an int64 bound.
        return SET_BYTES + 8 * (len(self.bounds) - 1)

    def reaching(self, min_gains: Floats) -> Mask:
        """Return a mask of the sets that might gain `min_gains[lane]` in some lane.

        With `costs`, it is the gain per cost that is compared.
        """
        if len(self.bounds) == 1:
            values = self.gains if self.costs is None else self.priorities
            return np.asarray(values >= min_gains.min())
        reaches = np.zeros(len(self), np.bool_)
        for lane in np.flatnonzero(np.isfinite(min_gains)).tolist():
            reaches |= self.bounds[lane] >= math.ceil(min_gains[lane])
        return reaches

    def take(self, rows: Ints) -> "Candidates":
        """Return the sets at `rows`, which must rise."""
        return self if len(rows) == len(self) else self.reordered(rows)

    def in_stream_order(self) -> "Candidates":
        """Return the sets sorted by position."""
        return self.reordered(self.positions.argsort())

    def reordered(self, rows: Ints) -> "Candidates":
        """Return a copy of the sets at `rows`, which may be in any order."""
        batch = self.batch
        return self._map_arrays(
            batch.take(rows), lambda a: a.take(rows, -1), lambda a: batch.gather(a, rows)
        )

    def slice(self, start: int, stop: int) -> "Candidates":
        """Return the sets in a range of rows, with no copy of their entries."""
        rows, entries = slice(start, stop), slice(*self.batch.offsets[[start, stop]])
        return self._map_arrays(
            self.batch.slice(start, stop), lambda a: a[..., rows], lambda a: a[..., entries]
        )

    def members(self, row: int) -> Keys:
        """Return the keys of the set at `row`."""
        return self.batch.keys[self.batch.offsets[row] : self.batch.offsets[row + 1]]

    def where(self, mask: Mask) -> "Candidates":
        """Return the sets for which `mask` is true."""
        return self.take(np.flatnonzero(mask))

    def pruned(self, min_gains: Floats) -> "Candidates":
        """Drop the sets that cannot reach `min_gains`, but only if that halves the work."""
        passing = self.reaching(min_gains)
        kept_cost = np.dot(self.batch.sizes, passing) + _SET_COST * np.count_nonzero(passing)
        whole_cost = self.entries + _SET_COST * len(self)
        return self.where(passing) if 2 * kept_cost < whole_cost else self

    def keep_entries(self, entries: Ints) -> "Candidates":
        """Return the same sets and bounds, with only the entries at these rising indices."""
        return self._map_arrays(
            self.batch.keep(entries), lambda a: a, lambda a: a.take(entries, -1, mode="wrap")
        )

    def _map_arrays(self, batch: Batch, of_sets: _Select, of_entries: _Select) -> "Candidates":
        """Return candidates of `batch`, with a function applied to each array by set or entry."""
        present = {name: array for name, array in vars(self).items() if array is not None}
        arrays = {name: of_sets(present[name]) for name in _BY_SET if name in present}
        arrays |= {name: of_entries(present[name]) for name in _BY_ENTRY if name in present}
        return Candidates(batch=batch, distinct=self.distinct, **arrays)

    def in_lane(self, lane: int) -> "Candidates":
        """Return the sets that have entries open to `lane`, with those entries alone."""
        batch = self.batch
        if self.bits is not None:
            byte, bit = divmod(lane, LANES)
            batch = batch.keep(self.bits[byte] & (1 << bit) != 0)
        return Candidates.whole(self.positions, batch, self.distinct).where(batch.sizes > 0)

    def without_repeats(self) -> "Candidates":
        """Return the sets with each key once, and with bounds recounted if any were dropped."""
        if self.distinct:
            return self
        kept = distinct_entries(self.batch)
        unique = self if kept is None else self.keep_entries(kept).recounted(len(self.bounds))
        return replace(unique, distinct=True)

    def recounted(self, lanes: int, live: Mask | None = None) -> "Candidates":
        """Return the sets with bounds for so many `lanes`, counted on the host from `bits`.

        If there are `bits`, the lanes that are not `live` are skipped, and get zero.
        """
        if self.bits is None:
            whole = self.sizes if self.weights is None else self.batch.sums(self.weights)
            return replace(self, bounds=np.tile(whole, (lanes, 1)))
        bounds = np.zeros((lanes, len(self)), np.int64)
        for lane in range(lanes) if live is None else np.flatnonzero(live).tolist():
            byte, bit = divmod(lane, LANES)
            bounds[lane] = self.open_gains((self.bits[byte] >> bit if bit else self.bits[byte]) & 1)
        return replace(self, bounds=bounds)

    def narrowed(self, min_gains: Floats) -> "Candidates":
        """Return the sets that reach `min_gains`, with only their distinct, open entries."""
        passing = self.reaching(min_gains)
        if self.bits is None:
            return self.where(passing).without_repeats()
        # Copy as little as possible: drop sets first if few pass, and otherwise entries first.
        narrow = self.where(passing) if 2 * (self.batch.sizes @ passing) < self.entries else self
        bits = narrow.bits
        assert bits is not None
        live = np.packbits(np.isfinite(min_gains), bitorder="little")
        if len(min_gains) == 1:
            wanted, narrow = (bits[0] & live).view(np.bool_), replace(narrow, bits=None)
        else:
            wanted = np.bitwise_or.reduce(bits & live[:, None], axis=0) != 0
        if not wanted.all():
            narrow = narrow.keep_entries(np.flatnonzero(wanted))
        return narrow.where(narrow.reaching(min_gains)).without_repeats()


def lane_bytes(lanes: int) -> int:
    """Return the number of bytes that hold one bit for each lane."""
    return -(-lanes // LANES)
