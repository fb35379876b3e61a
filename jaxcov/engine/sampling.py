"""Seeded hash functions, and the samples of the universe that they define."""

import math
from collections.abc import Sequence

import jax
import numpy as np

from jaxcov.arrays import Keys
from jaxcov.engine.device import Device, Resident, windows
from jaxcov.kernels import hashing
from jaxcov.kernels.gains import LANES

FIELDS = ("wrap64", "prime")

_STEPS_PER_CALL = 16


class Hash:
    """A random polynomial with `independence` coefficients, from keys to uniform 64-bit values."""

    def __init__(self, seed: Sequence[int], independence: int = 2, field: str = "wrap64") -> None:
        # A bit generator's raw output is the one stream that NumPy keeps stable between versions.
        draws = np.random.PCG64(list(seed)).random_raw(independence + 1)
        if field == "prime":
            draws %= np.uint64(hashing.PRIME)
        self.field = field
        self.reduction, self.coefficients = draws[0], draws[1:]
        # Leading zeros change no value, and let every degree share one compiled kernel.
        steps = 2 if independence == 2 else _STEPS_PER_CALL
        padded = np.concatenate([np.zeros(-independence % steps, np.uint64), self.coefficients])
        self._resident = Resident((self.reduction, list(padded.reshape(-1, steps))))

    def on_device(self, keys: jax.Array, device: Device) -> jax.Array:
        """Hash a padded window of keys."""
        reduction, groups = self._resident.on(device)
        value: jax.Array | None = None
        for coefficients in groups:
            if self.field == "prime":
                value = hashing.horner_prime(keys, coefficients, value, reduction)
            else:
                value = hashing.horner_wrap64(keys, coefficients, value)
        assert value is not None
        return value

    def __call__(self, keys: Keys, device: Device) -> Keys:
        """Hash any number of keys, and bring the values back to the host."""
        values = np.empty_like(keys)
        with jax.enable_x64(True):
            for window in windows(np.array([0, len(keys)])):
                hashed = self.on_device(jax.device_put(window.pad(keys), device), device)
                part = values[window.entries]
                part[:] = np.asarray(hashed)[: len(part)]
        return values


class Sample:
    """Nested samples, one to a lane: an element is in when its hash is below rate · 2^64.

    That tests the hash's high bits. Modulo 2^64, its low bits depend only on the key's low bits.
    """

    def __init__(self, hash_function: Hash, rates: Sequence[float]) -> None:
        self.hash = hash_function
        self.rates = list(rates)
        cutoffs = [math.ceil(rate * 2**64) - 1 for rate in rates] + [0] * (-len(rates) % LANES)
        self.cutoffs = Resident(list(np.array(cutoffs, np.uint64).reshape(-1, LANES)))


def sample_at(hash_function: Hash | None, rates: Sequence[float]) -> Sample | None:
    """The samples at these rates, or None if they drop nothing."""
    if hash_function is None or min(rates) >= 1:
        return None
    return Sample(hash_function, rates)
