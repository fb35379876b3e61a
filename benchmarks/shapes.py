"""Vectors of awkward shapes: `python -m benchmarks.shapes`. It needs no corpus.

Each shape is made small enough for all pairs to be compared, and large enough for lists. The picks
are set beside random rows, and beside the rows nearest to the centres of scikit-learn's k-means.
What the result reports is checked against all the distances, in float64. The output is Markdown.
"""

import argparse
import time

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.measure import hardware, print_header, print_row

# Rows and k. With 50 picks or more, the larger size has too many candidates to compare all pairs.
CASES = (6_000, 20), (6_000, 300), (24_000, 50), (24_000, 1_200)


def around(rng, centres, rows, spread, shares=None):
    labels = rng.choice(len(centres), rows, p=shares and np.divide(shares, sum(shares)))
    spreads = np.broadcast_to(spread, len(centres))[labels, None]
    return centres[labels] + spreads * rng.normal(size=(rows, centres.shape[1]))


def nested_clusters(rng, rows):
    centres = rng.normal(size=(10, 1, 64)) + 0.1 * rng.normal(size=(10, 12, 64))
    return around(rng, centres.reshape(120, 64), rows, 0.02, [21] * 12 + [1] * 108)


def unequal_sizes(rng, rows):
    return around(rng, rng.normal(size=(60, 32)), rows, 0.1, [1 / x**1.5 for x in range(1, 61)])


def unequal_spreads(rng, rows):
    return around(rng, 10 * rng.normal(size=(30, 4)), rows, np.geomspace(0.003, 3, 30))


def copies(rng, rows):
    return around(
        rng, rng.normal(size=(rows // 5, 48)), rows, 0, [1 / (x + 1) for x in range(rows // 5)]
    )


def near_copies_in_a_cloud(rng, rows):
    crowds = around(rng, 2 * rng.normal(size=(rows // 80, 24)), rows // 2, 1e-3)
    return np.vstack([crowds, rng.normal(size=(rows // 2, 24))])


def a_column_of_prices(rng, rows):
    return np.column_stack([rng.choice([0, 2e4, 5e4, 1e5], rows), rng.normal(size=(rows, 11))])


def a_column_of_times(rng, rows):
    days = 1.7e9 + 86400 * 365 * rng.integers(5, size=rows)
    return np.column_stack([days, rng.normal(size=(rows, 15))])


def unlike_scales(rng, rows):
    return rng.normal(size=(rows, 20)) * np.geomspace(1e-3, 1e3, 20)


def far_from_the_origin(rng, rows):
    return 1e5 + around(rng, rng.normal(size=(25, 32)), rows, 0.2)


def sorted_rows(rng, rows):
    return np.cumsum(rng.normal(size=(rows, 16)), axis=0)


def one_dimension(rng, rows):
    return rng.lognormal(0, 1.5, size=(rows, 1))


def towns_on_a_plane(rng, rows):
    spreads, sizes = rng.lognormal(-5, 1, 80), rng.pareto(1, 80).tolist()
    return around(rng, rng.random((80, 2)), rows, spreads, sizes)


def a_plane_in_many_dimensions(rng, rows):
    return rng.random((rows, 2)) @ rng.normal(size=(2, 100))


def many_dimensions(rng, rows):
    return around(rng, rng.normal(size=(50, 512)), rows, 1)


def wild_outliers(rng, rows):
    vectors = rng.normal(size=(rows, 16))
    vectors[rng.choice(rows, 12)] *= 1e4
    return vectors


def heavy_tails(rng, rows):
    return rng.standard_t(1.5, size=(rows, 10))


BY_COSINE = nested_clusters, copies, far_from_the_origin, many_dimensions
SHAPES = (
    *BY_COSINE,
    *(unequal_sizes, unequal_spreads, near_copies_in_a_cloud, a_column_of_prices),
    *(a_column_of_times, unlike_scales, sorted_rows, one_dimension, towns_on_a_plane),
    *(a_plane_in_many_dimensions, wild_outliers, heavy_tails),
)


def nearest(points, others):
    """The row of each point's nearest other, and the distance, by subtracting in float64."""
    blocks = (cdist(points[at : at + 1024], others) for at in range(0, len(points), 1024))
    return map(
        np.concatenate, zip(*((x.argmin(axis=1), x.min(axis=1)) for x in blocks), strict=True)
    )


def nearest_to_means(vectors, k):
    from sklearn.cluster import KMeans

    centred = vectors - np.median(vectors, axis=0)
    centred /= abs(centred).max()
    return next(nearest(KMeans(k, random_state=0).fit(centred).cluster_centers_, centred))


def compare(vectors, k, metric):
    """The ratios of mean distances, the errors of what is reported, and the seconds of the call."""
    import jaxcov
    from jaxcov.common.sampling import sampled

    is_cosine = metric == "cosine"
    placed = vectors / np.linalg.norm(vectors, axis=1, keepdims=True) if is_cosine else vectors

    def assigned(picks):
        rows, lengths = nearest(placed, placed[np.sort(picks)])
        return np.sort(picks)[rows], lengths**2 / 2 if is_cosine else lengths

    started = time.perf_counter()
    result = jaxcov.representatives(vectors, k, metric=metric)
    seconds, (picks, distances) = time.perf_counter() - started, assigned(result.indices)
    random = assigned(sampled(np.arange(len(vectors)), k, 0, "random"))[1].mean()
    means, ours = assigned(nearest_to_means(placed, k))[1].mean(), distances.mean()
    reported = result.comparison.chosen / ours, result.comparison.random / random
    table = result.assign(vectors)
    is_wrong = table["pick"].to_numpy() != picks
    is_wrong |= ~np.isclose(table["distance"], distances, rtol=1e-6, atol=0)
    return ours / random, ours / means, max(abs(x - 1) for x in reported), is_wrong.sum(), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[shape.__name__ for shape in SHAPES])
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print(hardware())
    names = (f"{k:,} of {rows:,}" for rows, k in CASES)
    title = "The mean distance over k-means', and the worst of the four cases for the rest"
    print_header(title, "shape", *names, "over random", "error", "wrongly assigned", "time")
    for shape in SHAPES:
        if not given.only or shape.__name__ in given.only:
            metric = "cosine" if shape in BY_COSINE else "euclidean"
            found = np.array(
                [compare(shape(np.random.default_rng(given.seed), n), k, metric) for n, k in CASES]
            )
            random, _, error, wrong, seconds = found.max(axis=0)
            print_row(
                shape.__name__.replace("_", " ") + ", by cosine" * (metric == "cosine"),
                *(f"{ratio:.2f}" for ratio in found[:, 1]),
                *(f"{random:.2f}", f"{error:.1%}", f"{wrong:.0f}", f"{seconds:.1f} s"),
            )


if __name__ == "__main__":
    main()
