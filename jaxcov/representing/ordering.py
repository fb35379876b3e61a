"""Putting picks in the order of their use, so that the first few stand for the rows too.

Greedy on near neighbours begins wherever a pick beats those by most, and may give one cluster many
picks before another has any. So the first picks are put in the order of greedy on all the distances
from a sample of rows, the *jurors*. The rest keep theirs. Here too, a gain is
multiplied by the pick's merit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.sampling import sampled
from jaxcov.neighbours.ruler import Ruler
from jaxcov.neighbours.tiles import all_codes, distances_of
from jaxcov.neighbours.vectors import by_metric
from jaxcov.representing.kept import KeptVectors

JURORS = 1 << 11
"""The number of jurors, and the most picks that they put in order."""

# A sample cannot rank picks that gain less than the whole distance of so many jurors.
_FEWEST_SWAYED = 2
# The gains are corrected for so many jurors at a time, which stay in the processor's cache.
_JURORS_AT_ONCE = 32


def in_order_of_use(
    picks: Ints,
    fixed: int,
    merits: Floats,
    vectors: KeptVectors,
    jurors: NDArray[Any],
    shares: Floats,
    caps: Floats,
    is_whole: bool,
    ruler: Ruler,
) -> Ints:
    """Return the picks in a new order, but for the first few, which are `fixed`.

    Args:
        caps: The length from each juror to the nearest row that the caller has, or infinity.
        is_whole: Whether the jurors are all the rows, and no sample of them.
    """
    if len(picks) - fixed < 2:
        return picks
    coded, best = ruler.coder.code(jurors), by_metric(caps / ruler.coder.unit, vectors.metric)

    def distances_to(matrix: NDArray[Any]) -> NDArray[np.float32]:
        codes = all_codes(coded, ruler.coder.code(matrix), ruler.device)
        return by_metric(distances_of(codes), vectors.metric)

    for _, matrix in vectors.batches(picks[:fixed], JURORS):
        best = np.minimum(best, distances_to(matrix).min(axis=1))
    turns = sampled(np.arange(fixed, len(picks)), JURORS, 0, "ordering")
    distances = distances_to(vectors.matrix(picks[turns]))
    least = 0 if is_whole else _FEWEST_SWAYED / len(jurors)
    head = turns[_greedy(distances, merits[turns], shares, best, least)]
    return np.concatenate([picks[:fixed], picks[head], np.delete(picks, head)[fixed:]])


def _greedy(
    distances: NDArray[np.float32], merits: Floats, shares: Floats, best: Floats, least: float
) -> Ints:
    """Pick columns, each of which brings the rows nearest, until that is by the `least` share."""
    picks = []
    if np.isinf(best).all():
        # With no distance yet to fall from, the first gain is from each row's furthest column.
        gains = shares @ distances.max(axis=1) - np.einsum("i,ij->j", shares, distances)
        picks.append((gains * merits).argmax())
        best = distances[:, picks[0]].astype(np.float64)
    gains = _worth(distances, shares, np.zeros(len(best)), best)
    while True:
        gains[picks[-1:]] = 0
        pick = (gains * merits).argmax()
        if gains[pick] * merits[pick] <= least * (shares @ best):
            return np.array(picks, np.int64)
        picks.append(pick)
        nearer = np.minimum(best, distances[:, pick])
        gains -= _worth(distances, shares, nearer, best)
        best = nearer


def _worth(distances: NDArray[np.float32], shares: Floats, low: Floats, high: Floats) -> Floats:
    """Return how much of the way from each row's `high` distance to its `low` each column goes."""
    worth, rows = np.zeros(distances.shape[1]), np.flatnonzero(low < high)
    for start in range(0, len(rows), _JURORS_AT_ONCE):
        own = rows[start : start + _JURORS_AT_ONCE]
        ways = high[own, None] - distances[own].clip(low[own, None], high[own, None])
        worth += np.einsum("i,ij->j", shares[own], ways)
    return worth
