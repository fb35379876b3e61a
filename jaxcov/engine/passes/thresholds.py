"""Threshold passes: admit, in stream order, each set whose gain meets a guess's threshold.

The picks are exactly those of the algorithm that looks at one set at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcov.common.arrays import Bytes, Floats, Ints
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.candidates import Candidates, lane_bytes
from jaxcov.engine.device.cover import TableCover
from jaxcov.kernels.inputs import LANES
from jaxcov.kernels.runtime import Device
from jaxcov.sets.batch import as_indices
from jaxcov.sets.distinct import dense_names

# A block, which the host decides on at once, ends at about this many entries if its sets are large.
BLOCK_ENTRIES = 1 << 17


@dataclass(eq=False)
class Guess:
    """One guess at the optimum, and the answer that is built on it.

    Attributes:
        thresholds: The gain that a set needs in each pass.
        rate: The share of the universe that the guess samples.
        gains: The sampled elements that each of `picks` added. `covered` is their sum.
        fate: "open", until it is "full" (k picks), "dead" (shown wrong) or "spent" (out of passes).
    """

    value: float
    k: int
    thresholds: Sequence[float]
    rate: float = 1.0
    picks: list[int] = field(default_factory=list)
    gains: list[int] = field(default_factory=list)
    covered: int = 0
    passes: int = 0
    fate: str = "open"

    @property
    def threshold(self) -> float:
        """The gain that a set needs in the present pass."""
        return self.thresholds[self.passes]

    @property
    def filter_threshold(self) -> float:
        """The gain by which sets are filtered before they are offered.

        A guess whose admissions lower its threshold may give less, to be refiltered less often.
        """
        return self.threshold

    def offer(self, position: int, gain: int) -> bool:
        """Admit a set if its gain suffices, and return whether it was admitted.

        A subclass may refuse more sets, but must admit none below the threshold.
        """
        if gain < self.threshold:
            return False
        self.admit(position, gain)
        return True

    def admit(self, position: int, gain: int) -> None:
        """Add a set to the answer, and close the guess if that makes k picks."""
        self.picks.append(position)
        self.gains.append(gain)
        self.covered += gain
        if len(self.picks) == self.k:
            self.fate = "full"

    def end_pass(self) -> None:
        """Move on to the next threshold, or close the guess if there is none."""
        self.passes += 1
        if self.fate == "open" and self.passes == len(self.thresholds):
            self.fate = "spent"


def current_thresholds(guesses: Sequence[Guess], active: Sequence[bool] | np.ndarray) -> Floats:
    """Return each guess's `filter_threshold`, or infinity if it is closed or not `active`."""
    pairs = zip(guesses, active, strict=True)
    return np.array(
        [g.filter_threshold if is_active and g.fate == "open" else np.inf for g, is_active in pairs]
    )


def offer_sets(
    sets: Candidates,
    guesses: Sequence[Guess],
    active: np.ndarray,
    cover: TableCover,
    device: Device,
) -> None:
    """Offer some sets in stream order to the `active` guesses, and add their picks to `cover`.

    The sets' bounds are lowered in place to what was measured on the way.
    """
    start = 0
    while True:
        min_gains = current_thresholds(guesses, active)
        rows = start + np.flatnonzero(sets.reaching(min_gains)[start:])
        if not len(rows):
            return
        totals = sets.sizes[rows[: TUNING.threshold_block_sets]].cumsum()
        rows = rows[: min(len(totals), int(totals.searchsorted(BLOCK_ENTRIES)) + 1)]
        measured = cover.measure(sets.take(rows), min_gains, device)
        live = np.flatnonzero(np.isfinite(min_gains))
        sets.bounds[live[:, None], rows] = measured.bounds[live]
        start, block = rows[-1] + 1, measured.narrowed(min_gains)
        if len(block) and (lowering := _offer_block(block, guesses, min_gains, cover)) is not None:
            start = int(sets.positions.searchsorted(lowering)) + 1


def _offer_block(
    sets: Candidates, guesses: Sequence[Guess], min_gains: Floats, cover: TableCover
) -> int | None:
    """Offer each set of a block to the guesses in whose lanes its bound reaches `min_gains`.

    Returns:
        None, or the position of a set that took a threshold below `min_gains`. The offers stop
        after that set, since later ones were filtered too strictly.
    """
    block = _Block(sets, cover)
    positions, lowering = sets.positions.tolist(), None
    for row, lane in np.argwhere(min_gains <= sets.bounds.T).tolist():
        if lowering not in (None, positions[row]):
            break
        guess = guesses[lane]
        if guess.fate != "open":
            continue
        if guess.offer(positions[row], block.gain(row, lane)):
            block.admit(row, lane)
            if guess.fate == "open" and guess.threshold < min_gains[lane]:
                lowering = positions[row]
    block.commit()
    return lowering


class _Block:
    """A few sets, and which of their elements each lane has yet to cover.

    Keys get dense names, so that a decision takes microseconds. The sets must be free of repeats,
    and measured against `cover` as it stands.
    """

    def __init__(self, sets: Candidates, cover: TableCover) -> None:
        self._sets, self._cover = sets, cover
        self._offsets = sets.batch.offsets.tolist()
        names, span = dense_names(sets.batch.keys)
        self._names = as_indices(names)
        shape = lane_bytes(cover.lanes), span
        self._open: Bytes = np.full(shape, 0xFF, np.uint8)
        if sets.bits is not None:
            for is_open, bits in zip(self._open, sets.bits, strict=True):
                is_open[self._names] = bits
        self._before, self._bytes = self._open.copy(), list(self._open)
        self._admitted = set[int]()

    def gain(self, row: int, lane: int) -> int:
        """Return the exact marginal gain of a set in a lane."""
        byte, bit = divmod(lane, LANES)
        return int(np.count_nonzero(self._bytes[byte].take(self._members(row)) & (1 << bit)))

    def admit(self, row: int, lane: int) -> None:
        """Mark a set's elements as covered in a lane."""
        byte, bit = divmod(lane, LANES)
        self._bytes[byte][self._members(row)] &= 0xFF ^ (1 << bit)
        self._admitted.add(row)

    def commit(self) -> None:
        """Add the elements of the admitted sets to the cover."""
        batch, rows = self._sets.batch, np.array(sorted(self._admitted), np.int64)
        closed = (self._before ^ self._open).take(batch.gather(self._names, rows), axis=1)
        self._cover.add(batch.gather(batch.keys, rows), closed)

    def _members(self, row: int) -> Ints:
        return self._names[self._offsets[row] : self._offsets[row + 1]]
