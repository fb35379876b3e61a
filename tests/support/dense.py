"""Random vectors, and plain references on the matrix of all their distances, in float64."""

import numpy as np
from hypothesis import strategies as st


def clustered(seed, rows, dimensions, clusters=8, spread=0.4):
    rng = np.random.default_rng(seed)
    centres = rng.standard_normal((clusters, dimensions))
    noise = spread * rng.standard_normal((rows, dimensions))
    return (centres[rng.integers(clusters, size=rows)] + noise).astype(np.float32)


def vector_sets(fewest=1, most=300):
    return st.builds(
        clustered,
        seed=st.integers(0, 2**32),
        rows=st.integers(fewest, most) | st.just(most),
        dimensions=st.sampled_from([2, 24]),
        clusters=st.sampled_from([1, 8]),
    )


metrics = st.sampled_from(["cosine", "euclidean"])


def euclidean(points, candidates, metric):
    """The distances that the search goes by: for cosine, those between vectors of length 1."""
    points, candidates = (np.asarray(each, np.float64) for each in (points, candidates))
    if metric == "cosine":
        points, candidates = (x / np.linalg.norm(x, axis=1)[:, None] for x in (points, candidates))
    return np.array([np.linalg.norm(candidates - point, axis=1) for point in points])


def distances(points, candidates, metric):
    """The distances by the metric itself."""
    lengths = euclidean(points, candidates, metric)
    return lengths**2 / 2 if metric == "cosine" else lengths


def facility_location(lengths, k, weights=None):
    """Greedy on all pairs: take the candidate that brings the points nearest, k times over."""
    weights = np.ones(len(lengths)) if weights is None else weights
    picks, best = [], np.full(len(lengths), np.inf)
    for _ in range(k):
        totals = weights @ np.minimum(best[:, None], lengths)
        totals[picks] = np.inf
        picks.append(int(totals.argmin()))
        best = np.minimum(best, lengths[:, picks[-1]])
    return picks


def share_of_greedys_gain(lengths, picks, weights=None):
    """How much nearer than random rows the picks are, as a share of that for dense greedy's."""
    rng, k = np.random.default_rng(0), len(picks)

    def mean(chosen):
        return np.average(lengths[:, chosen].min(axis=1), weights=weights)

    chance = np.mean([mean(rng.permutation(lengths.shape[1])[:k]) for _ in range(30)])
    return (chance - mean(picks)) / (chance - mean(facility_location(lengths, k, weights)))
