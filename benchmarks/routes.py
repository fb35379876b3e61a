"""What each way of working is worth: `python -m benchmarks.routes CORPORA` prints Markdown."""

from functools import partial

from benchmarks.measure import in_turn, print_tables, table_parser, warm

FULL_COVER = {"k": None, "target": 1}
# What is forced, the corpus and the call on which it shows, and the arguments that force it.
CHANGES = [
    ("no shortlists within shortlists", "windows", FULL_COVER, {"tuning": {"shortlist_share": 0}}),
    ("no rounds of dominant picks", "windows", FULL_COVER, {"tuning": {"round_cost": 2**62}}),
    ("numbering always", "docs", {"k": 2000}, {"tuning": {"always_numbers": True}}),
    ("greedy in place of `Mach`", "shingles", {"k": 64}, {"method": "Greedy"}),
]


def forced(given):
    """Each change, beside the default call; warm"""
    yield "forced", "case", "× time", "× memory", "scans", "scans by default"
    for name, corpus, limit, change in CHANGES:
        call = partial(warm, "solve", given.corpora / f"{corpus}.parquet", calls=1, **limit)
        plain, changed = in_turn(given.rounds, call, partial(call, **change))
        case = f"{corpus}, " + (f"k = {limit['k']:,}" if limit["k"] else "`target=1.0`")
        ratios = changed.seconds / plain.seconds, changed.peak_mib / plain.peak_mib
        yield name, case, *(f"{each:.2f}" for each in ratios), changed.scans, plain.scans


if __name__ == "__main__":
    print_tables([forced], table_parser(__doc__, [forced]).parse_args())
