"""`max_coverage` and `coverage`."""

import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from jaxcov import arguments
from jaxcov.engine.device.context import eager_context
from jaxcov.engine.device.memory import Memory
from jaxcov.engine.device.windows import choose_devices
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.scan.cluster import Cluster
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.engine.select.run import Run
from jaxcov.hints import (
    Costs,
    DaskClient,
    Devices,
    Elements,
    MemoryLimit,
    Positions,
    Source,
    Weights,
)
from jaxcov.methods.base import Method, Selection
from jaxcov.methods.greedy import Greedy
from jaxcov.methods.mach import Mach
from jaxcov.polish.finish import final_answer
from jaxcov.posing import pose, stated_gains
from jaxcov.readers.options import Options
from jaxcov.readers.read import borrowed
from jaxcov.readers.values.per_element import (
    check_comparable,
    check_weights,
    read_covered,
    read_weights,
)
from jaxcov.result import GuessStats, Result, Stats, StopReason
from jaxcov.sets.keys import Signs
from jaxcov.sets.source import Sets
from jaxcov.terms import Terms, about_sets, check_limits


def max_coverage(
    data: Sets | Source,
    k: int | None = None,
    *,
    method: Method | None = None,
    seed: int = 0,
    memory_limit: MemoryLimit = "256MiB",
    progress: bool | None = None,
    device: Devices | None = None,
    weights: Weights | None = None,
    costs: Costs | None = None,
    budget: float | None = None,
    target: float | None = None,
    multicover: int = 1,
    include: Positions = (),
    exclude: Positions = (),
    covered: Elements | Sets | Path = (),
    improve: int = 0,
    certify: bool = False,
    client: DaskClient | None = None,
) -> Result:
    """Choose the sets that together cover the most elements.

    Args:
        data: `Sets`, or anything that `read_sets` takes with no other argument.
        k: The most sets to choose. It may be left out if there is a budget or a target.
        method: The algorithm and its settings. The default is `Mach()`, or `Greedy()` if there are
            weights, costs, a target or multicover, which no other method takes.
        seed: Fixes the hash functions. The same sets, arguments and seed give the same picks.
        memory_limit: Caps batches, pooled sets and exact counting, in bytes or as text such as
            "2GiB". A lower limit means more scans. The method's own state is extra.
        progress: Whether to draw a progress bar on standard error. By default one appears during
            long scans, on a terminal or in a notebook.
        device: The `jax.Device` to filter on, a platform such as "gpu", or a list of devices to
            spread the batches over. The default is JAX's.
        weights: A mapping, or a two-column table or file, from element to weight; or the name
            of a column of a survey or of pairs. Elements that are not listed weigh 1.
        costs: A cost for each set: the name of a column; a mapping, a labelled Series, or a
            two-column table or file, by id; or a sequence in the sets' order. For documents,
            "tokens" is their numbers of tokens, unless a column has that name.
        budget: The most that the chosen sets may cost.
        target: Stop at this fraction of all that can be covered. 1.0 is greedy set cover.
        multicover: How many times an element earns its weight.
        include: Positions of sets to choose first. They count towards k and the budget.
        exclude: Positions of sets never to choose.
        covered: Elements that are covered already, and earn nothing; `Sets`, for all that they
            hold; or the `Path` of a file that has an element on each line.
        improve: Steps of swap search to try afterwards. The answer never gets worse.
        certify: Tighten `upper_bound`, for up to five more scans.
        client: A `dask.distributed.Client`, whose workers are to read and filter the data. It must
            be Parquet or Arrow IPC files that they can reach. The picks stay the same.

    Raises:
        InputError: The data cannot be read as sets, or changed while it was being read.
    """
    started = time.perf_counter(), time.process_time()
    k, budget, target = check_limits(k, costs, budget, target)
    seed = arguments.integer("seed", seed, 0, 2**64 - 1)
    memory = Memory(arguments.memory_limit(memory_limit))
    progress = None if progress is None else arguments.flag("progress", progress)
    multicover = arguments.integer("multicover", multicover, 1, 2**30)
    improve, certify = arguments.integer("improve", improve, 0), arguments.flag("certify", certify)
    method = _method(
        method, weights=weights, costs=costs, target=target, multicover=multicover > 1 or None
    )
    cluster = None if client is None else Cluster(client, memory)
    if cluster is not None and not method._filters_on_workers:
        raise ValueError(
            f"{type(method).__name__} would have the workers send most of the data back; "
            "leave the client out, or use Mach, Greedy or PPass"
        )
    devices, signs = choose_devices(device), Signs()
    given_weights = None if weights is None else check_weights(weights)
    already = read_covered(covered, signs)
    columns = [name for name in (given_weights, costs) if isinstance(name, str)]

    with (
        borrowed(data, Options(reserved=columns), portable=cluster is not None) as sets,
        eager_context(),
    ):
        sets._check_open()
        if isinstance(covered, Sets):
            check_comparable(covered, sets)
        listed = None if given_weights is None else read_weights(given_weights, sets._layout, signs)
        set_costs, included, excluded = about_sets(sets, costs, include, exclude)
        if listed is not None:
            excluded = np.union1d(excluded, listed.column_sets)
        terms = Terms(k, budget, target, multicover, listed, already, set_costs, included, excluded)
        scanner = Scanner(sets, memory, devices, progress, cluster)
        scanner.signs.note(signs)
        problem = pose(terms, scanner)
        run = Run(problem, scanner, seed)
        answer = final_answer(run, method, improve, certify)
        indices = np.append(terms.include, np.array(answer.picks, np.int64))
        gains, count = stated_gains(problem, scanner, indices, answer.gains or ())
        picks = sets._picks(indices)

    if run.state_bytes > memory.limit:
        warnings.warn(
            f"the state of {type(method).__name__} took {run.state_bytes:,} bytes, which is more "
            f"than memory_limit ({memory.limit:,}) and comes on top of it",
            RuntimeWarning,
            stacklevel=2,
        )
    total = gains.sum().item()
    is_optimal = answer.exhausted or sum(answer.gains or ()) >= answer.upper_bound
    return Result(
        indices=indices,
        ids=picks.ids,
        gains=gains,
        coverage=total,
        count=count,
        cost=terms.cost_of(indices),
        upper_bound=total if is_optimal else max(total, problem.stated_bound(answer.upper_bound)),
        guarantee=answer.guarantee,
        stop_reason=_stop_reason(answer, terms, len(indices), is_optimal),
        stats=_stats(run, method, answer, *started),
        _take=partial(sets._take_from, picks),
    )


