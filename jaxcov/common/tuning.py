"""`TUNING`: the sizes at which jaxcov changes its way of working, all in one value.

They are set for speed on real data, and none of them changes what exact greedy picks of given sets.
Tests shrink them, so that small data takes the paths that large data does. A cluster's workers keep
the defaults. A *load* is the number of some sets plus the number of their entries.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True)
class Tuning:
    """The tuning constants, by the stage that uses them. Read them where they are needed."""

    # Reading.
    piece_load: int = 1 << 20
    """The load that a piece aims for: enough to repay handing it to a thread."""
    marked_load: int = 1 << 21
    """Files of up to this load are read again to fingerprint the picks, in some milliseconds."""
    text_chunk_bytes: int = 1 << 20
    """The text that is read at once. Splitting it takes many times its size in memory."""
    longest_line: int = 1 << 28
    """A line is held whole, so this bounds the memory that a file with no line ends can take."""
    json_slice_bytes: int = 1 << 20
    """Tracking JSON's nesting takes several bytes for each, so a long chunk goes by in slices."""
    grouping_run_entries: int = 1 << 21
    """The pairs that are sorted in memory at once. Longer runs leave fewer to merge."""
    tokenising_bytes: int = 1 << 20
    """The most text that is tokenised at a time, so that the temporary arrays stay in cache."""
    boundary_search_bytes: int = 1 << 12
    """A word's end is sought this many bytes at a time, since one is nearly always close by."""
    strings_at_once: int = 1 << 16
    """Strings are hashed this many at a time, so that the temporary arrays stay in cache."""
    words_at_once: int = 1 << 16
    """The rest of long strings is hashed this many words at a time, which bounds the memory."""

    # Arrays and temporary files.
    few_keys: int = 256
    """Up to this many keys are matched up by sorting: too few to repay hashing."""
    deduplicating_entries: int = 1 << 16
    """Repeats are sought in about this many entries at a time, for a table that stays in cache."""
    few_gathered: int = 1 << 12
    """To gather fewer entries than this, NumPy's indexing is quicker than a call of Arrow."""
    spool_memory_bytes: int = 1 << 23
    """A spool keeps so many bytes in memory, so that a small source needs no file."""
    file_memory_bytes: int = 1 << 22
    """The same for the engine's arrays."""
    large_file_bytes: int = 1 << 27
    """A temporary file of this size gets a warning, if its folder is kept in memory."""
    fewest_sorted: int = 1 << 12
    """Working on fewer keys than this at a time would save next to no memory."""
    bucket_bits: int = 12
    """The high bits of a hash by which numbering shuffles. A bucket must fit in memory."""

    # Scans and the device.
    threaded_load: int = 1 << 18
    """A source of up to this load is read on one thread, as more would cost more than they save."""
    progress_delay: float = 1.0
    """A bar that nobody asked for appears after so many seconds, so quick calls draw nothing."""
    kernel_shapes: tuple[tuple[int, int], ...] = (
        (1 << 15, 1 << 11),
        (1 << 18, 1 << 11),
        (1 << 18, 1 << 15),
    )
    """The entries and sets that kernels run on. More shapes would each cost a compilation."""
    first_table_capacity: int = 1 << 16
    """The columns of a new table of keys. Fewer would add shapes to compile for."""
    device_entries: int = 1 << 15
    """For fewer entries than this, a call to the device takes longer than the host does."""

    # Choosing.
    always_numbers: bool = False
    """Whether to number the elements even where their keys would fit in memory."""
    cheap_pool_bytes: int = 1 << 23
    """A pool of this many bytes costs next to nothing, and may save a scan."""
    chunk_entries: int = 1 << 18
    """The entries of a pool's chunk: enough to repay a visit, and few enough to stay in cache."""
    cutoff_sample: int = 1024
    """A cutoff is read off a sample of so many sets. More would be closer, but slower to sort."""
    shortlist_share: float = 1 / 8
    """Greedy measures this share of its pool at a time. More would often be measured in vain."""
    block_load: int = 1 << 17
    """Greedy decides on sets of this load together. Their scratch space stays in cache."""
    job_entries: int = 1 << 19
    """The entries that one thread measures at a time: enough to repay the call."""
    round_cost: int = 1 << 13
    """The fixed cost of a round of dominant picks, in units of an entry's time in it."""
    threshold_block_sets: int = 256
    """A threshold pass decides on so many sets at once. With more, more bounds would go stale."""
    oversampling: int = 16
    """Refinement's sample aims to keep this many times λ elements of the optimum."""
    sample_floor: int = 1 << 16
    """It never aims at fewer than this, below which it would be noisy and save nothing."""
    first_scan_sample_floor: int = 1 << 13
    """The least λ at which the first scan samples, so that its sample can serve refinement too."""

    few_tokens: int = 1 << 21
    """Among up to so many tokens, `representatives` seeks every n-gram, as that is quick."""

    # Exact search.
    few_sets: int = 100
    """Up to this many sets, reduced costs would not rule out enough to repay finding them."""
    most_dense_cells: int = 1 << 21
    """Dense copies of a core take 8 bytes a cell, so this holds them to 16 MiB."""
    listing_cells: int = 1 << 18
    """A batch of a listing has about so many cells in its widest array, which stays in cache."""
    hopeless_listing: float = 1e14
    """A listing of more choices than this is not even timed, and is left to the solver."""

    # Neighbours.
    most_exact_neighbours: int = 1 << 14
    """Up to so many candidates are compared with every point. Lists would save little time."""
    most_unrounded: int = 1 << 11
    """Among up to so many candidates, products in 8 bits would not repay the rounding."""
    most_compared_in_turn: int = 1 << 11
    """Copies among up to so many rows are found from a matrix of all their distances."""
    tile_rows: tuple[int, int] = 512, 256
    """The queries and the candidates of tiles that are not stacked. The latter come in eights."""
    stacks: tuple[int, int, int, int] = 8, 256, 64, 128
    """The tiles in a stack of queries, and the rows of each; then the same for candidates."""
    accelerator_stacks: tuple[int, int, int, int] = 16, 256, 16, 256
    """The same on an accelerator, where a call costs more than much padding does."""
    probes: int = 4
    """The number of lists in which a point's neighbours are sought, its own among them."""

    # Clusters.
    shuffle_branches: int = 16
    """The most inputs or outputs of a shuffle's task. Fewer would mean more copies of the data."""
    shared_state_bytes: int = 1 << 16
    """From this size on, state that many tasks read is worth a task of its own, to send it once."""
    upload_bytes: int = 1 << 22
    """State is uploaded in pieces of this size, as Dask warns of tasks with large arguments."""
    shard_sample: int = 64
    """A cutoff is read off so many sets of each shard, which are spread evenly over its bytes."""


TUNING = Tuning()


@contextmanager
def tuned(**changes: Any) -> Iterator[None]:
    """Change some fields of `TUNING`, in all threads, for the length of a `with` block."""
    before = {name: getattr(TUNING, name) for name in changes}
    try:
        for name, value in changes.items():
            setattr(TUNING, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(TUNING, name, value)
