"""Parts whose sets stay on the workers, because they took work to tokenise or to number."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

from numpy.typing import NDArray

from jaxcov.engine.cluster.held import Held, OnWorker
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.memory import Memory
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart, Part
from jaxcov.sets.pieces import CostlyPiece, Wanted

P = TypeVar("P", bound=AnyPart)


@dataclass(frozen=True, eq=False)
class HeldPart:
    """An `AnyPart` that only a worker can read: sets from position `start` on, free of repeats."""

    start: int
    rows: int
    load: int
    sets: OnWorker[Sequence[Batch]]

    place = "the workers' data"
    is_distinct = True

    def batches(self, load: int, signs: Signs, wanted: Wanted | None = None) -> Iterator[Batch]:
        return rebatch(self.sets(), load)

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]:
        return self.batches(load, signs)


def split_into_chunks(parts: Sequence[P], workers: Workers) -> list[Sequence[P]]:
    """Split parts into *chunks*: runs of consecutive parts, each of a size for one task."""
    sizes = workers.task_sizes()
    return sizes.runs(parts, (part.load for part in parts), sizes.load)


class _Tokenised(NamedTuple):
    """A chunk of documents as batches of sets, with each part's counts of tokens."""

    sets: list[Batch]
    token_counts: list[NDArray[Any] | None]


class HeldDocuments:
    """Documents that the workers tokenise once, and keep as sets. Making one starts the tasks.

    Attributes:
        parts: The parts from which to read those sets.
    """

    def __init__(self, parts: Sequence[Part], workers: Workers, memory: Memory) -> None:
        self._workers, self._runs = workers, split_into_chunks(parts, workers)
        self._held = [
            workers.hold(tokenise, run, memory.batch_load, priority=-run[0].start)
            for run in self._runs
        ]
        self.parts = [
            HeldPart(run[0].start, _rows(run), sum(part.load for part in run), partial(_sets, held))
            for run, held in zip(self._runs, self._held, strict=True)
        ]

    def fetch_token_counts(self, progress: bool | None) -> None:
        """Fetch each document's number of tokens, and store it in the driver's piece."""
        found = self._workers.map(token_counts, [(held,) for held in self._held], holds=False)
        with progress_bar(progress, "tokenising", sum(map(_rows, self._runs))) as advance:
            for run, run_counts in zip(self._runs, found, strict=True):
                for part, counts in zip(run, run_counts, strict=True):
                    _documents(part).token_counts = counts
                advance(_rows(run))


def tokenise(parts: Sequence[Part], load: int) -> _Tokenised:
    """Turn the documents of some parts into sets, in batches of about `load`, on a worker."""
    sets = [batch for part in parts for batch in part.batches(load, Signs())]
    return _Tokenised(sets, [_documents(part).token_counts for part in parts])


def token_counts(tokenised: Held[_Tokenised]) -> list[NDArray[Any] | None]:
    """Return the counts of tokens for each part of a chunk. It runs on a worker."""
    return tokenised.get().token_counts


def _sets(tokenised: Held[_Tokenised]) -> list[Batch]:
    return tokenised.get().sets


def _documents(part: Part) -> CostlyPiece:
    assert isinstance(part.piece, CostlyPiece)
    return part.piece


def _rows(parts: Sequence[Part]) -> int:
    return sum(part.rows for part in parts)
