"""What the coordinates mean: their reference system, the order of their axes, and their unit."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jaxcov.common import arguments
from jaxcov.common.arrays import Floats
from jaxcov.errors import InputError
from jaxcov.hints import SiteMetric
from jaxcov.readers.layouts.vectors import VectorColumns
from jaxcov.readers.sources.libraries import geo_library
from jaxcov.sets.summary import format_values

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_LENGTH = re.compile(rf"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({'|'.join(_METRES)})\s*")
# The names of the axes that point east and north: in degrees, and of any kind.
_DEGREES = (
    r"longitud|längengrad|[经経經]度|(lon|lng|long)(dd|deg|lat)?\b",
    r"latitud|breitengrad|[纬緯]度|lat(dd|deg|lon|lng|long)?\b",
)
_PLANE = r"\bx(coord)?\b|\beast", r"\by(coord)?\b|\bnorth"
_BETWEEN_WORDS = re.compile(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])")
_WGS84 = re.compile(r"(?i)(urn:ogc:def:crs:)?(OGC:([\d.]*:)?CRS84|EPSG:([\d.]*:)?4326)")
# National grids keep within this share of true lengths. Web Mercator does only near the equator.
_MOST_DISTORTION = 0.02


class Axes(NamedTuple):
    """What one source says of its coordinates.

    Attributes:
        crs: The reference system that it names, if any.
        is_east_first: Whether x, or the longitude, comes first; None if nothing tells.
        names_degrees: Whether its columns are named as a latitude and a longitude.
    """

    origin: str
    crs: str | None = None
    is_east_first: bool | None = None
    is_geometry: bool = False
    names_degrees: bool = False

    @staticmethod
    def of(columns: VectorColumns) -> "Axes":
        origin = f"{columns.place}, in {format_values(columns.names)},"
        if columns.geometry is not None:
            return Axes(origin, columns.geometry.crs, is_east_first=True, is_geometry=True)
        words = ",".join(_BETWEEN_WORDS.sub(" ", name) for name in columns.names).lower()
        for patterns in _DEGREES, _PLANE:
            east, north = (re.search(pattern, words) for pattern in patterns)
            if east and north:
                is_east_first = east.start() < north.start()
                return Axes(origin, None, is_east_first, names_degrees=patterns is _DEGREES)
            # One of two names is enough, unless the other is like it, as x2 is like x1.
            if (found := east or north) and len(columns.names) == 2:
                first, second = (bool(found.re.search(each)) for each in words.split(","))
                if first != second:
                    is_latitude = patterns is _DEGREES and found is north
                    return Axes(origin, None, first == (found is east), names_degrees=is_latitude)
        return Axes(origin)


def length(radius: object) -> tuple[float, bool]:
    """Check a radius. Return it, in metres if it has a unit, and whether it has."""
    if has_unit := isinstance(radius, str):
        if not (found := _LENGTH.fullmatch(str(radius).lower())):
            raise ValueError(
                f'radius must be a number, or have a unit of {", ".join(_METRES)}, as "400m" has, '
                f"unlike {radius!r}"
            )
        radius = float(found[1]) * _METRES[found[2]]
    if (radius := arguments.real("radius", radius, above=-math.inf)) < 0:
        raise ValueError(f"radius must not be negative, but is {radius:g}")
    return radius, has_unit


@dataclass(frozen=True)
class Reference:
    """All that settles the metric: the caller's own, a unit on the radius, and the sources."""

    stated: SiteMetric | None = None
    has_unit: bool = False
    sources: Sequence[Axes] = ()

    @property
    def metric(self) -> SiteMetric:
        """The metric. It raises `InputError` if the sources disagree, or leave it in doubt."""
        named = next((each for each in self.sources if each.crs), None)
        degrees = next((each for each in self.sources if each.names_degrees), None)
        if named:
            self._check_against(named)
        if self.stated is not None:
            return self.stated
        if named:
            return "haversine" if self._projection is None else "euclidean"
        if degrees and self.has_unit:
            return "haversine"
        if degrees:
            raise InputError(
                f"{degrees.origin} has latitudes and longitudes; give the radius a unit, as in "
                'radius="400m", or pass metric="haversine" for metres, or metric="euclidean" to '
                "take them for a plane"
            )
        if shapes := next((each for each in self.sources if each.is_geometry), None):
            raise InputError(
                f'{shapes.origin} names no reference system; pass metric="haversine" for '
                'longitudes and latitudes, or metric="euclidean" for a plane'
            )
        return "euclidean"

    def is_reversed(self, axes: Axes) -> bool:
        """Return whether a source's two axes must change places. It may be a further source.

        The latitude has to come first. In a plane, the order is that of the first source to tell.
        """
        metric, joined = self.metric, replace(self, sources=[*self.sources, axes])
        if joined.metric != metric:
            raise InputError(f"{axes.origin} has degrees, but the sites were chosen in a plane")
        orders = (each.is_east_first for each in joined.sources if each.is_east_first is not None)
        return axes.is_east_first not in (None, metric != "haversine" and next(orders, None))

    def in_own_unit(self, radius: float) -> float:
        """Convert the radius that `length` gave to the unit of the metric."""
        if not self.has_unit or self.metric == "haversine":
            return radius
        if self.metric == "cosine" or self._projection is None:
            raise InputError(
                f"{self.sources[0].origin} has no known unit of length, so the radius can have "
                'none; pass a plain number, or metric="haversine" for latitudes and longitudes'
            )
        return radius / float(self._projection.axis_info[0].unit_conversion_factor)

    @property
    def trusts_projection(self) -> bool:
        """Whether lengths in a projection are taken for true ones, without the caller's say."""
        is_plane = self._projection is not None and self._projection.is_projected
        return is_plane and (self.has_unit or self.stated is None)

    def check_scale(self, places: Floats) -> None:
        """Refuse a projection that stretches or shrinks lengths at some of the sites."""
        places = places[:, ::-1] if self.sources[0].is_east_first is False else places
        project = geo_library("pyproj").Proj(self._projection)
        factors = project.get_factors(*project(*places.T, inverse=True))
        worst = abs(np.append(factors.tissot_semimajor, factors.tissot_semiminor) - 1).max()
        if not worst <= _MOST_DISTORTION:
            raise InputError(
                f"lengths in {self._projection.name} are off by up to {worst:.0%} at these places; "
                "transform them to degrees, as geopandas' to_crs(4326) does, or pass "
                'metric="euclidean" and a plain number to measure in the projection even so'
            )

    def _check_against(self, named: Axes) -> None:
        """Refuse a metric or a source that contradicts the first reference system to be named."""
        has, is_projected = f"{named.origin} has {_name(named.crs)}", self._projection is not None
        if is_projected and self.stated == "haversine":
            raise InputError(f"{has}, which is not in degrees; leave out metric=")
        for other in self.sources:
            is_other_system = other.crs and not _are_one(named.crs, other.crs)
            if is_other_system or (other.names_degrees and is_projected):
                raise InputError(
                    f"{has}, but {other.origin} has {_name(other.crs)}; transform one to the "
                    "other's, as geopandas' to_crs() does"
                )

    @property
    def _projection(self) -> Any:
        """The reference system, if one is named and is not in degrees."""
        system = _system(next((each.crs for each in self.sources if each.crs), None))
        return None if system is None or system.is_geographic else system


@cache
def _system(crs: str | None) -> Any:
    """Return a reference system as pyproj has it; or None for WGS 84, which needs no library."""
    code = json.loads(crs).get("id", {}) if crs and crs.startswith("{") else {}
    if crs is None or _WGS84.fullmatch(f"{code['authority']}:{code['code']}" if code else crs):
        return None
    pyproj = geo_library("pyproj")
    try:
        system = pyproj.CRS(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(f"the reference system {crs:.60} is unknown; correct it") from None
    unit = system.axis_info[0].unit_conversion_factor
    if system.is_geocentric or (system.is_geographic and not math.isclose(unit, math.radians(1))):
        raise InputError(
            f"{system.name} is neither a plane nor in degrees; transform the places, as "
            "geopandas' to_crs(4326) does"
        )
    return None if system.equals("OGC:CRS84", ignore_axis_order=True) else system


def _are_one(first: str | None, second: str) -> bool:
    one, other = _system(first), _system(second)
    return one is other or (None not in (one, other) and one.equals(other, ignore_axis_order=True))


def _name(crs: str | None) -> str:
    return "degrees" if crs is None else getattr(_system(crs), "name", "WGS 84")
