"""The programs of `benchmarks.sites`. Run as a module, this is a child process that calls one."""

import json
import sys
from pathlib import Path

import numpy as np

# The instances were published for a slightly larger Earth than jaxcov's.
PUBLISHED_EARTH, OUR_EARTH = 6_378_100, 6_371_008.8


def instance(path):
    """The latitudes and longitudes in a file of Máximo, Cordeau and Nascimento, and the demands."""
    coordinates, demands = (
        Path(path).read_text().split("NODE_COORD_SECTION")[1].split("DEMAND_SECTION")
    )
    return np.array(coordinates.split(), float).reshape(-1, 2), np.array(demands.split()[:-1], int)


def city(path, radius, k, seconds=None, improve=None):
    import jaxcov

    places, demands = instance(path)
    sets = jaxcov.within(places, radius * OUR_EARTH / PUBLISHED_EARTH, metric="haversine")
    method = seconds and jaxcov.Exact(seconds)
    weights = dict(enumerate(demands))
    return jaxcov.max_coverage(sets, k, weights=weights, method=method, improve=improve).coverage


def spopt(path, radius, k, seconds):
    """spopt's MCLP. The time limit is that of its solver, and comes after building the model."""
    import pulp
    from sklearn.metrics.pairwise import haversine_distances
    from spopt.locate import MCLP

    places, demands = instance(path)
    distances = PUBLISHED_EARTH * haversine_distances(np.radians(places))
    model = MCLP.from_cost_matrix(distances, demands, service_radius=radius, p_facilities=k)
    model.problem.solve(pulp.HiGHS(msg=False, timeLimit=seconds))
    is_chosen = np.array([(each.value() or 0) > 0.5 for each in model.fac_vars])
    return int(demands[(distances[is_chosen] <= radius).any(axis=0)].sum()) * int(
        is_chosen.sum() <= k
    )


def plane(path, radius, k, improve=None):
    import jaxcov

    return jaxcov.max_coverage(jaxcov.within(path, radius), k, improve=improve).coverage


def plane_baseline(path, radius, k):
    """Each pair once from SciPy's tree, sorted into sets and chosen among by compiled code."""
    import numba
    from scipy.spatial import KDTree

    from benchmarks.lazy_greedy import lazy_greedy

    @numba.njit
    def as_sets(pairs, count):
        offsets = np.ones(count + 1, np.int64)
        for a, b in pairs:
            offsets[a + 1] += 1
            offsets[b + 1] += 1
        offsets[0] = 0
        offsets = offsets.cumsum()
        ids, ends = np.empty(offsets[-1], np.uint32), offsets[:-1] + 1
        for point in range(count):
            ids[offsets[point]] = point
        for a, b in pairs:
            ids[ends[a]], ids[ends[b]] = b, a
            ends[a] += 1
            ends[b] += 1
        return offsets, ids

    points = np.load(path)
    pairs = KDTree(points, balanced_tree=False).query_pairs(radius, output_type="ndarray")
    return lazy_greedy(*as_sets(pairs, len(points)), len(points), k)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
