"""The filter, which measures the gains of a batch of sets, and drops those that gain too little."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np

from jaxcov import kernels
from jaxcov.common.arrays import Floats
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.candidates import Candidates, lane_bytes
from jaxcov.engine.device.key_table import KeyTable, Snapshot
from jaxcov.engine.device.sampling import Sample
from jaxcov.engine.device.windows import Window, windows
from jaxcov.kernels.inputs import LANES
from jaxcov.kernels.runtime import Device, DeviceArray, device_context, is_started, put

T = TypeVar("T")

Task: TypeAlias = Callable[[Candidates, Device], T]
"""A pure function of a batch of sets."""

Covered: TypeAlias = Snapshot | KeyTable | Bitmap | None
"""What some lanes cover, if anything. Of these, the device can search only a snapshot."""


@dataclass(frozen=True, eq=False)
class Filter:
    """A scan's task that keeps only the sets whose gain reaches a threshold in some lane.

    It is a pure function of a batch, so it can run on any thread, device or worker.

    Attributes:
        min_gains: float64[lanes], the smallest gain of interest; infinite for a finished lane.
        sample: The lanes' samples. Entries that already have `bits` are not hashed again.
        covered: What the lanes had covered when the filter was made.
    """

    min_gains: Floats
    sample: Sample | None = None
    covered: Covered = None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        """Return the sets that reach `min_gains`, with their open entries and exact gains."""
        return self.measure(sets.pruned(self.min_gains), device).narrowed(self.min_gains)

    def measure(self, sets: Candidates, device: Device) -> Candidates:
        """Return the same sets, with `bits` and `bounds` measured against the filter's state."""
        lanes, live = len(self.min_gains), np.isfinite(self.min_gains)
        if self.covered is not None and not self._searches_on_device:
            if self.sample is not None:
                sets = replace(self, covered=None).measure(sets, device)
            is_open = self.covered.lacks(sets.batch.keys)
            if sets.bits is not None:
                is_open &= sets.bits
            return replace(sets, bits=is_open).recounted(lanes, live)
        if self.covered is None and (self.sample is None or sets.bits is not None):
            return sets if len(sets.bounds) == lanes else sets.recounted(lanes)
        live_bytes = np.flatnonzero(np.packbits(live)).tolist()
        with device_context():
            # Start every window before waiting for one, so that the device never idles.
            pending = [
                (w, self._dispatch(sets, w, live_bytes, device))
                for w in windows(sets.batch.offsets)
            ]
        bits = np.zeros((lane_bytes(lanes), sets.entries), np.uint8)
        bounds = np.zeros((lanes, len(sets)), np.int64)
        for window, results in pending:
            entries = window.entries
            for byte, (open_bits, counts) in zip(live_bytes, results, strict=True):
                bits[byte, entries] = np.asarray(open_bits)[: entries.stop - entries.start]
                part = bounds[byte * LANES : (byte + 1) * LANES, window.sets]
                part += np.asarray(counts)[: part.shape[0], : part.shape[1]]
        measured = replace(sets, bits=bits, bounds=bounds)
        return measured if sets.weights is None else measured.recounted(lanes)

    @property
    def _searches_on_device(self) -> bool:
        if not isinstance(self.covered, Snapshot):
            return False
        # With one lane, and keys as their own columns, sending them would be most of the work.
        # Hashed keys are found sooner on the device, but not by enough to repay importing JAX.
        is_hashed = self.covered.host[0] is not None
        return len(self.min_gains) > 1 or (is_hashed and is_started())

    def _dispatch(
        self, sets: Candidates, window: Window, live_bytes: list[int], device: Device
    ) -> list[tuple[DeviceArray, DeviceArray]]:
        """Start the kernels on one window, without waiting for them.

        Returns:
            For each of the `live_bytes`, the entries' open bits, and the sets' counts by lane.
        """
        known = [None if sets.bits is None else window.pad(sets.bits[byte]) for byte in live_bytes]
        window_in = window.pad(sets.batch.keys), window.offsets, known
        keys, offsets, bits = put(window_in, device)
        if self.sample is not None and sets.bits is None:
            bits = self.sample.bits(keys, live_bytes, device)
        if isinstance(self.covered, Snapshot):
            cuckoo, covered = self.covered.on(device)
            pairs = zip(bits, live_bytes, strict=True)
            bits = [
                kernels.close_covered(each, keys, cuckoo, covered[byte]) for each, byte in pairs
            ]
        width = 1 if len(self.min_gains) == 1 else LANES
        return [(each, kernels.count_open(each, offsets, width)) for each in bits]
