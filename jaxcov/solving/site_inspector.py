"""The work behind the methods of a `Result` whose picks are sites of `within`."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.common.sampling import sampled
from jaxcov.display.site_map import SiteMap
from jaxcov.errors import InputError
from jaxcov.kernels.runtime import choose_devices
from jaxcov.sets.keys import Signs, is_text_type, to_keys
from jaxcov.sets.picks import Picks
from jaxcov.sets.source import Reopen, Sets
from jaxcov.sets.spool import Spool
from jaxcov.siting.geometry import Geometry
from jaxcov.siting.layout import Reach, find_reach
from jaxcov.siting.locations import Locations, Opener
from jaxcov.siting.search import Search
from jaxcov.solving.inspector import Inspector

# A map shows at most so many points, which is more than it has pixels to tell apart.
_MOST_DRAWN = 200_000
# A circle is drawn with so many corners.
_CORNERS = 73


@dataclass(frozen=True, eq=False)
class SiteInspector:
    """An `Inspector` that also knows where its picks lie, and so needs only the points again.

    Attributes:
        coordinates: float64[picks, dimensions], in order of choice.
        platform: The kind of device that searched; None for JAX's default.
    """

    sets: Inspector
    coordinates: Floats
    geometry: Geometry
    opener: Opener
    platform: str | None

    @staticmethod
    def of(inspector: Inspector, reach: Reach) -> "SiteInspector":
        """Return the inspector of some picks among the sets of a layout."""
        coordinates, search = reach.sites.at(inspector.picks.positions), reach.search
        platform = None if search.device is None else search.device.platform
        return SiteInspector(inspector, coordinates, search.geometry, reach.point_opener, platform)

    @property
    def reopen(self) -> Reopen:
        return self.sets.reopen

    @property
    def picks(self) -> Picks:
        return self.sets.picks

    def explain(self, data: object) -> tuple[Ints, NDArray[Any]]:
        if isinstance(data, Sets):
            return self.sets.explain(data)
        if self.sets.elements.by_frequency:
            raise ValueError("weights by frequency rest on all the sites; pass the Sets of within")
        with self._points(data) as points, closing(Spool()) as spool:
            reach = find_reach(self._picks(), points, self._search, self.opener, spool)
            alone = replace(self.sets, picks=Picks(np.arange(len(self.coordinates))))
            return alone.explain(Sets(reach, spool, self.sets.reopen))

    def uncovered(self, data: object) -> pa.Array:
        with self._points(data) as points:
            is_reached, is_given = self._are_reached(points), self._are_given(points)
            if np.count_nonzero(is_reached & ~is_given) != self.sets.count:
                raise InputError(
                    f"{points.layout.place} is not the points that the sites were chosen for"
                )
            missed = points.elements.filter(~(is_reached | is_given))
        return missed.cast(pa.string()) if is_text_type(missed.type) else missed

    def assign(self, data: object, exact: bool) -> pa.Table:
        positions = self.sets.picks.positions
        if not len(positions):
            raise ValueError("no site was chosen, so none is the nearest")
        order = positions.argsort()
        with self._points(data) as points:
            rows, distances = self._search.nearest(self.coordinates[order], points)
        return pa.table({"pick": positions[order][rows], "distance": distances})

    def site_map(self, data: object) -> SiteMap:
        """Return what a map of the picks among some points shows."""
        with self._points(data) as points:
            points.check_mappable()
            is_covered = self._are_reached(points) | self._are_given(points)
            drawn = sampled(np.arange(len(points)), _MOST_DRAWN, 0, "map")
            vectors, covered = points.layout.vectors, np.count_nonzero(is_covered)
            sites = self.coordinates.reshape(-1, 2)
            names = vectors.names[::-1] if points.is_reversed else vectors.names
            return SiteMap(
                sites=sites,
                circles=self.geometry.circles(sites, _CORNERS),
                points=points.at(drawn),
                is_covered=is_covered[drawn],
                counts=(int(covered), len(points) - int(covered)),
                axes=names if vectors.are_components else None,
                is_globe=self.geometry.metric == "haversine",
            )

    @property
    def _search(self) -> Search:
        return Search(self.geometry, self.sets.memory, choose_devices(self.platform)[0], None)

    def _picks(self) -> Locations:
        """Return the picks as the only sites."""
        return self.opener.open(self.coordinates, Spool(), ExitStack())

    @contextmanager
    def _points(self, data: object) -> Iterator[Locations]:
        """Give the points of some `Sets` of `within`, or those of a source."""
        if isinstance(data, Sets) and isinstance(data._layout, Reach):
            data._check_open()
            yield data._layout.points
            return
        with ExitStack() as owned:
            yield self.opener.open(data, owned.enter_context(closing(Spool())), owned)

    def _are_reached(self, points: Locations) -> Mask:
        is_reached = np.zeros(len(points), np.bool_)
        for batch in self._search.reached(self._picks(), points) if len(self.coordinates) else ():
            is_reached[batch.keys] = True
        return is_reached

    def _are_given(self, points: Locations) -> Mask:
        """Return a mask of the points that the caller gave as `covered`."""
        listed = self.sets.elements.with_covered_listed().covered.keys
        return np.isin(to_keys(points.elements, Signs()), listed)