def _method(method: object, **for_greedy: object) -> Method:
    given = [name for name, value in for_greedy.items() if value is not None]
    if method is None:
        return Greedy() if given else Mach()
    if not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as jaxcov.Mach(), not {method!r}")
    if given and not isinstance(method, Greedy):
        raise ValueError(
            f"{type(method).__name__} cannot honour {' or '.join(given)}; "
            "leave the method out, or use Greedy"
        )
    return method


def _stop_reason(answer: Selection, terms: Terms, chosen: int, is_optimal: bool) -> StopReason:
    if answer.on_target:
        return "target"
    if chosen == terms.k:
        return "k"
    if terms.budget is not None:
        return "exhausted" if answer.exhausted else "budget"
    return "exhausted" if is_optimal else "passes"


def _stats(
    run: Run, method: Method, answer: Selection, started: float, cpu_started: float
) -> Stats:
    guesses = (GuessStats(g.value, g.rate, len(g.picks), g.covered, g.fate) for g in answer.guesses)
    return Stats(
        scans=run.scanner.scans,
        entries_read=run.scanner.entries_read,
        passes=answer.passes,
        stored_elements=answer.stored_elements,
        state_bytes=run.state_bytes,
        guesses=tuple(guesses),
        bytes_returned=run.scanner.reader.bytes_returned if run.scanner.reader else 0,
        seed=run.seed,
        seconds=time.perf_counter() - started,
        cpu_seconds=time.process_time() - cpu_started,
        method=answer.ran_instead or type(method).__name__,
    )


def coverage(
    data: Sets | Source, indices: Positions, *, memory_limit: MemoryLimit = "256MiB"
) -> int:
    """The exact number of distinct elements in the sets at these 0-based positions.

    >>> coverage([[1, 2], [2, 3], [9]], [0, 1])
    3
    """
    memory = Memory(arguments.memory_limit(memory_limit))
    with borrowed(data) as sets:
        positions = arguments.positions("indices", indices, len(sets))
        run = Run(Problem(), Scanner(sets, memory, devices=[None], progress=None))
        return int(run.count(positions)[0].sum())
