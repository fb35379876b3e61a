"""The evidence on each of the paper's claims, worked out from the runs of `benchmarks.study`."""

from collections import Counter, defaultdict
from statistics import mean, median


def medians(runs, field):
    """For each method, the median over seeds at each (dataset, ε, k) that it finished."""
    epsilons = {run.epsilon for run in runs} - {0}
    values = defaultdict(lambda: defaultdict(list))
    for run in runs:
        # A method that has no ε is compared at each of them.
        for epsilon in ([run.epsilon] if run.epsilon else epsilons) if run.coverage else ():
            values[run.method][run.dataset, epsilon, run.k].append(getattr(run, field))
    return {name: {at: median(x) for at, x in found.items()} for name, found in values.items()}


def evidence(runs):
    """Yield a line for each figure."""
    coverage, seconds, stored = (
        medians(runs, field) for field in ("coverage", "seconds", "stored")
    )
    pairwise, greedy = coverage["pairwise"], coverage["greedy"]
    for other in "reduced", "full":
        both = pairwise.keys() & coverage[other].keys() & greedy.keys()
        gap = mean((pairwise[at] - coverage[other][at]) / greedy[at] for at in both)
        yield f"coverage / greedy's, pairwise less {other}: {gap:+.4f} over {len(both)} settings"
        ratios = sorted((seconds[other][at] / seconds["pairwise"][at], at[2]) for at in both)
        ends = " to ".join(f"{ratio:.1f} (k = {k})" for ratio, k in (ratios[0], ratios[-1]))
        yield f"time, {other} / pairwise: {ends}"

    for at in pairwise:
        if at[1:] == (1 / 4, 64):
            space = f"stores {stored['pairwise'][at]:,.0f} (SG {stored['SG'].get(at, 0):,.0f})"
            yield f"{at[0]}, ε = 1/4, k = 64: {space}, covers {pairwise[at]:,.0f}"

    for epsilon in 1 / 4, 1 / 8:
        for other in "SG", "BMKK", "2P":
            both = [at for at in coverage[other] if at in pairwise and at[1] == epsilon]
            leads = [pairwise[at] - coverage[other][at] for at in both if at[2] > 1]
            score = f"{sum(lead > 0 for lead in leads)}:{sum(lead < 0 for lead in leads)}"
            yield f"wins and losses against {other}, ε = {epsilon:g}, k > 1: {score}"

    settings, largest = Counter(), Counter()
    for at, space in stored["OP"].items():
        settings[at[0]] += 1
        rivals = (stored[name].get(at, 0) for name in ("pairwise", "SG", "BMKK", "2P"))
        largest[at[0]] += space > max(rivals)
    for dataset, count in settings.items():
        yield f"{dataset}: OP stores the most in {largest[dataset]} of {count} settings"
