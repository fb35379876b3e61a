"""The plan of a table of places whose coordinates are in a column of geometries."""

from jaxcov.readers.formats.geojson import GEOMETRY
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.plan import Plan
from jaxcov.readers.sources import geometries
from jaxcov.readers.sources.geometries import GeometryColumn
from jaxcov.sets.summary import format_values

_SAMPLED_ROWS = 100


def geometry_plan(table: OpenTable) -> Plan | None:
    """Plan the column of geometries that is named or is the only one, or return None.

    Raises:
        InputError: Several columns could be meant.
    """
    schema = table.rows.schema
    named = list(filter(None, [table.column, *map(table.name_of, table.options.columns or ())]))
    names = named or [f.name for f in table.data_fields if schema.get_field_index(f.name) >= 0]
    primary = geometries.geoparquet_metadata(schema).get("primary_column")
    primary = getattr(table.format.frame, "active_geometry_name", primary)
    primary = GEOMETRY if table.format.name == "GeoJSON" else primary
    found = {} if len(named) > 1 else _geometries(table, [primary] if primary in names else names)
    if len(found) > 1:
        raise table.error(f" has geometries in {format_values(list(found))}: say which column=")
    for name, column in found.items():
        id_column = table.row_name_column
        return table.plan("vectors", [name], id_column, dimensions=2, geometry=column)
    return None


def _geometries(table: OpenTable, names: list[str]) -> dict[str, GeometryColumn]:
    """Return those of some columns that hold geometries, by their metadata or their first cells."""
    if table.format.name == "GeoJSON" and names == [GEOMETRY]:
        return {GEOMETRY: GeometryColumn(table.format.crs)}
    found, rows = {}, table.rows
    first = next(table.first_batches(names, _SAMPLED_ROWS), None) if names else None
    # Each file of a dataset has metadata of its own.
    schemas = [getattr(piece, "own", rows.schema) for piece in getattr(rows, "pieces", ())]
    for name in names:
        own = geometries.declared_column(rows.schema, name)
        evident = None if first is None else geometries.evident_column(first[name])
        if own is not None:
            others = (geometries.declared_column(x, name) for x in schemas if name in x.names)
            if any(other is None or other.crs != own.crs for other in others):
                raise table.error(" has files in different reference systems: transform them")
            cell = evident or own
            found[name] = own._replace(crs=own.crs or cell.crs, srid=cell.srid)
        elif evident is not None:
            found[name] = evident
    return found
