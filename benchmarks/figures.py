"""The figures of `benchmarks.study`: a row for each dataset, and a column for each ε."""

import csv
from collections import defaultdict
from statistics import median
from typing import NamedTuple

INDEPENDENCES = "pairwise", "reduced", "full"
COLOURS = {
    "pairwise": "tab:blue",
    "reduced": "tab:orange",
    "full": "tab:red",
    "pairwise, wrap64": "tab:cyan",
    "full sampling": "tab:green",
    "SG": "tab:purple",
    "BMKK": "tab:brown",
    "2P": "tab:pink",
    "OP": "tab:olive",
    "greedy": "black",
}


class Run(NamedTuple):
    dataset: str
    method: str
    epsilon: float  # 0 for a method that has none
    k: int
    seed: int
    seconds: float  # infinite for a run that was stopped
    coverage: int
    sets: int
    stored: int


def read_runs(path):
    kinds = Run.__annotations__
    with open(path, newline="") as file:
        rows = csv.DictReader(file)
        return [Run(**{name: kinds[name](row[name]) for name in kinds}) for row in rows]


def _medians(by_k, field):
    return [median(getattr(run, field) for run in runs) for runs in by_k.values()]


def _style(method):
    return {"color": COLOURS[method], "label": method, "marker": ".", "linewidth": 1}


def time(ax, methods):
    for method, by_k in methods.items():
        ax.plot(list(by_k), _medians(by_k, "seconds"), **_style(method))
    ax.set_xscale("log", base=2)
    ax.set(yscale="log")
    return "k", "seconds"


def space(ax, methods):
    for method, by_k in methods.items():
        if method not in ("reduced", "full", "pairwise, wrap64"):
            ax.plot(_medians(by_k, "stored"), _medians(by_k, "coverage"), **_style(method))
    ax.set(xscale="log", yscale="log")
    return "stored elements", "coverage"


def quality(ax, methods):
    greedy = {k: runs[0].coverage for k, runs in methods["greedy"].items()}
    for method, by_k in methods.items():
        ks = [k for k in by_k if k in greedy]
        shares = [[run.coverage / greedy[k] for run in by_k[k]] for k in ks]
        places = [k.bit_length() - 1 for k in ks]
        if method in INDEPENDENCES:
            lines = {"color": COLOURS[method]}
            ax.boxplot(
                shares,
                positions=[place + (INDEPENDENCES.index(method) - 1) / 4 for place in places],
                widths=0.2,
                whis=(0, 100),
                label=method,
                manage_ticks=False,
                **{f"{part}props": lines for part in ("box", "whisker", "cap", "median")},
            )
        elif method not in ("greedy", "pairwise, wrap64"):
            ax.plot(places, list(map(median, shares)), alpha=0.6, **_style(method))
    ax.set_xticks([k.bit_length() - 1 for k in greedy], map(str, greedy))
    return "k", "coverage / greedy's"


def draw(runs, out):
    from matplotlib.figure import Figure

    datasets = list(dict.fromkeys(run.dataset for run in runs))
    epsilons = sorted({run.epsilon for run in runs} - {0}, reverse=True)
    for panel in time, space, quality:
        figure = Figure(
            figsize=(4 * len(epsilons), 2.7 * len(datasets) + 0.6), layout="constrained"
        )
        grid = figure.subplots(len(datasets), len(epsilons), sharey="row", squeeze=False)
        for dataset, row in zip(datasets, grid, strict=True):
            for epsilon, ax in zip(epsilons, row, strict=True):
                methods = defaultdict(lambda: defaultdict(list))
                for run in runs:
                    if run.dataset == dataset and run.epsilon in (0, epsilon) and run.coverage:
                        methods[run.method][run.k].append(run)
                across, up = panel(ax, methods)
                ax.set(xlabel=across, ylabel=up if ax is row[0] else None)
                ax.set_title(f"{dataset}, ε = {epsilon:g}", fontsize=10)
                ax.grid(alpha=0.2)
        handles = {}
        for ax in grid.flat:
            handles |= dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=5)
        figure.savefig(out / f"{panel.__name__}.png", dpi=80)
