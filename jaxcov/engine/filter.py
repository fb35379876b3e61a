"""The device's half of the work: what could each set in a batch gain?"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxcov.arrays import Floats
from jaxcov.engine.candidates import Candidates, octets
from jaxcov.engine.device import Device, Resident, Window, windows
from jaxcov.engine.sampling import Sample
from jaxcov.kernels import gains
from jaxcov.kernels.gains import LANES

Snapshot = Resident[tuple[Any, ...]]
"""What was covered at one moment: the arguments of `gains.probe`, then the lanes of each key."""


@dataclass(frozen=True, eq=False)
class Filter:
    """A pure function of a batch, so it can run on any thread, device or worker.

    Attributes:
        least: float64[lanes], the smallest gain of interest; infinite for a finished lane.
        sample: The lanes' samples. Entries that already have `bits` are not hashed again.
        covered: What the lanes had covered when the filter was made.
    """

    least: Floats
    sample: Sample | None = None
    covered: Snapshot | None = None

    def __call__(self, sets: Candidates, device: Device) -> Candidates:
        """The sets that gain `least` in some lane, with their open entries and exact gains."""
        return self.measure(self.prune(sets), device).narrowed(self.least)

    def prune(self, sets: Candidates) -> Candidates:
        """Drop the sets that are too small, unless copying the rest costs more than that saves."""
        passing = sets.reaching(self.least)
        kept_cost = sets.batch.sizes.sum(where=passing) + 8 * np.count_nonzero(passing)
        return sets.where(passing) if 2 * kept_cost < sets.entries + 8 * len(sets) else sets

    def measure(self, sets: Candidates, device: Device) -> Candidates:
        """The same sets, with new bits and bounds."""
        lanes = len(self.least)
        if self.covered is None and (self.sample is None or sets.bits is not None):
            return sets if len(sets.bounds) == lanes else sets.recounted(lanes)
        live = np.flatnonzero(np.packbits(np.isfinite(self.least))).tolist()
        bits = np.zeros((octets(lanes), sets.entries), np.uint8)
        bounds = np.zeros((octets(lanes), LANES, len(sets)), np.int64)
        # Outside this scope JAX would silently cut the keys to 32 bits.
        with jax.enable_x64(True):
            # Start every window before waiting for one, so the device never idles.
            started = [(w, self._start(sets, w, live, device)) for w in windows(sets.batch.offsets)]
        for window, results in started:
            entries, rows = window.entries, window.sets
            for octet, (open_bits, counts) in zip(live, results, strict=True):
                bits[octet, entries] = np.asarray(open_bits)[: entries.stop - entries.start]
                bounds[octet, :, rows] += np.asarray(counts)[:, : rows.stop - rows.start]
        return replace(sets, bits=bits, bounds=bounds.reshape(len(bounds) * LANES, -1)[:lanes])

    def _start(
        self, sets: Candidates, window: Window, live: list[int], device: Device
    ) -> list[tuple[jax.Array, jax.Array]]:
        """Send one window to the device, and return the bits and counts of each live octet."""
        known = []
        if sets.bits is not None:
            known = [window.pad(sets.bits[octet]) for octet in live]
        elif self.sample is None:
            known = [np.full(window.shape.entries, 0xFF, np.uint8)] * len(live)
        keys, offsets, bits = jax.device_put(
            (window.pad(sets.batch.keys), window.offsets, known), device
        )
        if self.sample is not None and not known:
            hashes = self.sample.hash.on_device(keys, device)
            cutoffs = self.sample.cutoffs.on(device)
            bits = [gains.sample(hashes, cutoffs[octet]) for octet in live]
        if self.covered is not None:
            *table, covered = self.covered.on(device)
            numbers = gains.probe(keys, *table)
            pairs = zip(bits, live, strict=True)
            bits = [gains.close_covered(each, numbers, covered[octet]) for each, octet in pairs]
        return [(each, gains.count_open(each, offsets)) for each in bits]
