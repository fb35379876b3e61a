"""Tokenising documents ahead of their scans, where tasks cannot cache the sets in the source."""

from collections.abc import Iterator, Sequence

from jaxcov.engine.executors.base import Executor, Site
from jaxcov.engine.executors.parts import HeldPart
from jaxcov.engine.progress import progress_bar
from jaxcov.sets.keys import Signs
from jaxcov.sets.part import AnyPart, TokenCounts


def tokenised(parts: Sequence[AnyPart], executor: Executor) -> list[HeldPart]:
    """Return parts that hold the documents' sets, and note their counts of tokens in `parts`."""
    runs = executor.runs([part.load for part in parts], executor.memory.batch_load, are_loads=True)
    tasks = [(parts[run.start : run.stop], executor.memory.batch_load) for run in runs]
    held = []
    with progress_bar(executor.progress, "tokenising", sum(part.rows for part in parts)) as advance:
        for part, token_counts in executor.map(tokenise, tasks):
            token_counts.note_in(parts)
            held.append(part)
            advance(part.rows)
    return held


def tokenise(
    site: Site, parts: Sequence[AnyPart], load: int
) -> Iterator[tuple[HeldPart, TokenCounts]]:
    """Turn the documents of some parts into sets, in batches of about `load`."""
    handles = [site.hold(batch) for part in parts for batch in part.batches(load, Signs())]
    rows, total = sum(part.rows for part in parts), sum(part.load for part in parts)
    yield HeldPart(parts[0].start, rows, total, handles), TokenCounts.of(parts)
