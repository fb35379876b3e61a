"""Methods, options and peers: `python -m benchmarks.speed CORPORA [--authors BINARY]`.

CORPORA is the folder that `benchmarks.corpora` has filled. The output is Markdown.
"""

from functools import partial
from importlib.util import find_spec
from math import comb, nan
from statistics import mean

from benchmarks.measure import (
    absolute_path,
    authors,
    cold,
    in_turn,
    print_tables,
    table_parser,
    warm,
)

CORPORA = "docs", "shingles", "postings", "windows", "includes", "sentences"
K = 64
PUBLISHED = {"method": "Mach", "settings": {"refine": False}}
# The best known costs of the OR-Library's weighted instances.
CHEAPEST = {
    "scp41.txt": 429,
    "scpa1.txt": 253,
    "scpd2.txt": 66,
    "scpnrg1.txt": 176,
    "rail507": 174,
    "rail582": 211,
}


def time(found):
    return f"{found.seconds:.2f} s" if found.seconds < 10 else f"{found.seconds:.0f} s"


def memory(found):
    return f"{found.peak_mib:,.0f}"


def ratio(slow, fast):
    return f"{slow.seconds / fast.seconds:.1f}×"


def libraries(given):
    """The default call against other libraries, on docs"""
    yield "library", "warm", "MiB", "jaxcov's speed-up", "jaxcov's share of the memory", "coverage"
    path = given.corpora / "docs.parquet"
    for name in filter(find_spec, ["apricot", "submodlib"]):
        ours, peer = warm("solve", path, K), warm(name, path, K, calls=1)
        shares = f"1/{peer.peak_mib / ours.peak_mib:.1f}", f"{peer.coverage / ours.coverage:.4f}"
        yield name, time(peer), memory(peer), ratio(peer, ours), *shares


def program(given):
    """Against the authors' program, which reads text"""
    yield "jaxcov's run", "corpus", "jaxcov", "authors'", "speed-up", "coverage / authors'"
    reduced = {"method": "Mach", "settings": {"refine": False, "independence": "reduced"}}
    rows = [("`refine=False`", name, K, PUBLISHED, "mgv 0.25 pairwise") for name in CORPORA] + [
        ('the same, `"reduced"`, k = 16', "docs", 16, reduced, "mgv 0.25 opt"),
        ("`Sieve`", "docs", K, {"method": "Sieve"}, "bmkk 0.25"),
        ("`PPass`", "docs", K, {"method": "PPass"}, "ajsaao 0.25"),
        ("`Swap`", "docs", K, {"method": "Swap"}, "sg"),
        ("`OnePass`", "docs", K, {"method": "OnePass"}, "mgvo 0.25 pairwise"),
    ]
    for label, name, k, options, command in rows if given.authors else ():
        algorithm, *settings = command.split()
        text = given.corpora / f"{name}.dat"
        peer = authors(given.authors, given.patience, algorithm, text, k, *settings)
        found = {f"{label}, warm": warm("solve", text.with_suffix(".parquet"), k, **options)}
        if options is PUBLISHED and name in ("docs", "shingles"):
            (found["default, cold, from text"],) = in_turn(
                given.rounds, partial(cold, "solve", text, k)
            )
        for run, ours in found.items():
            over = "" if peer.coverage else "over "
            share = f"{ours.coverage / peer.coverage:.3f}" if peer.coverage else ""
            yield run, name, time(ours), over + time(peer), over + ratio(peer, ours), share


def methods(given):
    """Every method on docs"""
    yield "method", "warm", "scans", "MiB", "coverage / greedy's"
    solve = partial(warm, "solve", given.corpora / "docs.parquet", K)
    found = {"Greedy()": solve(method="Greedy"), "Mach()": solve()}
    found["Mach(refine=False)"] = solve(**PUBLISHED)
    for name in "Sieve", "Swap", "Gops", "PPass", "OnePass", "EdgeSketch":
        found[f"{name}()"] = solve(method=name)
    for name, ours in found.items():
        share = f"{ours.coverage / found['Greedy()'].coverage:.3f}"
        yield f"`{name}`", time(ours), ours.scans, memory(ours), share


def options(given):
    """Other calls on docs"""
    yield "call", "warm", "scans", "MiB", "coverage / upper bound"
    calls = {
        "8 sets included, 100 excluded": {"include": [*range(8)], "exclude": [*range(8, 108)]},
        "`multicover=2`": {"multicover": 2},
        "`target=0.5`": {"k": None, "target": 0.5},
    }
    for name, arguments in calls.items():
        ours = warm("solve", given.corpora / "docs.parquet", **{"k": K, "calls": 1} | arguments)
        yield name, time(ours), ours.scans, memory(ours), f"{ours.coverage / ours.upper_bound:.4f}"


