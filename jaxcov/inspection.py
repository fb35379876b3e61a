"""Going back to the data with an answer: its rows, what each pick is for, and what is missed."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.arrays import Ints, Keys
from jaxcov.engine.device.context import eager_context
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.engine.select.counting import measure_slices
from jaxcov.engine.select.run import Run
from jaxcov.errors import InputError
from jaxcov.polish.redundancy import losses
from jaxcov.sets.batch import Batch
from jaxcov.sets.columns import ELEMENTS, flattened, stacked
from jaxcov.sets.distinct import distinct_keys, first_occurrences
from jaxcov.sets.keys import Signs, is_text_type, plain, spell_integers, to_keys
from jaxcov.sets.picks import Picks
from jaxcov.sets.source import Reopen, Sets


@dataclass(frozen=True, eq=False)
class Inspector:
    """
    Attributes:
        objective: What elements earn, in the caller's own weights.
        count: The elements that the picks cover, by which other data is told apart.
    """

    reopen: Reopen
    picks: Picks
    objective: Objective
    count: int
    memory: Memory

    def take(self, data: object) -> pa.Table:
        with self.reopen.layout(data) as layout:
            return layout.take(self.picks.found_in(layout))

    def explain(self, data: object) -> tuple[Ints, NDArray[Any]]:
        """The size of each pick, and what would be lost without it."""
        with self.reopen.sets(data) as sets, eager_context():
            run, positions = self._run(sets)
            sizes = {
                position: size
                for chunk in run.fetch(positions)
                for position, size in zip(
                    chunk.positions.tolist(), chunk.sizes.tolist(), strict=True
                )
            }
            in_order = np.array([sizes[position] for position in positions.tolist()], np.int64)
            return in_order, losses(run, positions, self.objective)

    def uncovered(self, data: object) -> pa.Array:
        with self.reopen.sets(data) as sets, eager_context():
            layout = sets._layout
            if layout.is_hashed:
                raise ValueError(
                    f"the n-grams of {layout.place} are held only as hashes, so the uncovered ones "
                    "cannot be listed; describe(sets).elements less result.count is their number"
                )
            run, positions = self._run(sets)
            seen, found = KeyTable(1, np.uint8, self.memory.spare_bytes), []
            for chunk in run.fetch(positions):
                _mark(seen, chunk.batch.keys)
            are_integers = layout.from_text
            for batch in layout.lists(plain):
                _, values = flattened(batch[ELEMENTS])
                are_integers = are_integers and spell_integers(values)
                found.append(
                    pa.table({ELEMENTS: values.take(self._new(seen, to_keys(values, Signs())))})
                )
        values = stacked(found)[ELEMENTS].combine_chunks() if found else pa.array([], pa.int64())
        if is_text_type(values.type):
            return values.cast(pa.int64() if are_integers else pa.string())
        return values

    def _new(self, seen: KeyTable, keys: Keys) -> Ints:
        """The first place of each key that is not yet seen or covered. They are seen now."""
        rows = np.flatnonzero((seen.values_of(keys)[0] == 0) & (self.objective.demand(keys) > 0))
        firsts: Ints = rows[first_occurrences(keys[rows]) == np.arange(len(rows))]
        _mark(seen, keys[firsts])
        return firsts

    def _run(self, sets: Sets) -> tuple[Run, Ints]:
        """A run on the data, once it is sure that the picks are in it, and their positions."""
        positions = self.picks.found_in(sets._layout)
        run = Run(Problem(), Scanner(sets, self.memory, devices=[None], progress=None))
        is_inside = positions.max(initial=-1) < len(sets)
        if not is_inside or self._count(run, positions) != self.count:
            raise InputError(f"{sets._layout.place} is not the data that the sets were chosen from")
        return run, positions

    def _count(self, run: Run, positions: Ints) -> int:
        def count(_: Ints, batch: Batch) -> int:
            return int(np.count_nonzero(self.objective.demand(distinct_keys(batch.keys))))

        read = partial(run.fetch, positions)
        return sum(measure_slices(read, count, run.pool_capacity, run.memory))


def _mark(table: KeyTable, keys: Keys) -> None:
    columns = table.add(keys)
    table.values[0][columns] = 1
