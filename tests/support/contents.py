import numpy as np
from reference import key

from jaxcov.sets.keys import Signs


def contents(sets, load=64):
    """The keys of each set, as the engine would receive them."""
    batches = [batch for part in sets._parts() for batch in part.batches(load, Signs())]
    return [set(b.slice(row, row + 1).keys.tolist()) for b in batches for row in range(len(b))]


def keyed(lists):
    """What `contents` should give for these elements."""
    return [set(map(key, members)) for members in lists]


def ids_of(sets):
    return sets._picks(np.arange(len(sets))).ids
