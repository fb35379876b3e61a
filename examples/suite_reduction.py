"""Which tests reach the most lines of code in a minute, and how few seconds reach them all?

The suite here is random. A real one is a table with a row for each test: its name, its time, and
the lines that a coverage tool saw it run.
"""

import numpy as np
import pyarrow as pa

import jaxcov

rng = np.random.default_rng(0)
lengths = rng.integers(5, 200, 2000)
starts = rng.integers(0, 20_000, len(lengths))
suite = pa.table(
    {
        "test": [f"test_{number}" for number in range(len(lengths))],
        "seconds": (lengths / 100 * rng.lognormal(0, 0.5, len(lengths))).round(2),
        "lines": [np.arange(start, start + n) for start, n in zip(starts, lengths, strict=True)],
    }
)

with jaxcov.read_sets(suite, id_column="test") as tests:
    print(jaxcov.max_coverage(tests, costs="seconds", budget=60, improve=2000, certify=True))
    print(jaxcov.min_cover(tests, costs="seconds", certify=True))
