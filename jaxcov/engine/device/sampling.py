"""Seeded hash functions, and the samples of the universe that they define."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcov import kernels
from jaxcov.common.arrays import Ints, Keys
from jaxcov.engine.device.windows import Resident, map_keys
from jaxcov.kernels.inputs import LANES, PRIME, Polynomial
from jaxcov.kernels.runtime import Device, DeviceArray

FIELDS = ("wrap64", "prime")
"""The kinds of arithmetic that a `Hash` can use: modulo 2^64, or modulo `PRIME`."""

# Horner steps in one call of the kernel. More would mean fewer calls, but more padding with zeros.
_STEPS_PER_CALL = 16


class Hash:
    """A seeded hash function from keys to uniform 64-bit values.

    It is a random polynomial with `independence` coefficients, in one of the `FIELDS`. The
    coefficients are evaluated in *stretches* of a fixed length, with a kernel's call for each.
    """

    def __init__(self, seed: Sequence[int], independence: int = 2, field: str = "wrap64") -> None:
        # A bit generator's raw output is the one stream that NumPy keeps stable between versions.
        draws = np.random.PCG64(list(seed)).random_raw(independence + 1)
        reduction = None
        if field == "prime":
            draws %= np.uint64(PRIME)
            reduction = draws[0]
        # Leading zeros change no value, and let every degree share one compiled kernel.
        steps = 2 if independence == 2 else _STEPS_PER_CALL
        padded = np.concatenate([np.zeros(-independence % steps, np.uint64), draws[1:]])
        self._stretches = Resident([Polynomial(c, reduction) for c in padded.reshape(-1, steps)])

    def operands(self, keys: DeviceArray, device: Device) -> tuple[Any, ...]:
        """Evaluate the hash up to its last stretch, which the next kernel can fuse with its work.

        Returns:
            The keys, the last stretch, and the value so far: None if there is only one stretch.
        """
        *stretches, last = self._stretches.on(device)
        partial = None
        for stretch in stretches:
            partial = kernels.horner(keys, stretch, partial)
        return keys, last, partial

    def __call__(self, keys: Keys, device: Device) -> Keys:
        """Return the uint64 hash of each key."""
        return map_keys(
            lambda part: kernels.horner(*self.operands(part, device)), keys, np.uint64, device
        )


class Sample:
    """Nested samples of the universe, one for each lane, at the given `rates`.

    An element is in a sample when its hash is below rate · 2^64. That tests the hash's high bits,
    because modulo 2^64 its low bits depend only on the low bits of the polynomial's argument.
    """

    def __init__(self, hash_function: Hash, rates: Sequence[float]) -> None:
        self.hash = hash_function
        self.rates = list(rates)
        width = 1 if len(rates) == 1 else LANES
        cutoffs = [math.ceil(rate * 2**64) - 1 for rate in rates] + [0] * (-len(rates) % width)
        self._cutoffs = Resident(list(np.array(cutoffs, np.uint64).reshape(-1, width)))

    def bits(
        self, keys: DeviceArray, live_bytes: Sequence[int], device: Device
    ) -> list[DeviceArray]:
        """Return uint8[entries] for each of the `live_bytes`: the lanes that sample each key."""
        operands, cutoffs = self.hash.operands(keys, device), self._cutoffs.on(device)
        return [kernels.sample(*operands, cutoffs[byte]) for byte in live_bytes]

    def members(self, keys: Keys, device: Device) -> Ints:
        """Return the indices of the keys that are in the sample, which must have a single lane."""
        inside = map_keys(lambda k: self.bits(k, [0], device)[0], keys, np.uint8, device)
        return np.flatnonzero(inside.view(np.bool_))


def sample_at(hash_function: Hash | None, rates: Sequence[float]) -> Sample | None:
    """Return the samples at these rates, or None if there is no hash or they would drop nothing."""
    if hash_function is None or min(rates) >= 1:
        return None
    return Sample(hash_function, rates)
