"""The functions that users call: `max_coverage`, `min_cover` and `coverage`."""

from pathlib import Path

from jaxcov.common import arguments
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.hints import (
    Costs,
    DaskClient,
    Devices,
    Elements,
    GroupLabels,
    MemoryLimit,
    Positions,
    PositionsOrMask,
    Quotas,
    Share,
    Source,
    Weights,
)
from jaxcov.methods.base import Method
from jaxcov.readers.read import open_as_sets
from jaxcov.result import Result
from jaxcov.sets.source import Sets
from jaxcov.solving.call import Call


def max_coverage(
    data: Sets | Source,
    k: int | Share | None = None,
    *,
    method: Method | None = None,
    seed: int = 0,
    memory_limit: MemoryLimit = "256MiB",
    progress: bool | None = None,
    device: Devices | None = None,
    weights: Weights | Sets | None = None,
    costs: Costs | None = None,
    budget: float | Share | None = None,
    target: float | None = None,
    multicover: int = 1,
    include: PositionsOrMask = (),
    exclude: PositionsOrMask = (),
    covered: Elements | Sets | Path = (),
    improve: int | None = None,
    certify: bool = False,
    client: DaskClient | None = None,
    groups: GroupLabels | None = None,
    per_group: Quotas = 1,
) -> Result:
    """Choose the sets that together cover the most elements.

    Args:
        data: `Sets`, or anything that `read_sets` takes with no other argument.
        k: The most sets to choose, or a share of them such as "10%". It may be left out if there is
            a budget, a target or groups.
        method: The algorithm and its settings. The default is `Mach()`, or `Greedy()` if there are
            weights, costs, a target, multicover or groups, which only it and `Exact` take.
        seed: Fixes the hash functions. The same sets, arguments and seed give the same picks.
        memory_limit: Caps batches, pooled sets and exact counting, in bytes or as text such as
            "2GiB". For the default method and `Greedy` it caps the covered elements too, beyond a
            bit for each, by way of temporary files. The other methods' state is extra.
        progress: Whether to draw a progress bar on standard error. By default one appears during
            long scans, on a terminal or in a notebook.
        device: The `jax.Device` to filter on, a platform such as "gpu", or a list of devices to
            spread the batches over. The default is JAX's.
        weights: A mapping, or a two-column table or file, from element to weight; or the name
            of a column of a survey or of pairs. Elements that are not listed weigh 1. With
            "frequency", an element weighs the number of sets that hold it; and with other `Sets`,
            the number of those that do.
        costs: A cost for each set: the name of a column; a mapping, a labelled Series, or a
            two-column table or file, by id; or a sequence in the sets' order. For documents,
            "tokens" is their numbers of tokens, unless a column has that name.
        budget: The most that the chosen sets may cost, or a share of all the costs such as "10%".
        target: Stop at this fraction of all that can be covered. `min_cover` does it for less.
        multicover: How many times an element earns its weight.
        include: Positions or a mask of sets to choose first. They count towards k and the budget.
        exclude: Positions or a mask of sets never to choose.
        covered: Elements that are covered already, and earn nothing; `Sets`, for all that they
            hold; or the `Path` of a file that has an element on each line.
        improve: Steps of swap search to try afterwards. The answer never gets worse. By default,
            sets from `within` get a quick search, unless a `method` is named; 0 turns that off.
        certify: Tighten `upper_bound`, for up to five more scans.
        client: A `dask.distributed.Client`, whose workers are to read and hold the data. It must
            be Parquet or Arrow IPC files that they can reach. The picks stay the same.
        groups: A label for each set, given as costs are. Sets whose label is null have no limit.
        per_group: The most sets to choose from each group, or a mapping from label to that
            number, in which unlisted groups have no limit.

    Raises:
        InputError: The data cannot be read as sets, or changed while it was being read.
    """
    return Call(
        data=data,
        k=k,
        method=method,
        seed=seed,
        memory_limit=memory_limit,
        progress=progress,
        device=device,
        weights=weights,
        costs=costs,
        budget=budget,
        target=target,
        multicover=multicover,
        include=include,
        exclude=exclude,
        covered=covered,
        improve=improve,
        certify=certify,
        client=client,
        groups=groups,
        per_group=per_group,
        seeks_cheapest=False,
    ).solve()


def min_cover(
    data: Sets | Source,
    *,
    costs: Costs | None = None,
    target: float = 1.0,
    k: int | Share | None = None,
    method: Method | None = None,
    seed: int = 0,
    memory_limit: MemoryLimit = "256MiB",
    progress: bool | None = None,
    device: Devices | None = None,
    weights: Weights | Sets | None = None,
    multicover: int = 1,
    include: PositionsOrMask = (),
    exclude: PositionsOrMask = (),
    covered: Elements | Sets | Path = (),
    improve: int | None = None,
    certify: bool = False,
    client: DaskClient | None = None,
    groups: GroupLabels | None = None,
    per_group: Quotas = 1,
) -> Result:
    """Choose the cheapest sets, or with no costs the fewest, that reach the target.

    By default that is greedy, and then, unless the problem is large, a quick search for a cheaper
    cover. The result's `lower_bound` says how much less might do. If k or the groups keep the
    target out of reach, `stop_reason` says so. The arguments that are not listed here are
    `max_coverage`'s.

    Args:
        target: The fraction to cover, of all that can be covered.
        method: `Greedy()` for no search, or `Exact()` for the optimum.
        improve: Steps of swap search to follow the quick one; or 0 for no search at all.
        certify: Tighten `lower_bound`, for up to five more scans.

    Example:
        >>> min_cover([[1, 2, 4, 5], [1, 2, 3], [4, 5, 6]]).indices.tolist()
        [1, 2]
    """
    if target is None:
        raise TypeError("min_cover needs a target; leave it out to cover everything")
    return Call(
        data=data,
        k=k,
        method=method,
        seed=seed,
        memory_limit=memory_limit,
        progress=progress,
        device=device,
        weights=weights,
        costs=costs,
        budget=None,
        target=target,
        multicover=multicover,
        include=include,
        exclude=exclude,
        covered=covered,
        improve=improve,
        certify=certify,
        client=client,
        groups=groups,
        per_group=per_group,
        seeks_cheapest=True,
    ).solve()


def coverage(
    data: Sets | Source, indices: Positions, *, memory_limit: MemoryLimit = "256MiB"
) -> int:
    """Count the distinct elements in the sets at these 0-based positions, exactly.

    >>> coverage([[1, 2], [2, 3], [9]], [0, 1])
    3
    """
    memory = Memory(arguments.memory_limit(memory_limit))
    with open_as_sets(data) as sets:
        positions = arguments.positions("indices", indices, len(sets))
        run = Run(Problem(), Scanner(sets, Threads(memory)))
        return int(run.count(positions)[0].sum())
