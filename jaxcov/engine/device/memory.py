"""How `memory_limit` is shared out."""

from dataclasses import dataclass

import pyarrow as pa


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
        return self.limit * 3 // 16

    @property
    def spare_bytes(self) -> int:
        """For the gaps in an array that small keys index directly, which beats hashing them."""
        return self.limit // 8

    @property
    def batch_load(self) -> int:
        """Words in a batch. Larger batches are no faster."""
        return min(self.limit // 256, 1 << 20)

    @property
    def task_load(self) -> int:
        """Words that a worker reads in one task. At worst they all come back together."""
        return 8 * self.batch_load

    @property
    def block_entries(self) -> int:
        """Entries that the host may sort at once, at about 32 bytes of scratch space each."""
        return self.limit // 128

    @property
    def threads(self) -> int:
        return min(int(pa.cpu_count()), max(2, self.limit >> 26))
