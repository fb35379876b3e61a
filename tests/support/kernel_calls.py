"""`CALLS`: every kernel, with arguments of each form that it is called with."""

import numpy as np

from jaxcov.common.tuning import TUNING
from jaxcov.kernels import distances, gains, hashing, lookup

ENTRIES, SETS = TUNING.kernel_shapes[0]
KEYS, BITS = np.zeros(ENTRIES, np.uint64), np.zeros(ENTRIES, np.uint8)
WRAPPING, PRIME = (hashing.Polynomial(KEYS[:16], reduction) for reduction in (None, KEYS[0]))
CUCKOO = lookup.Cuckoo(np.zeros((2, 64), np.int32), KEYS[:32], KEYS[0])
LIMITS = np.zeros((2, 512), np.int32)


def stack(tiles, rows, width, kind, factors):
    return distances.Tile(
        np.zeros((*tiles, rows, width), kind), factors and np.zeros((*tiles, 2, rows), factors)
    )


def selecting(form, tiles, height, depth, width):
    state = np.zeros((tiles, height, 2, width // 4), np.int32), np.zeros((2, tiles), np.int32)
    stacks = stack([tiles], height, *form), stack([depth], width, *form)
    return *state, *stacks, np.zeros((depth, width), np.int32)


FORMS = (384, "i1", "f4"), (384, "f4", "f4"), (384, "f8", "f8"), (40, "f8", None), (2, "f8", None)
CALLS = [
    (hashing.horner, (KEYS, WRAPPING, None)),
    (hashing.horner, (KEYS, PRIME, KEYS)),
    (gains.sample, (KEYS, WRAPPING, KEYS, KEYS[:8])),
    (gains.sample, (KEYS, PRIME, None, KEYS[:1])),
    (gains.count_open, (BITS, np.zeros(SETS + 1, np.int32), 8)),
    (lookup.close_covered, (None, KEYS, None, BITS)),
    (lookup.close_covered, (BITS, KEYS, CUCKOO, BITS[:32])),
    (lookup.look_up, (KEYS, CUCKOO, np.zeros(32, np.int64))),
    *((distances.distance_codes, [stack([], 512, *form)] * 2) for form in FORMS),
    *((distances.mark_below, [*[stack([], 512, *form)] * 2, LIMITS]) for form in FORMS),
    *((distances.keep_lowest, selecting(form, *TUNING.accelerator_stacks)) for form in FORMS),
]
