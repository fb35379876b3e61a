"""The work behind the methods of a `Result` that `representatives` has returned."""

from dataclasses import dataclass
from typing import NoReturn

import pyarrow as pa

from jaxcov.common.arrays import as_arrow
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.hints import Column
from jaxcov.kernels.runtime import choose_devices, eager_context
from jaxcov.neighbours.vectors import by_metric
from jaxcov.readers.read import Reopener
from jaxcov.representing.assigning import nearest_picks
from jaxcov.representing.kept import KeptVectors
from jaxcov.representing.opening import vectors_in
from jaxcov.sets.columns import ID, chained, normalise_name
from jaxcov.sets.keys import all_spell_integers, decode_ids
from jaxcov.sets.layout import id_array
from jaxcov.sets.picks import Picks
from jaxcov.sets.source import Sets


@dataclass(frozen=True, eq=False)
class Assigning:
    """The picks' vectors, and the caller's arguments that apply in assigning others to them."""

    vectors: KeptVectors
    memory: Memory
    platform: str | None
    progress: bool | None


@dataclass(frozen=True, eq=False)
class RowInspector:
    """What a `Result` needs to find its rows again, and if they are vectors, to assign others."""

    reopen: Reopener
    picks: Picks
    assigning: Assigning | None

    def assign(self, data: object, exact: bool) -> pa.Table:
        if self.assigning is None:
            raise ValueError(
                "assign and explain are for rows that were chosen by their vectors, not their text"
            )
        if not len(self.picks.positions):
            raise ValueError("no row was chosen, so none is the nearest")
        vectors, own = self.assigning.vectors, self.assigning
        executor = Threads(own.memory, choose_devices(own.platform), own.progress)
        with self.reopen.others(data) as sets, executor, eager_context():
            rows = vectors_in(sets, vectors.metric, vectors.dimensions)
            numbers, lengths = nearest_picks(rows, vectors, exact, executor)
            ids = _ids_in(sets, self.reopen.options.id_column)
        pick_ids = self.picks.id_column
        if pick_ids is None and self.picks.ids is not None:
            pick_ids = id_array(self.picks.ids)
        turns = as_arrow(self.picks.positions.argsort()[numbers])
        columns = {
            "id": ids,
            "pick": as_arrow(vectors.positions[numbers]),
            "pick_id": None if pick_ids is None else pick_ids.take(turns),
            "distance": as_arrow(by_metric(lengths, vectors.metric)),
        }
        return pa.table({name: column for name, column in columns.items() if column is not None})

    def uncovered(self, data: object) -> NoReturn:
        instead = "to_arrow gives what each row added"
        if self.assigning is not None:
            instead = "assign gives each row's nearest pick, and how far that is"
        raise ValueError(f"uncovered is for sets that the caller has posed; {instead}")

    explain = uncovered


def _ids_in(sets: Sets, id_column: Column | None) -> pa.Array | pa.ChunkedArray | None:
    """Return the ids of other rows: from the source's `id_column` if they have it, or their own."""
    layout = sets._layout
    names = map(normalise_name, layout.rows.schema.names)
    if id_column is None or normalise_name(str(id_column)) not in names:
        return sets._id_array() if layout.names is None else id_array(layout.names)
    parts = [pa.table({ID: decode_ids(part)}) for part in layout.attribute(str(id_column))]
    ids = chained(parts)[ID] if parts else pa.chunked_array([], pa.null())
    if not layout.from_text:
        return ids
    return ids.cast(pa.int64() if all(map(all_spell_integers, ids.chunks)) else pa.large_string())
