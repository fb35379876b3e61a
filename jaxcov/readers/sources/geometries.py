"""Columns of geometries: which they are, the reference system that they name, and their points.

A cell is WKT, WKB (perhaps in hexadecimal), a geometry of GeoJSON, or a point of GeoArrow.
"""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Floats, Ints, as_floats
from jaxcov.errors import InputError
from jaxcov.readers.sources.libraries import geo_library
from jaxcov.sets.columns import is_list_type
from jaxcov.sets.json_text import is_json_type, loads
from jaxcov.sets.keys import decode_array, decoded_type, is_string_or_binary_type

WGS84 = "OGC:CRS84"
"""Longitude and latitude in degrees, the default of GeoJSON and GeoParquet."""

WKT = re.compile(
    r"(?i)\s*(SRID=\d+;)?\s*[A-Z]*(POINT|STRING|POLYGON|CURVE|SURFACE|COLLECTION)\s*Z?M?\s*"
    r"(\([\s(A-Z]*[-+.\d]\S*\s+[-+.\d]|EMPTY\s*$)"
)
# In hexadecimal: the byte order, the type in that order, and at least two coordinates.
_WKB = re.compile(
    r"(?i)(01(0[1-7]00|..0[37b])00[02468ace]0|00[02468ace]000(000[1-7]|0[37b]..))[\da-f]{32,}"
)
_SRID = re.compile(r"(?i)\s*(?:SRID=(\d+);)?")
_AXES = "xy", "xyz", "xym", "xyzm"
_EXTENSION, _EXTENSION_METADATA = b"ARROW:extension:name", b"ARROW:extension:metadata"


class GeometryColumn(NamedTuple):
    """What a column of geometries says of itself.

    Attributes:
        crs: Its reference system, as text that pyproj reads, or None if it names none.
        encoding: As GeoParquet spells it: "wkb", or a type of GeoArrow such as "point".
        srid: The code of a reference system that every cell must bear, or 0 for none.
    """

    crs: str | None
    encoding: str = ""
    srid: int = 0

    def points(self, cells: pa.Array, error: Callable[[int, str, str], InputError]) -> Floats:
        """Return the x and y of each cell. `error` is given a row, a problem and a remedy."""
        values, srids = _decoded(cells), np.full(len(cells), self.srid)
        first = _first(values)
        if self.encoding not in ("", "point", "wkb", "wkt") or first is None:
            matrix = np.full((len(values), 2), np.nan)
        elif isinstance(first, str | bytes):
            matrix, srids = _parsed(values if isinstance(values, list) else values.to_pylist())
        elif isinstance(first, dict) and "type" in first:
            shapes = values if isinstance(values, list) else values.to_pylist()
            matrix = np.array(list(map(_position, shapes)))
        elif isinstance(values, pa.StructArray):
            matrix = np.stack([as_floats(pc.struct_field(values, x)) for x in "xy"], axis=1)
        else:
            pairs = pc.list_slice(values, 0, 2, return_fixed_size_list=True)
            matrix = np.stack([as_floats(pc.list_element(pairs, i)) for i in (0, 1)], axis=1)
        if len(faulty := np.flatnonzero(~np.isfinite(matrix).all(axis=1))):
            cell = _first(_decoded(cells[faulty[0] : faulty[0] + 1]))
            if cell in (None, ""):
                raise error(faulty[0], "has no geometry", "give it a point, or drop that row")
            if isinstance(cell, bytes):
                cell = str(geo_library("shapely").from_wkb(cell, on_invalid="ignore") or cell)
            raise error(
                faulty[0],
                f"is {cell!s:.60}, which is not one point with coordinates",
                "drop it, or replace each shape by a point, as geopandas' representative_point() "
                "does, or name columns= of coordinates",
            )
        if len(odd := np.flatnonzero(srids != self.srid)):
            problem = f"has SRID {srids[odd[0]]}, but the first has {self.srid or 'none'}"
            raise error(odd[0], problem, "transform them all to one reference system")
        return matrix


