"""Getting the vectors of a source that has been opened."""

import numpy as np

from jaxcov.errors import InputError
from jaxcov.hints import Metric
from jaxcov.neighbours.vectors import Vectors
from jaxcov.readers.layouts.vectors import VectorRows
from jaxcov.representing.facility import MOST_ROWS
from jaxcov.sets.source import Sets


def vectors_in(sets: Sets, metric: Metric, dimensions: int | None = None) -> Vectors:
    """Return all the vectors of a source, which must have so many `dimensions` if that is given."""
    layout = sets._layout
    if not isinstance(layout, VectorRows):
        raise InputError(
            f"{layout.place} holds neither vectors nor text; for sets, use max_coverage"
        )
    if len(sets) and dimensions not in (None, layout.vectors.dimensions):
        raise InputError(
            f"{layout.place} has vectors of {layout.vectors.dimensions:,} numbers, "
            f"but the rows to choose from have {dimensions:,}; use one model for both"
        )
    if len(sets) >= MOST_ROWS:
        raise InputError(f"{layout.place} has over {MOST_ROWS:,} vectors; choose from parts of it")
    return Vectors(layout.parts(), np.arange(len(sets)), metric)
