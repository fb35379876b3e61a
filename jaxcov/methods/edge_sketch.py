"""The `EdgeSketch` method: greedy on a sketch of the set-element graph.

It is due to Bateni, Esfandiari and Mirrokni.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from jaxcov.common import arguments
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.sampling import Hash
from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection
from jaxcov.methods.parameters import check_epsilon
from jaxcov.sets.batch import Batch
from jaxcov.sets.distinct import times_seen


@dataclass(frozen=True)
class EdgeSketch(Method):
    """One pass that keeps the elements of lowest hash, and then greedy on those.

    An element keeps its edges to at most ⌈m·ln(1/ε) / (εk)⌉ sets, those of lowest position.
    Elements are kept, in order of hash, while their edges fit in `max_edges`; the first always is.
    The order in which edges arrive changes nothing, so `layout="pairs"` needs no sorting
    beforehand.

    That rule is second-hand: it follows a summary, and was not checked against the paper of Bateni,
    Esfandiari and Mirrokni. So no guarantee is reported.

    The sketch takes 8 bytes an edge, and several times that while it is trimmed, on top of
    `memory_limit`.

    Args:
        epsilon: A smaller one means a larger sketch.
        max_edges: The default is ⌈m/ε³⌉: the published Õ(m/ε³) without its constants and
            logarithms.
    """

    epsilon: float = 0.25
    max_edges: int | None = None

    def __post_init__(self) -> None:
        check_epsilon(self.epsilon)
        if self.max_edges is not None:
            arguments.integer("max_edges", self.max_edges, 1)

    def _select(self, run: Run) -> Selection:
        epsilon, hashed_by = self.epsilon, Hash([run.seed, 0])
        most_edges = self.max_edges or math.ceil(run.sets / epsilon**3)
        most_sets = math.ceil(run.sets * math.log(1 / epsilon) / (epsilon * run.k))
        chunks, edges, highest = list[Candidates](), 0, 2**64 - 1
        for sets in run.stream():
            # From here on an element goes by its hash.
            hashed = Batch(sets.batch.offsets, hashed_by(sets.batch.keys, run.device))
            chunks.append(_as_candidates(sets, hashed.keep(hashed.keys <= highest)))
            edges += chunks[-1].entries
            run.note_state(8 * edges)
            if edges > 2 * most_edges:
                chunks, highest = _trim_sketch(chunks, highest, most_edges, most_sets)
                edges = sum(chunk.entries for chunk in chunks)
        if not run.largest.max:
            return Selection(exhausted=True)
        chunks, _ = _trim_sketch(chunks, highest, most_edges, most_sets)
        search = GreedySearch(run, run.problem.limits)
        search.run_on(chunks)
        return Selection(search.picks, stored_elements=sum(chunk.entries for chunk in chunks))


def _trim_sketch(
    chunks: list[Candidates], highest: int, most_edges: int, most_sets: int
) -> tuple[list[Candidates], int]:
    """Trim the edges to the elements of lowest hash that fit, each in `most_sets` sets at most.

    Returns:
        The trimmed chunks, and the highest hash that could still belong in the sketch.
    """
    hashes = np.concatenate([chunk.batch.keys for chunk in chunks])
    hashes.sort()
    starts = np.flatnonzero(np.r_[True, hashes[1:] != hashes[:-1]][: len(hashes)])
    degrees = np.diff(starts, append=len(hashes))
    edges = np.minimum(degrees, most_sets).cumsum()
    fitting = max(1, int(edges.searchsorted(most_edges, "right")))
    if fitting < len(starts):
        highest = int(hashes[starts[fitting]]) - 1
    crowded = hashes[starts[:fitting][degrees[:fitting] > most_sets]]
    seen = np.zeros(len(crowded), np.int64)

    trimmed = []
    for sets in chunks:
        kept = sets.batch.keys <= highest
        entries = np.flatnonzero(np.isin(sets.batch.keys, crowded))
        elements = crowded.searchsorted(sets.batch.keys[entries])
        kept[entries] = seen[elements] + times_seen(elements.view(np.uint64)) < most_sets
        seen += np.bincount(elements, minlength=len(seen))
        trimmed.append(_as_candidates(sets, sets.batch.keep(kept)))
    return trimmed, highest


def _as_candidates(sets: Candidates, batch: Batch) -> Candidates:
    """Return the same sets with the keys of `batch` in place of theirs, less the empty ones."""
    return replace(Candidates.whole(sets.positions, batch), distinct=True).where(batch.sizes > 0)
