"""The work behind `Result.explain` and `uncovered`, which read the data again."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints, Keys
from jaxcov.engine.device.key_table import KeyTable
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.errors import InputError
from jaxcov.kernels.runtime import eager_context
from jaxcov.polish.redundancy import losses
from jaxcov.sets.columns import ELEMENTS, concat_unified, flatten_lists
from jaxcov.sets.distinct import first_occurrences
from jaxcov.sets.keys import Signs, all_spell_integers, decode_array, is_text_type, to_keys
from jaxcov.sets.picks import Picks
from jaxcov.sets.source import Reopen, Sets
from jaxcov.solving.element_terms import ElementTerms


@dataclass(frozen=True, eq=False)
class Inspector:
    """What a `Result` needs to find its picks in the data again, and to measure them there.

    Attributes:
        is_numbered: Whether the call numbered the elements, as measuring its picks then must.
        count: How many elements the picks cover. Data in which they cover another number is not
            the data that they were chosen from.
    """

    reopen: Reopen
    picks: Picks
    elements: ElementTerms
    multicover: int
    is_numbered: bool
    count: int
    memory: Memory

    def explain(self, data: object) -> tuple[Ints, NDArray[Any]]:
        """Return the size of each pick, and the coverage that would be lost without it."""
        with self.reopen.sets(data) as sets, eager_context():
            by_keys, stated, positions = self._runs(sets)
            sizes, order = np.zeros(len(positions), np.int64), positions.argsort()
            for chunk in by_keys.fetch(positions):
                sizes[order[positions.searchsorted(chunk.positions, sorter=order)]] = chunk.sizes
            objective = stated.problem.stated
            objective = replace(objective, weights=objective.weights or stated.problem.space.sizes)
            return sizes, losses(stated, positions, objective)

    def uncovered(self, data: object) -> pa.Array:
        """Return the elements that no pick holds, in their own values."""
        with self.reopen.sets(data) as sets, eager_context():
            layout = sets._layout
            if layout.is_hashed:
                raise ValueError(
                    f"the n-grams of {layout.place} are held only as hashes, so the uncovered ones "
                    "cannot be listed; describe(sets).elements less result.count is their number"
                )
            run, _, positions = self._runs(sets)
            seen, found = KeyTable(1, np.uint8, self.memory.spare_bytes), []
            _mark(seen, self.elements.with_covered_listed().covered.keys)
            for chunk in run.fetch(positions):
                _mark(seen, chunk.batch.keys)
            are_integers = layout.from_text
            for batch in layout.lists(decode_array):
                _, values = flatten_lists(batch[ELEMENTS])
                are_integers = are_integers and all_spell_integers(values)
                found.append(
                    pa.table({ELEMENTS: values.take(_newly_seen(seen, to_keys(values, Signs())))})
                )
        values = (
            concat_unified(found)[ELEMENTS].combine_chunks() if found else pa.array([], pa.int64())
        )
        if is_text_type(values.type):
            return values.cast(pa.int64() if are_integers else pa.string())
        return values

    def assign(self, data: object, exact: bool) -> NoReturn:
        """Refuse, since sets are at no distance from each other."""
        raise ValueError("assign is for sites, and for rows that were chosen by their vectors")

    def _runs(self, sets: Sets) -> tuple[Run, Run, Ints]:
        """Make sure that the picks are in the sets, and prepare to measure them there.

        Returns:
            A run on the elements' keys, a run under the caller's terms, and the picks' positions.
        """
        positions, scanner = self.picks.found_in(sets._layout), Scanner(sets, Threads(self.memory))
        by_keys = Run(Problem(), scanner)
        valued = self.elements.applied(scanner, self.multicover, self.is_numbered)
        uncovered = Objective(demands=valued.stated.demands)
        stated = Run(Problem(uncovered, stated=valued.stated, space=valued.space), valued.scanner)
        if positions.max(initial=-1) >= len(sets) or stated.elements_in(positions) != self.count:
            raise InputError(f"{sets._layout.place} is not the data that the sets were chosen from")
        return by_keys, stated, positions


def _newly_seen(seen: KeyTable, keys: Keys) -> Ints:
    """Return the first index of each key that is not in `seen`, and add those keys to it."""
    rows = np.flatnonzero(seen.values_of(keys)[0] == 0)
    firsts: Ints = rows[first_occurrences(keys[rows]) == np.arange(len(rows))]
    _mark(seen, keys[firsts])
    return firsts


def _mark(table: KeyTable, keys: Keys) -> None:
    columns = table.add(keys)
    table.values[0][columns] = 1
