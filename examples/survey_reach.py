"""TURF: which 3 flavours reach the most people, once respondents are weighted?

The survey here is random. A real one in CSV or xlsx is read with the same arguments.
"""

import numpy as np
import pyarrow as pa

import jaxcov

FLAVOURS = ["vanilla", "chocolate", "fudge", "lemon", "mango", "mint", "coffee", "pistachio"]

rng = np.random.default_rng(0)
kinds = rng.integers(0, 5, 1000)
tastes = rng.beta(0.5, 1.5, (5, len(FLAVOURS)))
ticks = rng.random((len(kinds), len(FLAVOURS))) < tastes[kinds]
survey = pa.table(
    {
        "respondent": [f"R{number}" for number in range(len(kinds))],
        "weight": rng.uniform(0.5, 1.5, len(kinds)).round(2),
        **dict(zip(FLAVOURS, ticks.T, strict=True)),
    }
)

with jaxcov.read_sets(survey, id_column="respondent", columns=FLAVOURS) as flavours:
    result = jaxcov.max_coverage(
        flavours,
        k=3,
        weights="weight",
        include=flavours.positions(["vanilla"]),
        improve=1000,
        certify=True,
    )
    print(result)
    print(result.explain(flavours).select(["id", "size", "unique"]).to_pylist())
print(f"Reach: {result.coverage / np.sum(survey['weight'].to_numpy()):.1%}")
