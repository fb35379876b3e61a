"""Random instances, and ways to make the engine's machinery turn over on small ones."""

import random

from hypothesis import strategies as st

from jaxcov.common.tuning import tuned

ID_PATTERNS = {
    "dense": lambda x: x,
    "multiples of 4096": lambda x: x * 4096,
    "high bits only": lambda x: x << 50,
    "around zero": lambda x: x - 40,
    "bottom of int64": lambda x: x - 2**63,
    "top of uint64": lambda x: 2**64 - 1 - x,
}


def random_lists(seed, sets, universe, largest, pattern="dense", untidy=False):
    """Sets of very uneven size. Untidy ones have repeats, null elements and null sets."""
    rng, to_id = random.Random(seed), ID_PATTERNS[pattern]
    lists = []
    for _ in range(sets):
        size = round(min(largest, universe) * rng.random() ** 2)
        members = [to_id(x) for x in rng.sample(range(universe), size)]
        if untidy:
            members += rng.choices([*members, None], k=rng.choice([0, 1, 3 * size]))
            rng.shuffle(members)
        lists.append(None if untidy and rng.random() < 0.05 else members)
    return lists


def families(most_sets=60, largest=120):
    return st.builds(
        random_lists,
        seed=st.integers(0, 2**32),
        sets=st.integers(1, most_sets) | st.just(most_sets),
        universe=st.sampled_from([12, 150, 2000]),
        largest=st.sampled_from([3, largest // 4, largest]),
        pattern=st.sampled_from(list(ID_PATTERNS)),
        untidy=st.booleans(),
    )


# The limit sets the batch size: 16 words, 128 words, and the whole input.
memory_limits = st.sampled_from([4096, 32768, "256MiB"])

_MINIATURE = {
    "piece_load": 300,
    "text_chunk_bytes": 256,
    "grouping_run_entries": 100,
    "strings_at_once": 50,
    "words_at_once": 3,
    "few_keys": 4,
    "deduplicating_entries": 100,
    "few_gathered": 50,
    "spool_memory_bytes": 200,
    "file_memory_bytes": 200,
    "fewest_sorted": 64,
    "bucket_bits": 2,
    "threaded_load": 0,
    "kernel_shapes": ((64, 4), (512, 16)),
    "first_table_capacity": 256,
    "device_entries": 16,
    "cheap_pool_bytes": 500,
    "chunk_entries": 200,
    "cutoff_sample": 8,
    "block_load": 40,
    "job_entries": 100,
    "round_cost": 0,
    "threshold_block_sets": 3,
    "first_scan_sample_floor": 0,
    "most_exact_neighbours": 40,
    "most_unrounded": 40,
    "most_compared_in_turn": 30,
    "tile_rows": (16, 8),
    "stacks": (3, 8, 4, 16),
}


def miniature(shrink=True):
    """Shrink every size in the engine, so that small data takes the paths that large data does."""
    return tuned(**_MINIATURE if shrink else {})
