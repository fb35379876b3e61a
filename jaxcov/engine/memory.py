"""The shares into which `memory_limit` is divided, and the return of freed memory to the system."""

import ctypes
import platform
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from jaxcov.common.environment import cpu_count
from jaxcov.common.tuning import TUNING

# Trimming the allocators takes time, which is not worth spending on fewer bytes than this.
_WORTH_HANDING_BACK = 1 << 24
# glibc learns nothing from a block of 32 MiB or more.
_MOST_LEARNT_BYTES = 31 << 20


@dataclass(frozen=True)
class Memory:
    """The sizes of the engine's buffers, all derived from one `limit` in bytes.

    Three quarters of the limit go to pools, and one to the batches or the block in hand. A *load*
    is the number of some sets plus the number of their entries.
    """

    limit: int

    @property
    def pool_bytes(self) -> int:
        """The bytes that all pools may take together."""
        return self.limit * 3 // 4

    @property
    def whole_bytes(self) -> int:
        """The share of `pool_bytes` for whole sets from the first scan."""
        return self.limit * 7 // 16

    @property
    def sampled_bytes(self) -> int:
        """The share of `pool_bytes` for sampled sets from the first scan."""
        return self.limit // 8

    @property
    def shortlist_bytes(self) -> int:
        """The bytes of a pool that comes from shards. A larger one would leave them less to do."""
        return self.limit // 16

    @property
    def spare_bytes(self) -> int:
        """The bytes that may lie unused in an array that is indexed directly by small keys.

        Such an array is faster than a hash table.
        """
        return self.limit // 8

    @property
    def batch_load(self) -> int:
        """The load of one batch of a scan. Batches beyond the cap are no faster."""
        return min(self.limit // 256, 1 << 19)

    @property
    def shard_entries(self) -> int:
        """The most entries of a shard. With far fewer, the fixed cost of each would dominate."""
        return 3 * self.batch_load

    @property
    def task_load(self) -> int:
        """The load that a worker reads in one task, all of which may come back at once."""
        return min(self.limit // 32, 1 << 23)

    @property
    def task_bytes(self) -> int:
        """The bytes that an `Executor`'s task should read or leave. It holds a few times that."""
        return self.limit // (4 * max(self.threads, 2))

    @property
    def block_entries(self) -> int:
        """The most entries that the host may sort at once, at about 32 bytes of scratch each."""
        return self.limit // 128

    @property
    def document_entries(self) -> int:
        """The most distinct n-grams of one document. A set is never split, and is copied often."""
        return max(self.limit // 32, 1 << 23)

    @property
    def avoided_marks(self) -> int:
        """The most hashes of avoided text, up to two a token. Sorting each takes 100 bytes."""
        return max(self.limit // 100, 1 << 20)

    @property
    def small_keys(self) -> int:
        """The limit below which keys index an array of bytes, and need no hash table."""
        return max((1 << self.spare_bytes.bit_length() - 1) - 1, 1 << 16)

    @property
    def hashed_keys(self) -> int:
        """The most keys that a hash table may hold. Each takes up to 75 bytes while it grows."""
        return max(self.limit // 128, TUNING.fewest_sorted)

    @property
    def sorting_load(self) -> int:
        """The load that numbering sorts at once."""
        return max(self.batch_load, TUNING.fewest_sorted)

    @property
    def partition_keys(self) -> int:
        """The number of keys that numbering merges at once.

        More would mean fewer reads, but would miss the processor's cache.
        """
        return max(min(self.limit // 512, 1 << 21), TUNING.fewest_sorted)

    @property
    def threads(self) -> int:
        """The number of threads: one for each 64 MiB and at least two, up to Arrow's CPU count."""
        return min(cpu_count(), max(2, self.limit >> 26))


def hand_back(freed_bytes: int, of_numpy: bool = True) -> None:
    """Return the allocators' free memory to the system, if `freed_bytes` makes that worthwhile.

    Allocators keep each thread's free memory apart, so the process would otherwise come to hold
    room for a pool several times over. NumPy's is slow to get again, so it may be kept.
    """
    if freed_bytes >= _WORTH_HANDING_BACK:
        pa.default_memory_pool().release_unused()
        if of_numpy and (c_library := glibc()) is not None:
            c_library.malloc_trim(0)


def keep_temporaries(nbytes: int) -> None:
    """Have glibc reuse freed memory up to twice `nbytes`, where it would give it back each time.

    It sets that threshold by the largest block that has been freed, which need never be touched.
    """
    np.empty(min(nbytes, _MOST_LEARNT_BYTES), np.uint8)


@cache
def glibc() -> ctypes.CDLL | None:
    """Return the C library if it is GNU's, or else None. NumPy's arrays come from its allocator."""
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
