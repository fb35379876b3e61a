"""Reads damaged samples of every text format. It runs as a program, since a crash ends a process.

Its arguments are a folder, a seed and how many seconds to go on for after the first round. Before
each reading it writes the case to the folder, so that a crash or a hang can be repeated.
"""

import faulthandler
import gzip
import itertools
import lzma
import random
import sys
import time
import traceback
import warnings
from pathlib import Path

from contents import contents

from jaxcov import InputError, read_sets
from jaxcov.common.tuning import TUNING

CASES_IN_A_ROUND = 12
SECONDS_FOR_A_CASE = 120

MARKET = "%%MatrixMarket matrix "
RECORDS = '{"id": "a", "e": [1, 2], "x": {"y": [null, 1.5]}}', '{"e": [null, 3], "id": "\\u00e9"}'
CONTEXTS = '{"m.py": {"contexts": {"1": [""], "2": ["a|run", "b"]}}}'
CHAT = '{"m": [{"content": "a b"}, {"content": [{"text": "c d"}]}]}\n'
SAMPLES = [
    ("fimi.dat", "1 2 3\n\n4 5\n# note\n6 7 8 9\n", {}),
    ("spmf.txt", "@ITEM=1=a\n1 2 -1 3 -1 -2\n2 -1 -2\n", {}),
    ("utility.txt", "3 5 1:9:1 3 5\n2 4:4:1 3\n1:2:2\n", {}),
    ("baskets.csv", 'Item 1,Item 2,Item 3\nmilk,"rye, dark",é\neggs\njam,milk\n', {}),
    ("genes.gmt", 'A\tx "y\t1\t2\nB\tz\t3\n', {}),
    ("snap.txt", "# FromNodeId\tToNodeId\n1\t2\n1\t3\n2\t3\n", {"undirected": True}),
    ("pairs.csv", 'set,element\na,1\n"b ""c""",2\na,\n', {}),
    ("pairs.tsv", "who\twhat\tn\na\tx\t1\nb\ty\t2\n", {"id_column": "what", "column": "who"}),
    ("cells.csv", "sep=;\nn;tags\n1;a|b\n2;c\n", {"column": "tags", "separator": "|"}),
    ("printed.csv", "n,tags\n1,\"['a', 'b\\\\']\"\n2,set()\n3,\"{1, 2}\"\n", {}),
    ("printed.txt", "{1, 2, 3}\n['a', \"b's\", '\\xe9']\nset()\n[1 2]\n", {}),
    ("tuples.txt", "(1, 2)\n(1, 'a')\n(2, 3)\n", {"layout": "pairs"}),
    ("survey.csv", "id,a,b,c\n1,1,0,1\n2,0,1,1\n3,1,1,0\n", {"id_column": "id"}),
    ("labels.csv", "id,a,b\n1,Pie,\n2,,Jam\n3,Pie,Jam\n", {"layout": "matrix", "id_column": "id"}),
    ("ratings.dat", "1::10::5::900\n1::20::3::901\n2::10::4::902\n", {}),
    ("features.svm", "+1 3:1 7:0.5\n-1 qid:2 3:2e1 4:0 # c\n1,2 9:1\n", {}),
    ("ids.txt", "1: 7,8,9\n2: 9,6\n3:\n", {"transpose": True}),
    ("graph.col", "c a graph\np edge 4 3\ne 1 2\ne 1 3\ne 1 4\n", {}),
    ("graph.gr", "p ds 4 2\n1 2\n3 4\n", {"include_self": True}),
    ("hitting.hgr", "p hs 4 2\n1 2\n2 3 4\n", {}),
    ("metis.graph", "% c\n4 4\n2\n1 3 4\n2 4\n2 3\n", {}),
    ("weighted.graph", "3 1 011 1\n7 3 9\n7\n7 1 9\n", {}),
    ("out.konect", "% sym unweighted\n% 3 4 4\n1 4\n2 4\n3 4\n", {}),
    ("networkx.txt", "0 1 {}\n0 2 {'weight': 1}\n3 4 {}\n", {}),
    ("sparse.mtx", MARKET + "coordinate real symmetric\n3 3 2\n2 1 .5\n3 3 1e1\n", {}),
    ("dense.mtx", MARKET + "array integer skew-symmetric\n3 3\n1\n0\n2\n", {}),
    ("rail", "3 2\n1 2 1 2\n2 1 3\n", {"layout": "rail"}),
    ("scp", "2 3\n1 2 3\n2\n1 2\n1\n3\n", {"layout": "scp"}),
    ("objects.jsonl", "\n".join(RECORDS) + "\nnull\n", {"id_column": "id"}),
    ("arrays.jsonl", '[1, 2]\nnull\n["a", 3]\n[]\n', {}),
    ("named.json", '{"t1": [1, 2, 3],\n "t2": ["a", null]}\n', {}),
    ("nested.json", "[[1, 2, 3],\n [3, 4], null]\n", {}),
    ("reads.fa", ">a one\nACGT\nac-g\n;note\n>b\nTTTTT\n", {"ngrams": 3}),
    ("tests.info", "TN:a\nSF:x.c\nDA:1,1\nDA:2,0\nend_of_record\nSF:y.c\nend_of_record\n", {}),
    ("coverage.json", f'{{"meta": {{"show_contexts": true}}, "files": {CONTEXTS}}}', {}),
    ("chats.jsonl", CHAT, {"ngrams": 2}),
    ("text.tsv", 'id\ttext\n1\t"a b" c\n2\td e\n', {"ngrams": 2, "id_column": "id"}),
    ("km.csv", "site;home;km\nA;1;1,5\nA;2;9\nB;1;\n", {"layout": "pairs", "at_most": 5}),
    ("records.json", "[" + ",\n".join(RECORDS) + "]\n", {"id_column": "id"}),
]
SYNTAX = b"\n\r\t ,;:|\"'\\#%@{}[]()-+.e0129\0\xff"


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        a = rng.randint(0, len(data))
        b = min(len(data), a + rng.choice([1, 1, 2, 5, 20]))
        c = min(len(data), b + rng.choice([1, 2, 10]))
        noise = rng.choice([rng.randbytes(b - a), bytes(rng.choices(SYNTAX, k=rng.randint(1, 3)))])
        cut = [data[:a], data[a:], data[:a] + data[b:]]
        doubled = [data[:b] + data[a:], data[:a] + data[a:b] * 30 + data[b:]]
        swapped = data[:a] + data[b:c] + data[a:b] + data[c:]
        noisy = [data[:a] + noise + data[b:], data[:a] + noise + data[a:]]
        data = rng.choice([*cut, *doubled, swapped, *noisy])
    return data


