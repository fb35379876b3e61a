"""The layout in which a set is a site, and its elements are the points within its reach."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.sources.python import SETS_SCHEMA
from jaxcov.sets.columns import ELEMENTS, ID, VECTOR, flatten_lists, list_array
from jaxcov.sets.layout import ElementRows, Encode, FingerprintColumns, InPlace, Layout
from jaxcov.sets.pieces import Rows, Stream, Table
from jaxcov.sets.spool import Spool
from jaxcov.sets.summary import format_value, format_values
from jaxcov.siting.geometry import Geometry
from jaxcov.siting.locations import Locations, Opener
from jaxcov.siting.search import Search, as_record_batch

# The name under which the points' elements stand beside their own columns.
_POINT = "jaxcov.point"
# A set holds a point's position in 32 bits.
_MOST_POINTS = 1 << 32


@dataclass(frozen=True, eq=False, kw_only=True)
class Reach(Layout):
    """The layout of `within`. Its `rows` are those of the sites.

    Attributes:
        point_opener: Opens other points as these were opened.
        table: The positions of each site's points, with any id of the site.
        entries: The number of pairs of a site and a point within its reach.
    """

    sites: Locations
    points: Locations
    search: Search
    point_opener: Opener
    table: Table
    entries: int

    @property
    def in_place(self) -> InPlace | None:
        if self.points.ids is not None:
            return None
        return InPlace(self.table, ELEMENTS, ID if ID in self.table.schema.names else None)

    @property
    def has_ids(self) -> bool:
        return self.sites.layout.has_ids

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        elements = encode(self.points.elements)
        for batch in self.table.batches(None):
            offsets, positions = flatten_lists(batch[ELEMENTS])
            yield batch.set_column(0, ELEMENTS, list_array(offsets, elements.take(positions)))

    def first_elements(self) -> list[object]:
        first = next(self.table.batches([ELEMENTS]))[ELEMENTS][0].values
        return list(self.points.elements.take(first[:10]).to_pylist())

    @property
    def fingerprint_columns(self) -> FingerprintColumns:
        return self.sites.layout.fingerprint_columns

    def fingerprint_batches(self) -> Iterator[pa.RecordBatch]:
        return self.sites.layout.fingerprint_batches()

    def set_rows(self) -> Rows:
        return self.rows

    def attribute(self, column: str) -> Iterator[pa.Array]:
        return self.sites.layout.attribute(column)

    def element_rows(self) -> ElementRows:
        rows, elements = self.points.layout.rows, self.points.elements

        def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            if columns == [_POINT]:
                return iter([pa.record_batch({_POINT: elements})])
            return rows.batches(columns)

        stream = Stream(rows.place, rows.schema, batches)
        return ElementRows(stream, _POINT, self.points.layout.frame_index)


def find_reach(
    sites: Locations, points: Locations, search: Search, point_opener: Opener, spool: Spool
) -> Reach:
    """Find the points within reach of each site, and store them in the spool."""
    own = sites.layout
    ids = None if own.in_place.id_column is None else sites.ids
    entries = 0

    def batches() -> Iterator[pa.RecordBatch]:
        nonlocal entries
        start = 0
        for batch in search.reached(sites, points):
            lists, entries = as_record_batch(batch), entries + len(batch.keys)
            yield lists if ids is None else lists.append_column(ID, ids[start : start + len(batch)])
            start += len(batch)

    # Faulty ids should come to light before the search.
    if len(points.elements) >= _MOST_POINTS:
        raise InputError(
            f"{points.layout.place} has over {_MOST_POINTS:,} points; merge close ones"
        )
    table = spool.table(own.place, batches())
    if not table.pieces:
        table = replace(table, schema=SETS_SCHEMA)
    reading = replace(own.reading, words=_words(sites, points, search.geometry))
    return Reach(
        own.rows,
        reading,
        names=own.names,
        frame_index=own.frame_index,
        sites=sites,
        points=points,
        search=search,
        point_opener=point_opener,
        table=table,
        entries=entries,
    )


def _words(sites: Locations, points: Locations, geometry: Geometry) -> str:
    """Say how the sites and the points were read, as `repr(sets)` shows it."""

    def origin(locations: Locations) -> str:
        names = locations.layout.vectors.names
        at = "" if list(names) == [VECTOR] else f" at {format_values(names)}"
        id_column = locations.layout.id_column
        return at + ("" if id_column is None else f", named by {format_value(id_column)}")

    a_point = "a site"
    if points is not sites:
        a_point = f"one of {len(points):,} points from {points.layout.place}{origin(points)},"
    return f"sites; a set is a row{origin(sites)}, an element is {a_point} within {geometry}"
