"""The work behind the methods of a `Result` that `representatives` has returned."""

from dataclasses import dataclass
from typing import NoReturn

import pyarrow as pa

from jaxcov.engine.device.context import eager_context
from jaxcov.engine.device.windows import choose_devices
from jaxcov.engine.executor import Threads
from jaxcov.engine.memory import Memory
from jaxcov.readers.read import Reopener
from jaxcov.representing.chosen_vectors import ChosenVectors
from jaxcov.representing.opening import vectors_in
from jaxcov.sets.picks import Picks


@dataclass(frozen=True, eq=False)
class VectorInspector:
    """What a `Result` needs to find its rows again, and to assign other vectors to them.

    Attributes:
        platform: The kind of device that the caller asked for, if any.
        progress: The caller's argument of that name.
    """

    reopen: Reopener
    picks: Picks
    vectors: ChosenVectors
    memory: Memory
    platform: str | None
    progress: bool | None

    def take(self, data: object) -> pa.Table:
        with self.reopen.layout(data) as layout:
            return layout.take(self.picks.found_in(layout))

    def assign(self, data: object) -> pa.Table:
        threads = Threads(self.memory, choose_devices(self.platform), self.progress)
        if not len(self.picks.positions):
            raise ValueError("no row was chosen, so none is the nearest")
        with self.reopen.others(data) as sets, eager_context():
            rows = vectors_in(sets, self.vectors.metric, self.vectors.dimensions)
            return self.vectors.assign(rows, threads)

    def explain(self, data: object) -> NoReturn:
        raise ValueError(
            "vectors have no elements to list or to count; "
            "assign gives each row's nearest pick, and how far that is"
        )

    uncovered = explain