def case(text, rng):
    data = text.encode(rng.choice(["utf-8"] * 9 + ["utf-16"]))
    if rng.random() < 0.05:
        return damaged(
            rng.choice([gzip.compress(data, mtime=0), lzma.compress(data, preset=0)]), rng
        )
    return damaged(data, rng)


def read(path, options):
    try:
        with read_sets(path, **options) as sets:
            repr(sets)
            # Damage may declare millions of empty sets, which are slow to list.
            if len(sets) < 1000:
                assert len(contents(sets)) == len(sets)
    except InputError:
        pass


def main(folder, seed, seconds):
    warnings.simplefilter("ignore")
    rng, end, faults = random.Random(seed), time.monotonic() + seconds, set()
    for turn in itertools.count():
        for name, text, options in SAMPLES * CASES_IN_A_ROUND:
            data = case(text, rng)
            TUNING.text_chunk_bytes = rng.choice([16, 1 << 20])
            told = f"{name} {data!r} {options}, in chunks of {TUNING.text_chunk_bytes}"
            (folder / name).write_bytes(data)
            (folder / "last").write_text(told)
            faulthandler.dump_traceback_later(SECONDS_FOR_A_CASE, exit=True)
            try:
                read(folder / name, options)
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (fault := (type(error), place.filename, place.lineno)) not in faults:
                    faults.add(fault)
                    print(told, traceback.format_exc(-3), sep="\n", flush=True)
        if time.monotonic() > end:
            print(f"{(turn + 1) * CASES_IN_A_ROUND * len(SAMPLES)} cases")
            break
    return bool(faults)


if __name__ == "__main__":
    faulthandler.enable()
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])))
