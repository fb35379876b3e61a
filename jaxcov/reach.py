"""`within`, which users call to make sets from coordinates and a radius."""

from collections.abc import Sequence

from jaxcov.hints import Column, Devices, FileSystem, MemoryLimit, SiteMetric, Source
from jaxcov.sets.source import Sets
from jaxcov.siting.opening import open_within


def within(
    sites: Source,
    radius: float | str,
    points: Source | None = None,
    *,
    metric: SiteMetric | None = None,
    column: Column | None = None,
    columns: Sequence[Column] | None = None,
    id_column: Column | None = None,
    point_columns: Sequence[Column] | None = None,
    point_id_column: Column | None = None,
    memory_limit: MemoryLimit = "256MiB",
    progress: bool | None = None,
    device: Devices | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    quote: str | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    filesystem: FileSystem | None = None,
) -> Sets:
    """Return, for each site, the set of the points at a distance of `radius` or less.

    A point is its id, or else its position. Membership is exact in float64, on any device. The sets
    are found now, and kept in a temporary file. When they are solved, a name given as `weights` is
    a column of the points, and one given as `costs` or `groups` is a column of the sites. The
    arguments from `header` on are those of `read_sets`.

    Args:
        sites: What `read_sets` takes as a table; a 2-D array, a list of coordinates, a dict from
            name to coordinates or a `.npy` file; or points as GeoJSON, GeoParquet, a GeoDataFrame,
            GeoArrow, WKT or WKB.
        radius: How far a site reaches: with a unit, as in "400m", "5km", "2mi" or "900ft"; or a
            number, in the coordinates' unit, or for "haversine" in metres.
        points: What is to be covered, in any of the same forms. By default, the sites themselves.
        metric: "euclidean"; "haversine", for a latitude and a longitude in degrees, on a sphere of
            6,371,008.8 m; or "cosine", which is 1 less the cosine. By default it follows from the
            reference system of geometries, or from a unit beside columns that are named as latitude
            and longitude. Other plain numbers are "euclidean".
        column: The column that has a geometry, or a list of coordinates, in each row.
        columns: The columns that each have one coordinate.
        id_column: The column that names the sites, and the points if they have it too.
        point_columns: The points' columns of coordinates, if they differ from the sites'.
        point_id_column: The column that names the points, if it differs from the sites'.
        memory_limit: Caps the points and the pairs that are in memory at once.
        progress: As in `max_coverage`.
        device: Where the distances are computed, in more than eight dimensions.

    Raises:
        InputError: A coordinate is missing or out of range, a geometry is no point, the metric is
            in doubt, two points have the same id, or over two billion pairs are in reach.

    Warns:
        InputWarning: No site reaches another point, or every site reaches all.

    Example:
        >>> from jaxcov import max_coverage
        >>> sets = within([[0, 0], [3, 4], [6, 8], [20, 0]], 5)
        >>> max_coverage(sets, k=1).indices.tolist()
        [1]
    """
    return open_within(
        sites,
        radius,
        points,
        metric=metric,
        point_columns=point_columns,
        point_id_column=point_id_column,
        memory_limit=memory_limit,
        progress=progress,
        device=device,
        column=column,
        columns=columns,
        id_column=id_column,
        header=header,
        delimiter=delimiter,
        quote=quote,
        comment=comment,
        encoding=encoding,
        skip_rows=skip_rows,
        sheet=sheet,
        filesystem=filesystem,
    )
