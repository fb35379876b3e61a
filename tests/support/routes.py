"""Sending a small problem down each of the ways that `Exact` has for large ones."""

from jaxcov.common.tuning import tuned

_TUNINGS = {
    "listing": {},
    "solver": {"hopeless_listing": -1},
    "margins, then sparse listing": {"few_sets": 0, "most_dense_cells": 0, "listing_cells": 30},
    "margins, then solver": {"few_sets": 0, "hopeless_listing": -1},
}
ROUTES = list(_TUNINGS)


def routed(route):
    return tuned(**_TUNINGS[route])
