"""The first stage of numbering on a cluster: tallies that stay with the workers that make them."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from jaxcov.engine.cluster.held import Held
from jaxcov.engine.cluster.parts import split_into_chunks
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.tallies import (
    InvertedBatch,
    TalliedBatch,
    Tallies,
    invert_parts,
    write_tallies,
)
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart
from jaxcov.sets.source import Sets


class Chunk(NamedTuple):
    """The tallies that one task has made and holds, with their totals for the driver.

    Attributes:
        inverted: The tallied batches, which stay on the worker.
        batches, sets, entries: How many of each were tallied.
        counts: The number of `COUNT` records in all the batches.
        signs: The signs of the integers that were read.
    """

    inverted: Held[list[InvertedBatch]]
    batches: int
    sets: int
    entries: int
    counts: int
    signs: Signs


def start_tallying(parts: Sequence[AnyPart], workers: Workers, memory: Memory) -> Iterator[Chunk]:
    """Start the tasks that tally some parts, and return an iterator over their results.

    They all start at once, so the caller may drop its references to the parts before it waits.
    """
    runs = split_into_chunks(parts, workers)
    return workers.map(tally, [(run, memory.tally_load) for run in runs])


def wait_for_chunks(
    chunks: Iterable[Chunk], sets: int, signs: Signs, progress: bool | None
) -> list[Chunk]:
    """Wait for all the chunks, with a progress bar over `sets` sets, and return them.

    Their signs are added to `signs`.
    """
    done = []
    with progress_bar(progress, "sorting", sets) as advance:
        for chunk in chunks:
            signs.note(chunk.signs)
            done.append(chunk)
            advance(chunk.sets)
    return done


def tally(parts: Sequence[AnyPart], load: int) -> Chunk:
    """Tally some parts, in batches of about `load`, and hold the tallies. It runs on a worker."""
    batches = list(invert_parts(parts, load))
    sizes = [(each.sets, len(each.holders), len(each.counts)) for each in batches]
    sets, entries, counts = map(sum, zip(*sizes, strict=True))
    return Chunk(Held(batches), len(batches), sets, entries, counts, batches[-1].signs)


class HeldTallies(Tallies):
    """The tallies of other sets, given as `weights` or `covered`, in `chunks` on the workers.

    A `Result` outlasts the chunks. Should it need the tallies, they are made again on this machine.
    """

    def __init__(self, sets: Sets, workers: Workers, memory: Memory, progress: bool | None) -> None:
        # A copy of a piece refers only to its file, and so can be read once the sets are closed.
        self._parts = [replace(part, piece=copy.copy(part.piece)) for part in sets._parts()]
        self._memory, self.signs = memory, Signs()
        pending = start_tallying(self._parts, workers, memory)
        self.chunks = wait_for_chunks(pending, len(sets), self.signs, progress)
        self._entries = sum(chunk.entries for chunk in self.chunks)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"chunks": []}

    @cached_property
    def batches(self) -> Sequence[TalliedBatch]:
        """The tallied batches, which are made on this machine when first asked for."""
        return write_tallies(self._parts, Signs(), self._memory, progress=None).batches

    @property
    def entries(self) -> int:
        return self._entries
