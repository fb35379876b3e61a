"""`max_coverage` and `coverage`."""

import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcov import arguments
from jaxcov.engine.budget import Budget
from jaxcov.engine.device import choose_device
from jaxcov.engine.run import Run
from jaxcov.methods.base import Method, Selection, best_of
from jaxcov.methods.mach import Mach
from jaxcov.result import GuessStats, Result, Stats, StopReason
from jaxcov.sets.read import borrowed


def max_coverage(
    data: Any,
    k: int,
    *,
    method: Method | None = None,
    seed: int = 0,
    memory_limit: int | str = "256MiB",
    progress: bool | None = None,
    device: Any = None,
) -> Result:
    """Choose at most k sets that together cover the most elements.

    Args:
        data: `Sets`, or anything that `read_sets` takes with no other argument.
        k: The most sets to choose.
        method: The algorithm and its settings. The default is `Mach()`.
        seed: Fixes the hash functions. The same sets, arguments and seed give the same picks.
        memory_limit: Caps batches, pooled sets and exact counting, in bytes or as text such as
            "2GiB". A lower limit means more scans. The method's own state is extra.
        progress: Whether to draw a progress bar on standard error. By default one appears during
            long scans, on a terminal or in a notebook.
        device: The `jax.Device` to filter on, or a platform such as "gpu". The default is JAX's.

    Raises:
        InputError: The data cannot be read as sets, or changed while it was being read.
    """
    started = time.perf_counter(), time.process_time()
    k = arguments.integer("k", k, 1)
    seed = arguments.integer("seed", seed, 0, 2**64 - 1)
    budget = Budget(arguments.memory_limit(memory_limit))
    progress = None if progress is None else arguments.flag("progress", progress)
    method = Mach() if method is None else method
    if not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as jaxcov.Mach(), not {method!r}")
    device = choose_device(device)

    with borrowed(data) as sets:
        run = Run(sets, k, seed, budget, device, progress)
        answer = best_of(run, [method._select(run)])
        gains = np.array(answer.gains, np.int64)
        indices = np.array(answer.picks, np.int64)[gains > 0]
        ids = sets._ids(indices)

    if run.state_bytes > budget.limit:
        warnings.warn(
            f"the state of {type(method).__name__} took {run.state_bytes:,} bytes, which is more "
            f"than memory_limit ({budget.limit:,}) and comes on top of it",
            RuntimeWarning,
            stacklevel=2,
        )
    covered = int(gains.sum())
    upper_bound = (
        covered if answer.exhausted else int(min(answer.upper_bound, run.largest.values.sum()))
    )
    stop_reason: StopReason = "k"
    if len(indices) < k:
        stop_reason = "exhausted" if covered == upper_bound else "passes"
    return Result(
        indices=indices,
        ids=ids,
        gains=gains[gains > 0],
        coverage=covered,
        count=covered,
        upper_bound=upper_bound,
        guarantee=answer.guarantee,
        stop_reason=stop_reason,
        stats=_stats(run, answer, *started),
        _options=sets._options,
    )


def _stats(run: Run, answer: Selection, started: float, cpu_started: float) -> Stats:
    guesses = (GuessStats(g.value, g.rate, len(g.picks), g.covered, g.fate) for g in answer.guesses)
    return Stats(
        scans=run.scanner.scans,
        entries_read=run.scanner.entries_read,
        passes=answer.passes,
        stored_elements=answer.stored_elements,
        state_bytes=run.state_bytes,
        guesses=tuple(guesses),
        seed=run.seed,
        seconds=time.perf_counter() - started,
        cpu_seconds=time.process_time() - cpu_started,
    )


def coverage(data: Any, indices: Iterable[int], *, memory_limit: int | str = "256MiB") -> int:
    """The exact number of distinct elements in the sets at these 0-based positions.

    >>> coverage([[1, 2], [2, 3], [9]], [0, 1])
    3
    """
    budget = Budget(arguments.memory_limit(memory_limit))
    with borrowed(data) as sets:
        positions = arguments.positions("indices", indices, len(sets))
        run = Run(sets, k=1, seed=0, budget=budget, device=None, progress=None)
        return int(run.count(positions)[0].sum())
