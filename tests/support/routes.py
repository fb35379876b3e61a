"""Sending a small problem down each of the ways that `Exact` has for large ones."""

import math
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

_SOLVER = {"jaxcov.polish.listing.Listing.seconds": lambda self: math.inf}
_MARGINS = {"jaxcov.polish.exact.FEW_SETS": 0}
_PATCHES = {
    "listing": {},
    "solver": _SOLVER,
    "margins, then sparse listing": _MARGINS
    | {"jaxcov.polish.choices._MOST_DENSE_CELLS": 0, "jaxcov.polish.listing._BATCH_CELLS": 30},
    "margins, then solver": _MARGINS | _SOLVER,
}
ROUTES = list(_PATCHES)


@contextmanager
def routed(route):
    with ExitStack() as stack:
        for name, value in _PATCHES[route].items():
            stack.enter_context(patch(name, value))
        yield
