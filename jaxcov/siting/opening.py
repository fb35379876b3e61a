"""The steps of one call of `within`, from its arguments to its `Sets`."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, get_args

from jaxcov.common import arguments
from jaxcov.engine.memory import Memory, hand_back
from jaxcov.errors import warn
from jaxcov.hints import Column, Devices, MemoryLimit, SiteMetric
from jaxcov.kernels.runtime import choose_devices
from jaxcov.readers.options import Options
from jaxcov.readers.read import Reopener
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool
from jaxcov.siting.geometry import Geometry
from jaxcov.siting.layout import Reach, find_reach
from jaxcov.siting.locations import Opener
from jaxcov.siting.search import Search

_UNITS = {
    "euclidean": 'it is in the unit of the coordinates; for degrees, pass metric="haversine"',
    "cosine": "it is 1 less the cosine, from 0 to 2",
    "haversine": "it is in metres, and the coordinates are in degrees",
}


def open_within(
    sites: Any,
    radius: float,
    points: Any,
    *,
    metric: SiteMetric,
    point_columns: Sequence[Column] | None,
    point_id_column: Column | None,
    memory_limit: MemoryLimit,
    progress: bool | None,
    device: Devices | None,
    **reading: Any,
) -> Sets:
    """Check the arguments of `within`, and find its sets. `reading` has fields of `Options`."""
    arguments.choice("metric", metric, get_args(SiteMetric))
    if (radius := arguments.real("radius", radius, above=-math.inf)) < 0:
        raise ValueError(f"radius must not be negative, but is {radius:g}")
    search = Search(
        Geometry(metric, radius),
        Memory(arguments.memory_limit(memory_limit)),
        choose_devices(device)[0],
        None if progress is None else arguments.flag("progress", progress),
    )
    options = point_options = Options.for_representatives(metric, **reading)
    if point_columns is not None:
        point_options = replace(point_options, column=None, columns=point_columns)
    if point_id_column is not None:
        point_options = replace(point_options, id_column=point_id_column)
    if points is None and point_options != options:
        raise ValueError("point_columns= and point_id_column= have no effect without points=")
    are_one = points is None or (points is sites and point_options == options)
    site_opener = Opener(options, metric, is_lenient=not are_one)
    point_opener = Opener(
        point_options, metric, is_lenient=True, needs_ids=point_id_column is not None
    )

    with ExitStack() as owned:
        spool = owned.enter_context(closing(Spool()))
        own = site_opener.open(sites, spool, owned)
        others = own if are_one else point_opener.open(points, spool, owned)
        reach = find_reach(own, others, search, point_opener, spool)
        _warn_of_useless_radius(reach)
        hand_back(search.memory.pool_bytes)
        sets = Sets(reach, spool, Reopener(site_opener.options_for(sites)))
        sets._owned = owned.pop_all()
        return sets


def _warn_of_useless_radius(reach: Reach) -> None:
    """Warn if the radius leaves nothing to choose between the sites."""
    sites, points, geometry = len(reach.sites), len(reach.points), reach.search.geometry
    if points > 1 and reach.entries == sites * points > 0:
        problem = "every site reaches all the points"
    elif reach.points is reach.sites and reach.entries == sites > 1:
        problem = "no site reaches another point"
    elif sites and points and not reach.entries:
        problem = "no site reaches any point"
    else:
        return
    warn(f"within {geometry}, {problem}; check the radius: {_UNITS[geometry.metric]}")
