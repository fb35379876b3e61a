"""Random instances, and ways to make the engine's machinery turn over on small ones."""

import random
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from hypothesis import strategies as st

from jaxcov.engine.device.windows import Shape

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
    "jaxcov.sets.pieces.PIECE_LOAD": 400,
    "jaxcov.sets.spool.PIECE_LOAD": 400,
    "jaxcov.sets.spool.HELD_BYTES": 200,
    "jaxcov.readers.sources.python.PIECE_LOAD": 200,
    "jaxcov.readers.sources.matrices.PIECE_LOAD": 200,
    "jaxcov.readers.layouts.grouping.RUN_ENTRIES": 100,
    "jaxcov.sets.distinct._FEW_KEYS": 4,
    "jaxcov.sets.keys._CACHED_STRINGS": 50,
    "jaxcov.sets.strings._CACHED_WORDS": 3,
    "jaxcov.readers.text.decode.CHUNK_BYTES": 256,
    "jaxcov.engine.scan.scanner._THREADED_LOAD": 0,
    "jaxcov.engine.device.windows.SHAPES": (Shape(64, 4), Shape(512, 16)),
    "jaxcov.engine.device.key_table.FIRST_CAPACITY": 256,
    "jaxcov.engine.select.cover.DEVICE_ENTRIES": 16,
    "jaxcov.engine.select.pool.CHUNK_ENTRIES": 200,
    "jaxcov.engine.select.shelf.CHUNK_ENTRIES": 200,
    "jaxcov.engine.select.pool.CHEAP_BYTES": 500,
    "jaxcov.engine.select.run.CHEAP_BYTES": 500,
    "jaxcov.engine.select.slices._THINNEST_SLICE": 64,
    "jaxcov.methods.mach.first_scan_sample_size": lambda sample_size: sample_size,
    "jaxcov.engine.select.thresholds.BLOCK_SETS": 3,
    "jaxcov.engine.select.first_scan.CHEAP_BYTES": 500,
    "jaxcov.engine.select.level.BLOCK_LOAD": 40,
    "jaxcov.engine.select.level._JOB_ENTRIES": 100,
    "jaxcov.engine.select.ranks._SAMPLED_SETS": 8,
    "jaxcov.engine.select.picking.ROUND_COST": 0,
    "jaxcov.engine.select.passes._FEW_ENTRIES": 100,
    "jaxcov.sets.distinct._CACHED_KEYS": 100,
    "jaxcov.sets.batch._FEW_ENTRIES": 50,
    "jaxcov.sets.stored.HELD_BYTES": 200,
    "jaxcov.engine.memory.FEWEST_SORTED": 64,
    "jaxcov.engine.numbering.tallies.BUCKET_BITS": 2,
    "jaxcov.engine.numbering.partitions.BUCKET_BITS": 2,
    "jaxcov.readers.sources.arrays.PIECE_LOAD": 400,
    "jaxcov.neighbours.search.MOST_EXACT": 40,
    "jaxcov.neighbours.tiles.TILE_ROWS": (16, 8),
}


@contextmanager
def miniature(shrink=True):
    """Shrink every size in the engine, so that small data takes the paths that large data does."""
    with ExitStack() as stack:
        for name, value in _MINIATURE.items() if shrink else ():
            stack.enter_context(patch(name, value))
        yield
