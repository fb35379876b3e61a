"""The reader of GeoJSON, in files or in memory, as a table with a row for each feature.

Its columns are any `id`, the properties and the `geometry`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats.json_document import KEY_END, members
from jaxcov.readers.formats.json_values import parsed_values
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Format
from jaxcov.readers.sources.files import File, place_of
from jaxcov.readers.sources.geometries import WGS84
from jaxcov.readers.sources.libraries import PLACE, is_a
from jaxcov.readers.sources.python_columns import record_rows
from jaxcov.readers.text import decode
from jaxcov.readers.text.sheet import first_text
from jaxcov.sets.pieces import Rows, Stream
from jaxcov.sets.spool import Spool

GEOMETRY = "geometry"

# The first group has how the text opens. The second is there if it is a FeatureCollection.
_START = re.compile(
    r'(?s)[\s\x1e]*([\[{]).*?(?:("features"\s*:\s*\[\s*[{\]]\s*(?:[,}]|"(?:type|id|geometry|'
    r'properties|bbox)")|"type"\s*:\s*"FeatureCollection")|"type"\s*:\s*"Feature")'
)
# Among the members of a collection's members, the features are objects that have no key.
_NO_FEATURE = re.compile(rb"(?m)^ *[^ {\n].*")


def open_files(files: Sequence[File], options: Options, spool: Spool) -> tuple[Rows, Format] | None:
    """Open files that have a collection, an array or lines of features; or else return None."""
    if not _START.match(first_text(files[0], options)):
        return None
    options.refuse("GeoJSON", "delimiter", "header", "comment", "quote", "sheet")
    systems: dict[str | None, str] = {}

    def features(file: File) -> Iterator[Any]:
        if not (start := _START.match(first_text(file, options))):
            raise InputError(f"{file.name} is not GeoJSON, unlike {files[0].name}; leave it out")
        chunks, crs = (chunk.data for chunk in decode.chunks(file, options)), None
        malformed = partial(_malformed, file)
        if start[1] == "[" or start[2]:
            chunks = members(file, options, level=2 if start[2] else 1)
        for data in chunks:
            if start[2]:
                # The other members are all parsed, lest a damaged `crs` pass for an absent one.
                for member in _NO_FEATURE.findall(data):
                    enclosed = (b"{%b}" if KEY_END in member else b"[%b]") % member
                    value, _, _ = next(parsed_values(enclosed.replace(KEY_END, b":"), malformed))
                    if isinstance(value, dict) and "properties" in value:
                        crs = value
                data = _NO_FEATURE.sub(b"", data)
            values = parsed_values(data.replace(b"\x1e", b""), malformed)
            # A collection may have other lists of objects, such as its links.
            yield from (value for value, _, _ in values if not start[2] or _is_feature(value))
        systems[_crs_name(crs)] = file.name
        if len(systems) > 1:
            names = " and ".join(systems.values())
            raise InputError(f"{names} name different reference systems; transform them to one")

    rows = _rows(place_of(files), (x for file in files for x in features(file)), options, spool)
    return rows, Format("GeoJSON", crs=next(iter(systems)))


def open_object(source: Any, options: Options, spool: Spool) -> tuple[Rows, Format] | None:
    """Open GeoJSON, or a list of features or of geometries; or else return None."""
    if is_a(source, "pandas", "DataFrame", "Series"):
        return None
    whole = _as_geojson(source)
    if whole is not None:
        source = whole["features"] if whole["type"] == "FeatureCollection" else [whole]
    elif not (isinstance(source, list | tuple) and source and _as_geojson(source[0])):
        return None
    crs = _crs_name(None if whole is None else whole.get("crs"))
    # Shapely's shapes are spelt as GeoJSON's, but may be in any reference system.
    is_bare = is_a(source[0] if len(source) else None, "shapely", "Geometry")
    return _rows(PLACE, source, options, spool), Format("GeoJSON", crs=None if is_bare else crs)


def _as_geojson(value: Any) -> Any:
    """Return a value as a mapping if it is a collection, a feature or a geometry, or else None."""
    match value := getattr(value, "__geo_interface__", value):
        case {"type": "Feature"} | {"type": "FeatureCollection", "features": _}:
            return value
        case {"type": "Point" | "MultiPoint" | "LineString" | "Polygon" | "MultiPolygon"}:
            return value if value.keys() <= {"type", "coordinates", "bbox", "crs"} else None
    return None


def _rows(place: str, features: Iterable[Any], options: Options, spool: Spool) -> Stream:
    rows = record_rows(map(_record, features), spool, options.needed_fields)
    schema = rows.schema if GEOMETRY in rows.schema.names else pa.schema({GEOMETRY: pa.null()})
    return Stream(place, schema, rows.batches)


def _is_feature(value: Any) -> bool:
    return isinstance(value, Mapping) and (value.get("type") == "Feature" or GEOMETRY in value)


def _record(feature: Any) -> dict[str, Any]:
    feature = getattr(feature, "__geo_interface__", feature)
    if not _is_feature(feature):
        return {GEOMETRY: feature}
    record = {"id": feature["id"]} if "id" in feature else {}
    properties = feature.get("properties")
    for name, value in properties.items() if isinstance(properties, Mapping) else ():
        record[f"properties.{name}" if name == GEOMETRY else name] = value
    shape = feature.get(GEOMETRY)
    return record | {GEOMETRY: getattr(shape, "__geo_interface__", shape)}


def _crs_name(member: Any) -> str | None:
    """Return the system that the `crs` member of GeoJSON before 2016 names. A link names none."""
    match member:
        case {"properties": {"name": name}}:
            return str(name)
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    return WGS84 if member is None else None


def _malformed(file: File, line: int, problem: str) -> InputError:
    return InputError(f"{file.name} has a feature or other member that is {problem}")
