"""The kernels: pure JAX functions of fixed-shape arrays, and the only code that imports JAX.

Read `gains` first. `hashing` has the hash functions that it samples by, `lookup` the search for
covered keys, and `distances` the product of vectors. `inputs` says what they take, and `runtime`
where they run.

Call a kernel as `kernels.NAME`, within `runtime.device_context`. It is loaded on first use, because
JAX takes a second and over 100 MiB to import, and many calls need no kernel.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "close_covered",
    "count_open",
    "distance_codes",
    "horner",
    "keep_lowest",
    "mark_below",
    "sample",
]

_HOMES = {
    "close_covered": "lookup",
    "count_open": "gains",
    "distance_codes": "distances",
    "horner": "hashing",
    "keep_lowest": "distances",
    "mark_below": "distances",
    "sample": "gains",
}

if TYPE_CHECKING:
    from jaxcov.kernels.distances import distance_codes, keep_lowest, mark_below
    from jaxcov.kernels.gains import count_open, sample
    from jaxcov.kernels.hashing import horner
    from jaxcov.kernels.lookup import close_covered
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = kernel = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return kernel
