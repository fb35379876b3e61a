"""Which 10 accounts reach the most followers?

    python examples/reach.py [EDGE_LIST]

Each line of the edge list is an account and one of its followers. With none given, a random
network with a few very popular accounts serves.
"""

import io
import sys

import numpy as np

import jaxcov

if len(sys.argv) > 1:
    edges = sys.argv[1]
else:
    rng = np.random.default_rng(0)
    edges = io.BytesIO()
    np.savetxt(edges, np.c_[rng.zipf(1.3, 100_000) % 5000, rng.integers(0, 50_000, 100_000)], "%d")
    edges.seek(0)

with jaxcov.read_sets(edges, layout="pairs") as accounts:
    print(jaxcov.describe(accounts))
    print(jaxcov.max_coverage(accounts, k=10))
