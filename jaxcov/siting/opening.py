"""The steps of one call of `within`, from its arguments to its `Sets`."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, get_args

from jaxcov.common import arguments
from jaxcov.engine.memory import Memory, hand_back
from jaxcov.errors import InputError, warn
from jaxcov.hints import Column, Devices, MemoryLimit, SiteMetric
from jaxcov.kernels.runtime import choose_devices
from jaxcov.readers.options import Options
from jaxcov.readers.read import Reopener
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool
from jaxcov.siting.geometry import Geometry
from jaxcov.siting.layout import Reach, find_reach
from jaxcov.siting.locations import Locations, Opener
from jaxcov.siting.reference import Axes, Reference, length
from jaxcov.siting.search import Search

# The most pairs of a site and a point in reach. They take 8 GB of temporary file, or more.
_MOST_PAIRS = 2_000_000_000
# A projection's scale is checked at so many of the sites.
_SCALED_SITES = 1000
_UNITS = {
    "euclidean": 'it is in the unit of the coordinates; for degrees, pass metric="haversine"',
    "cosine": "it is 1 less the cosine, from 0 to 2",
    "haversine": "it is in metres, and the coordinates are in degrees",
}


def open_within(
    sites: Any,
    radius: float | str,
    points: Any,
    *,
    metric: SiteMetric | None,
    point_columns: Sequence[Column] | None,
    point_id_column: Column | None,
    memory_limit: MemoryLimit,
    progress: bool | None,
    device: Devices | None,
    for_map: bool = False,
    **reading: Any,
) -> Sets:
    """Check the arguments of `within`, and find its sets. `reading` has fields of `Options`.

    With `for_map`, places that no map can show are refused before the search.
    """
    if metric is not None:
        arguments.choice("metric", metric, get_args(SiteMetric))
    radius, has_unit = length(radius)
    memory = Memory(arguments.memory_limit(memory_limit))
    first_device = choose_devices(device)[0]
    progress = None if progress is None else arguments.flag("progress", progress)
    options = Options.for_representatives(metric or "euclidean", places=True, **reading)
    point_options = options
    if point_columns is not None:
        point_options = replace(point_options, column=None, columns=point_columns)
    if point_id_column is not None:
        point_options = replace(point_options, id_column=point_id_column)
    if points is None and point_options != options:
        raise ValueError("point_columns= and point_id_column= have no effect without points=")
    are_one = points is None or (points is sites and point_options == options)
    site_opener = Opener(options, is_lenient=not are_one)
    point_opener = Opener(point_options, is_lenient=True, needs_ids=point_id_column is not None)

    with ExitStack() as owned:
        spool = owned.enter_context(closing(Spool()))
        site_rows, site_options = site_opener.read(sites, spool, owned)
        point_rows = site_rows if are_one else point_opener.read(points, spool, owned)[0]
        reference = Reference(
            metric, has_unit, [Axes.of(x.vectors) for x in (site_rows, point_rows)]
        )
        own = Locations.of(site_rows, reference)
        others = own if are_one else Locations.of(point_rows, reference)
        geometry = Geometry(reference.metric, reference.in_own_unit(radius))
        search = Search(geometry, memory, first_device, progress)
        if for_map:
            others.check_mappable()
        if reference.trusts_projection and len(own):
            reference.check_scale(own.sample(_SCALED_SITES, "scale"))
        _refuse_too_many_pairs(search, own, others)
        point_opener = replace(point_opener, reference=reference)
        reach = find_reach(own, others, search, point_opener, spool)
        _warn_of_useless_radius(reach)
        hand_back(search.memory.pool_bytes)
        sets = Sets(reach, spool, Reopener(site_options))
        sets._owned = owned.pop_all()
        return sets


def _refuse_too_many_pairs(search: Search, sites: Locations, points: Locations) -> None:
    if len(sites) * len(points) <= _MOST_PAIRS:
        return
    if (pairs := search.expected_pairs(sites, points)) > _MOST_PAIRS:
        raise InputError(
            f"within {search.geometry}, about {float(f'{pairs:.2g}'):,.0f} pairs of a site and a "
            f"point are in reach, and the limit is {_MOST_PAIRS:,}; use fewer sites, merge close "
            f"points, or check the radius: {_UNITS[search.geometry.metric]}"
        )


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
