"""`Locations`: the sites or the points of `within`, with their coordinates checked."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Floats, Ints
from jaxcov.common.sampling import sampled
from jaxcov.errors import InputError
from jaxcov.hints import SiteMetric
from jaxcov.kernels.inputs import FEW_DIMENSIONS
from jaxcov.readers.guess.places import geometry_plan
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.layouts.vectors import VectorColumns, VectorRows
from jaxcov.readers.options import Options
from jaxcov.readers.read import layout_of, open_rows, options_for
from jaxcov.readers.sources.arrays import is_vector
from jaxcov.readers.sources.column_dicts import named_keys
from jaxcov.sets.columns import concat_columns, normalise_name
from jaxcov.sets.distinct import first_occurrences
from jaxcov.sets.keys import Signs, all_spell_integers, decode_ids, is_element_type, to_keys
from jaxcov.sets.layout import id_array
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool
from jaxcov.sets.summary import format_value, format_values
from jaxcov.siting.reference import Axes, Reference

# Squared distances between larger coordinates could overflow.
_LARGEST_COORDINATE = 1e150
# So many coordinates are read at a time, in a search for some rows.
_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Locations:
    """The rows of a source, each of which has coordinates under a metric.

    Attributes:
        is_reversed: Whether the two coordinates are stored in the other order.
    """

    layout: VectorRows
    metric: SiteMetric
    is_reversed: bool

    @staticmethod
    def of(layout: VectorRows, reference: Reference) -> "Locations":
        """Put a layout's coordinates in order, and check that they suit the metric."""
        columns = layout.vectors
        is_reversed = reference.is_reversed(Axes.of(columns)) and columns.dimensions == 2
        locations = Locations(layout, reference.metric, is_reversed)
        if locations.metric == "haversine" and columns.dimensions != 2 and len(locations):
            raise InputError(
                f"{columns.place} has {columns.dimensions:,} coordinates, in "
                f"{format_values(columns.names)}, but haversine needs two; pass columns=[...] "
                "with the latitude and the longitude"
            )
        return locations

    def __len__(self) -> int:
        return sum(part.rows for part in self.layout.parts())

    @property
    def dimensions(self) -> int:
        return self.layout.vectors.dimensions

    def blocks(self, rows: int) -> Iterator[Floats]:
        """Yield the coordinates in order, so many `rows` at a time.

        Raises:
            InputError: A coordinate is missing, or is none that the metric can use.
        """
        waiting, count = list[Floats](), 0
        for part in self.layout.parts():
            for start, matrix in part.read(needs_direction=self.metric == "cosine"):
                matrix = matrix[:, ::-1] if self.is_reversed else matrix
                self._check(matrix := matrix.astype(np.float64, copy=False), start)
                while count + len(matrix) >= rows:
                    block, matrix = (
                        np.concatenate([*waiting, matrix[: rows - count]]),
                        matrix[rows - count :],
                    )
                    waiting, count = [], 0
                    yield block
                waiting.append(matrix)
                count += len(matrix)
        if count:
            yield np.concatenate(waiting)

    def at(self, positions: Ints) -> Floats:
        """Return the coordinates of the rows at some positions, in that order."""
        found, start = np.empty((len(positions), self.dimensions)), 0
        for block in self.blocks(_BLOCK_VALUES // max(self.dimensions, 1) + 1):
            own = np.flatnonzero((start <= positions) & (positions < start + len(block)))
            found[own], start = block[positions[own] - start], start + len(block)
        return found

    def sample(self, count: int, purpose: str) -> Floats:
        """Return the coordinates of so many rows at random, or of all. They are always the same."""
        return self.at(sampled(np.arange(len(self)), count, 0, purpose))

    def check_mappable(self) -> None:
        """Raise `ValueError` unless these lie in a plane or on the globe."""
        if self.dimensions != 2 or self.metric == "cosine":
            raise ValueError('a map needs two coordinates, and "euclidean" or "haversine"')

    @cached_property
    def ids(self) -> pa.Array | None:
        """The ids of the rows, or None if they have none."""
        table, _, column = self.layout.in_place
        if column is None or not len(self):
            return None if self.layout.names is None else id_array(self.layout.names)
        return concat_columns(decode_ids(batch[column]) for batch in table.batches([column]))

    @cached_property
    def elements(self) -> pa.Array:
        """What stands for each point in the sets: its id, or else its position.

        Raises:
            InputError: The ids do not tell the points apart.
        """
        if (ids := self.ids) is None:
            return pa.array(np.arange(len(self)))
        remedy = "give each point an id of its own, or leave out id_column= and any pandas index"
        if ids.null_count:
            raise self.layout.vectors.error(ids.is_null().index(True).as_py(), "has no id", remedy)
        if self.layout.from_text and all_spell_integers(ids):
            ids = ids.cast(pa.int64())
        if not is_element_type(ids.type):
            raise InputError(
                f"{self.layout.place}: a point's id cannot be {ids.type}; use integers or text"
            )
        firsts = first_occurrences(to_keys(ids, Signs()))
        if len(repeats := np.flatnonzero(firsts != np.arange(len(ids)))):
            row = int(repeats[0])
            problem = f"has the id {format_value(ids[row].as_py())}, as row {firsts[row]:,} has"
            raise self.layout.vectors.error(row, problem, remedy)
        return ids

    def _check(self, matrix: Floats, start: int) -> None:
        limits: list[tuple[Any, float, str, str]] = []
        if self.metric == "euclidean":
            limits = [(slice(None), _LARGEST_COORDINATE, "coordinate", "use a larger unit")]
        elif self.metric == "haversine":
            projected = 'for projected coordinates, pass metric="euclidean"'
            order = "a geometry has its longitude first, and unnamed columns their latitude"
            swapped = f"the coordinates are probably swapped: {order}; {projected}"
            limits = [([0], 90, "latitude", swapped), ([1], 360, "longitude", projected)]
        for columns, most, noun, remedy in limits:
            if (is_beyond := abs(own := matrix[:, columns]) > most).any():
                row = start + int(is_beyond.any(axis=1).argmax())
                problem = f"has the {noun} {own[is_beyond][0]:g}, which is beyond ±{most:g}"
                raise self.layout.vectors.error(row, problem, remedy)


@dataclass(frozen=True)
class Opener:
    """A way to open sources of coordinates.

    Attributes:
        is_lenient: Whether to use only those of the `options` that a source has a use for, since
            they are shared with another source, which may be of another kind.
        needs_ids: Whether a source must have the `id_column`, even so.
        reference: What settled the metric, once the first sources have been read.
    """

    options: Options
    is_lenient: bool = False
    needs_ids: bool = True
    reference: Reference = field(default_factory=Reference)

    def open(self, source: Any, spool: Spool, owned: ExitStack) -> Locations:
        """Open a source. What must be closed afterwards is added to `owned`."""
        return Locations.of(self.read(source, spool, owned)[0], self.reference)

    def read(self, source: Any, spool: Spool, owned: ExitStack) -> tuple[VectorRows, Options]:
        """Return a source's layout, and the options that applied to it."""
        if isinstance(source, Sets):
            raise TypeError("within takes a table or an array of coordinates, not Sets")
        options = self._options_for(source)
        name = options.id_column
        may_lack_ids = not self.needs_ids and isinstance(name, str) and not name.isdecimal()
        unnamed = replace(options, id_column=None) if may_lack_ids else options
        rows, format = open_rows(source, unnamed, spool, owned)
        names = set(map(normalise_name, rows.schema.names))
        if may_lack_ids and normalise_name(str(name)) not in names:
            options = unnamed
        wanted = [str(x) for x in (options.column, *(options.columns or ())) if x is not None]
        if self.is_lenient and not any(x.isdecimal() or normalise_name(x) in names for x in wanted):
            unnamed = replace(options, column=None, columns=None)
            options = unnamed if geometry_plan(OpenTable(rows, format, unnamed)) else options
        layout = layout_of(rows, format, options, spool)
        assert isinstance(layout, VectorRows)
        if options.columns is None:
            _refuse_other_numbers(layout.vectors)
        return layout, options

    def _options_for(self, source: Any) -> Options:
        """Return the options with which a source is opened."""
        if not self.is_lenient:
            return self.options
        options = options_for(source, self.options)
        return (
            replace(options, column=None, columns=None, id_column=None)
            if _is_bare(source, options)
            else options
        )


def _is_bare(source: Any, options: Options) -> bool:
    """Return whether a source is only coordinates, with no columns that could be named."""
    if isinstance(source, list | tuple):
        return not source or is_vector(source[0])
    if isinstance(source, str | PathLike):
        return str(source).endswith(".npy")
    if isinstance(source, Mapping):
        is_geojson = isinstance(source.get("type"), str)
        return not is_geojson and not named_keys(source, options.named_columns)
    return hasattr(source, "dtype") and np.ndim(source) == 2


def _refuse_other_numbers(columns: VectorColumns) -> None:
    """Refuse to take all of a table's numbers for coordinates, if some may be costs or the like."""
    is_space = sorted(map(normalise_name, columns.names)) == ["x", "y", "z"]
    is_embedding = columns.dimensions > FEW_DIMENSIONS and Axes.of(columns).is_east_first is None
    if columns.are_components and columns.dimensions > 2 and not (is_space or is_embedding):
        raise InputError(
            f"{columns.place} has numbers in {format_values(columns.names)}; "
            "pass columns=[...] with those that are coordinates"
        )
