"""The map of some chosen sites, with the points that they cover and miss."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats, Mask
from jaxcov.display.plot import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Blue and vermilion, which people with any common colour blindness can tell apart.
_COVERED_COLOUR, _MISSED_COLOUR = "#56b4e9", "#d55e00"
# The area of all the points' dots together, and the least and the most of one, in square points.
_INK, _SMALLEST_DOT, _LARGEST_DOT = 12_000, 0.3, 16
# Nearer to a pole than this cosine of the latitude, a true scale would leave no room for the map.
_LEAST_COSINE = 0.1


class SiteMap(NamedTuple):
    """What a map shows. The last axis of each array has the two coordinates.

    Attributes:
        circles: [sites, corners, 2], the edge of each site's reach.
        points: All the points, or a sample of them.
        counts: How many of all the points are covered, and how many are missed.
        axes: The names of the coordinates, if they have any.
        is_globe: Whether the coordinates are a latitude and a longitude.
    """

    sites: Floats
    circles: Floats
    points: Floats
    is_covered: Mask
    counts: tuple[int, int]
    axes: Sequence[str] | None
    is_globe: bool


def draw_map(shown: SiteMap, ax: "Axes | None") -> "Axes":
    """Draw a map, on new axes if `ax` is None."""
    ax = axes_or_new(ax)
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.legend_handler import HandlerPathCollection

    sites, circles, points = shown.sites, shown.circles, shown.points
    names, aspect = shown.axes or ("x", "y"), 1.0
    if shown.is_globe:
        west = _western_edge(np.append(points[:, 1], sites[:, 1]))
        points, moved = (_as_east_and_north(each, west) for each in (points, sites))
        circles, sites = circles[..., ::-1] + (moved - sites[:, ::-1])[:, None], moved
        middle = math.radians(np.median(points[:, 1])) if len(points) else 0
        names, aspect = ("longitude", "latitude"), 1 / max(math.cos(middle), _LEAST_COSINE)

    size = np.clip(_INK / max(len(points), 1), _SMALLEST_DOT, _LARGEST_DOT)
    covered, missed = points[shown.is_covered], points[~shown.is_covered]
    kinds = ("covered", covered, _COVERED_COLOUR), ("missed", missed, _MISSED_COLOUR)
    for (name, own, colour), count in zip(kinds, shown.counts, strict=True):
        label = f"{name} ({count:,})"
        ax.scatter(own[:, 0], own[:, 1], size, colour, linewidths=0, label=label, rasterized=True)
    ax.add_collection(LineCollection(list(circles), colors="0.25", linewidths=0.6))
    ax.plot(sites[:, 0], sites[:, 1], "k+", markersize=4, label=f"sites ({len(sites):,})")
    # A column's name is plain text, whatever dollar signs it has.
    ax.set_xlabel(names[0], parse_math=False, usetex=False)
    ax.set_ylabel(names[1], parse_math=False, usetex=False)
    ax.set_aspect(aspect)
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=5)
    handlers = {PathCollection: HandlerPathCollection(sizes=[_LARGEST_DOT])}
    ax.legend(handler_map=handlers, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
    return ax


def _western_edge(longitudes: Floats) -> float:
    """Return the longitude after the widest gap, so that the date line cuts no region in two."""
    rising = np.unique((longitudes + 180) % 360 - 180)
    if not len(rising):
        return -180
    return float(rising[np.diff(rising, prepend=rising[-1] - 360).argmax()]) - 1e-6


def _as_east_and_north(coordinates: Floats, west: float) -> Floats:
    latitudes, longitudes = coordinates.T
    return np.stack([(longitudes - west) % 360 + west, latitudes], axis=1)