def declared_column(schema: pa.Schema, name: str) -> GeometryColumn | None:
    """Return what the metadata of GeoParquet or GeoArrow say of a column, if it is theirs."""
    field = schema.field(name)
    notes, kind = field.metadata or {}, field.type
    extension = getattr(kind, "extension_name", notes.get(_EXTENSION, b"").decode())
    if (own := geoparquet_metadata(schema).get("columns", {}).get(name)) is not None:
        crs, encoding = own.get("crs", WGS84), own.get("encoding", "").lower()
    elif extension.startswith("geoarrow."):
        text = getattr(kind, "__arrow_ext_serialize__", lambda: notes.get(_EXTENSION_METADATA))()
        crs, encoding = json.loads(text or "{}").get("crs"), extension.removeprefix("geoarrow.")
    else:
        return None
    return GeometryColumn(json.dumps(crs) if isinstance(crs, dict) else crs, encoding)


def geoparquet_metadata(schema: pa.Schema) -> dict[str, Any]:
    """Return the `geo` metadata of a table, which is empty unless it is GeoParquet."""
    found = loads((schema.metadata or {}).get(b"geo", b"{}").decode(errors="replace"))
    return found if isinstance(found, dict) else {}


def evident_column(cells: pa.Array) -> GeometryColumn | None:
    """Return what the first cells of a column say of it, if they can only be geometries."""
    kind = decoded_type(cells.type)
    if is_list_type(kind):
        return GeometryColumn(None) if kind.value_field.name in _AXES else None
    if pa.types.is_struct(kind) and "".join(kind.names) in _AXES:
        return GeometryColumn(None)
    has_coordinates = pa.types.is_struct(kind) and "coordinates" in kind.names
    first = _first(_decoded(cells)) if has_coordinates or is_string_or_binary_type(kind) else None
    if isinstance(first, dict) and {"type", "coordinates"} <= first.keys():
        return GeometryColumn(WGS84)
    text = first.hex() if isinstance(first, bytes) else str(first)
    if not (WKT.match(text) or _WKB.fullmatch(text)):
        return None
    srid = int(_parsed([first])[1][0])
    return GeometryColumn(f"EPSG:{srid}" if srid else None, srid=srid)


def wkb_column(name: str, shapes: Any) -> tuple[pa.Field, pa.Array]:
    """Convert geopandas' array to GeoArrow's WKB, which `GeoDataFrame.from_arrow` reads."""
    described = {} if shapes.crs is None else {"crs": shapes.crs.to_json_dict()}
    notes = {_EXTENSION: "geoarrow.wkb", _EXTENSION_METADATA: json.dumps(described)}
    cells = pa.array(geo_library("shapely").to_wkb(np.asarray(shapes), flavor="iso"), pa.binary())
    return pa.field(name, cells.type, metadata=notes), cells


def _decoded(cells: pa.Array) -> Any:
    """Return cells as a plain array, or as a list of their values if they are JSON text."""
    values = decode_array(cells)
    first = _first(values)
    if is_json_type(cells.type) or (isinstance(first, str) and first.startswith("{")):
        return [cell and loads(cell) for cell in values.to_pylist()]
    return values


def _first(values: Any) -> Any:
    """Return the first cell that is not blank, or None."""
    cells = values if isinstance(values, list) else (cell.as_py() for cell in values)
    return next((cell for cell in cells if cell not in (None, "")), None)


def _position(shape: Any) -> tuple[float, float]:
    """Return the x and y of a point of GeoJSON, or NaN for anything else."""
    match shape:
        case {"type": "Point", "coordinates": [int() | float() as x, int() | float() as y, *_]}:
            return x, y
    return np.nan, np.nan


def _parsed(cells: list[Any]) -> tuple[Floats, Ints]:
    """Return the x and y of WKT or WKB, with NaN for all but points, and each cell's SRID."""
    shapely, first = geo_library("shapely"), _first(cells)
    if isinstance(first, bytes) or _WKB.fullmatch(first):
        shapes = shapely.from_wkb(np.array(cells, object), on_invalid="ignore")
        srids = shapely.get_srid(shapes)
    else:
        # Shapely does not read the prefix that PostGIS writes.
        _, codes, texts = zip(*(_SRID.split(str(cell), 1) for cell in cells), strict=True)
        # It also raises an error of its own for a curve.
        points = [text if text.lstrip()[:5].upper() == "POINT" else None for text in texts]
        shapes = shapely.from_wkt(np.array(points, object), on_invalid="ignore")
        srids = np.array([int(code or 0) for code in codes])
    shapes[shapely.is_empty(shapes)] = None
    return np.stack([shapely.get_x(shapes), shapely.get_y(shapes)], axis=1), srids
