"""How `memory_limit` is shared out."""

import ctypes
import platform
from dataclasses import dataclass
from functools import cache

import pyarrow as pa

FEWEST_SORTED = 1 << 12
"""Working on fewer keys than this at a time would save next to no memory."""

_WORTH_HANDING_BACK = 1 << 24


@dataclass(frozen=True)
class Memory:
    """Three quarters of the limit go to pools, and one to the batches or the block in hand."""

    limit: int

    @property
    def pool_bytes(self) -> int:
        """For all pools together."""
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
    def shelf_bytes(self) -> int:
        """For a pool that goes to or comes from a shelf. Sorting it takes two more copies."""
        return self.pool_bytes // 5

    @property
    def shortlist_bytes(self) -> int:
        """For a pool from a cluster. A larger one would leave more of the work to the driver."""
        return self.limit // 12

    @property
    def spare_bytes(self) -> int:
        """For the gaps in an array that small keys index directly, which beats hashing them."""
        return self.limit // 8

    @property
    def batch_load(self) -> int:
        """Words in a batch. Larger batches are no faster."""
        return min(self.limit // 256, 1 << 19)

    @property
    def task_load(self) -> int:
        """Words that a worker reads in one task. At worst they all come back together."""
        return min(self.limit // 32, 1 << 23)

    @property
    def block_entries(self) -> int:
        """Entries that the host may sort at once, at about 32 bytes of scratch space each."""
        return self.limit // 128

    @property
    def small_keys(self) -> int:
        """Keys below this index an array of bytes, and need no hash table."""
        return max((1 << self.spare_bytes.bit_length() - 1) - 1, 1 << 16)

    @property
    def hashed_keys(self) -> int:
        """Keys that a hash table may hold. It takes up to 75 bytes for each while it grows."""
        return max(self.limit // 128, FEWEST_SORTED)

    @property
    def tally_load(self) -> int:
        """Words that numbering sorts at once."""
        return max(self.batch_load, FEWEST_SORTED)

    @property
    def partition_keys(self) -> int:
        """Keys that numbering merges at once. More would mean fewer reads, but miss the cache."""
        return max(min(self.limit // 512, 1 << 21), FEWEST_SORTED)

    @property
    def threads(self) -> int:
        return min(int(pa.cpu_count()), max(2, self.limit >> 26))


def hand_back(freed_bytes: int) -> None:
    """After much has been freed, return it to the system.

    Allocators keep each thread's free memory apart, so the process would otherwise come to hold
    room for a pool several times over.
    """
    if freed_bytes >= _WORTH_HANDING_BACK:
        pa.default_memory_pool().release_unused()
        if (c_library := glibc()) is not None:
            c_library.malloc_trim(0)


@cache
def glibc() -> ctypes.CDLL | None:
    """The C library, if it is GNU's, whose allocator NumPy's arrays come from."""
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
