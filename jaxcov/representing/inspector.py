"""The work behind the methods of a `Result` that `representatives` has returned."""

from dataclasses import dataclass
from typing import NoReturn

import pyarrow as pa

from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.kernels.runtime import choose_devices, eager_context
from jaxcov.readers.read import Reopener
from jaxcov.representing.kept import KeptVectors
from jaxcov.representing.opening import vectors_in
from jaxcov.sets.picks import Picks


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

    def take(self, data: object) -> pa.Table:
        with self.reopen.layout(data) as layout:
            return self.picks.rows_in(layout)

    def assign(self, data: object) -> pa.Table:
        if self.assigning is None:
            raise ValueError("assign is for rows that were chosen by their vectors, not their text")
        if not len(self.picks.positions):
            raise ValueError("no row was chosen, so none is the nearest")
        vectors, own = self.assigning.vectors, self.assigning
        with self.reopen.others(data) as sets, eager_context():
            rows = vectors_in(sets, vectors.metric, vectors.dimensions)
            return vectors.assign(
                rows, Threads(own.memory, choose_devices(own.platform), own.progress)
            )

    def explain(self, data: object) -> NoReturn:
        instead = "to_arrow gives what each row added"
        if self.assigning is not None:
            instead = "assign gives each row's nearest pick, and how far that is"
        raise ValueError(f"explain and uncovered are for sets that the caller has posed; {instead}")

    uncovered = explain