def search(given):
    """`improve=50_000` on OR-Library instances, at a k for which a full cover is known"""
    fewest = "fewest sets by greedy", "by default", "improved"
    yield "instance", "k", "optimum", "greedy", "improved", "time", *fewest
    known = (
        ("scp41.txt", 38, 200),
        ("scpa1.txt", 38, 300),
        ("rail507", 96, 507),
        ("rail582", 125, 582),
    )
    for name, k, optimum in known if given.orlib else ():
        ours = warm("solve", given.orlib / name, k, calls=0, improve=50_000)
        start = cold("solve", given.orlib / name, k, method="Greedy")
        sizes = (
            cold("cover", given.orlib / name, None, improve=n).coverage for n in (0, None, 50_000)
        )
        yield name, k, optimum, start.coverage, ours.coverage, time(ours), *sizes


def covers(given):
    """The cheapest covers of OR-Library instances by default, and by pycft in the same time"""
    yield "instance", "best known", "greedy", "time", "by default", "its bound", "time", "pycft"
    shares = []
    for name, best in CHEAPEST.items() if given.orlib else ():
        run = partial(warm, path=given.orlib / name, k=None, calls=0)
        greedy, ours = run("cover", costs="cost", improve=0), run("cover", costs="cost")
        peer = run("cft", seconds=ours.seconds).coverage if find_spec("pycft") else nan
        costs = greedy.coverage, ours.coverage, ours.upper_bound, peer
        shares.append([cost / best for cost in costs])
        first, cost, bound, peer = (f"{cost:g}" for cost in costs)
        yield name, best, first, time(greedy), cost, bound, time(ours), peer
    if shares:
        first, cost, bound, peer = (f"{mean(own):.3f}" for own in zip(*shares, strict=True))
        yield "mean, over the best known", "", first, "", cost, bound, "", peer


def default_search(given):
    """What the default search of `min_cover` adds to the smallest and to large problems, warm"""
    yield "sets", "`improve=0`", "by default", "ratio"
    cases = {"a dozen, in each of 100 problems": partial(warm, "dozens", None, 100, calls=1)}
    for name in "docs", "postings", "windows", "includes", "sentences", "disks":
        cases[name] = partial(warm, "cover", given.corpora / f"{name}.parquet", None, calls=1)
    for name, run in cases.items():
        greedy, ours = in_turn(given.rounds, partial(run, improve=0), run)
        yield name, time(greedy), time(ours), f"{ours.seconds / greedy.seconds:.2f}"


def exact(given):
    """`Exact()` on docs, and `min_cover` with `Exact(seconds=20)` on OR-Library instances"""
    yield "instance", "best known", "by default", "`Exact`", "its bound", "time", "pycft"
    path = given.corpora / "docs.parquet"
    start, ours = cold("solve", path, K), warm("solve", path, K, calls=0, method="Exact")
    values = (f"{value:,}" for value in (start.coverage, ours.coverage, ours.upper_bound))
    yield "docs", "", *values, time(ours), ""
    for name, best in CHEAPEST.items() if given.orlib else ():
        run = partial(warm, path=given.orlib / name, k=None, calls=0)
        start, ours = run("cover", costs="cost"), run("cover", costs="cost", seconds=20)
        peer = f"{run('cft', seconds=20).coverage:g}" if find_spec("pycft") else ""
        costs = (f"{value:g}" for value in (start.coverage, ours.coverage, ours.upper_bound))
        yield name, best, *costs, time(ours), peer


def surveys(given):
    """`Exact(alternatives=19)` on a random survey of 1,100 people and 35 options"""
    yield "k", "choices", "warm", "with respondents' weights", "proven"
    for k in 3, 5, 7:
        found = [warm("survey", None, k, calls=1, is_weighted=each) for each in (False, True)]
        is_proven = all(each.coverage == each.upper_bound for each in found)
        yield k, f"{comb(35, k):,}", *map(time, found), "yes" if is_proven else "no"


TABLES = libraries, program, methods, options, covers, default_search, search, exact, surveys

if __name__ == "__main__":
    parser = table_parser(__doc__, TABLES)
    parser.add_argument("--authors", type=absolute_path, metavar="BINARY")
    parser.add_argument("--orlib", type=absolute_path, metavar="FOLDER")
    parser.add_argument("--patience", type=float, default=120, help="seconds for that program")
    print_tables(TABLES, parser.parse_args())
