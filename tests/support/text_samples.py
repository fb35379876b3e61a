"""One family of sets, written in every text format."""

import io
import json

import numpy as np
import scipy.io
import scipy.sparse
from instances import random_lists

LISTS = [m for m in random_lists(2, sets=50, universe=70, largest=20) if m]
PAIRS = [(f"s{i}", x) for i, members in enumerate(LISTS) for x in members]
MATRIX = np.array([[x in members for x in range(70)] for members in LISTS], int)


def text_of(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def market(matrix, **options):
    file = io.BytesIO()
    scipy.io.mmwrite(file, matrix, **options)
    return file.getvalue().decode()


def counted(members):
    return [len(members), *(x + 1 for x in members)]


FORMATS = {
    "fimi.dat": (text_of(LISTS), {}),
    "spmf.txt": ("@ITEM=1=a\n" + text_of([[*m, -2] for m in LISTS], " -1 "), {}),
    "baskets.csv": (text_of(LISTS, ","), {}),
    "genes.gmt": (text_of([[f"é{i}", "a, b", *m] for i, m in enumerate(LISTS)], "\t"), {}),
    "snap.txt": ("# FromNodeId\tToNodeId\n" + text_of([(s[1:], x) for s, x in PAIRS], "\t"), {}),
    "pairs.csv": ("café,guest\n" + text_of(PAIRS, ","), {"layout": "pairs"}),
    "long.csv": (
        text_of([("guest", "note", "café"), *((x, '"a,\n# ""b"""', s) for s, x in PAIRS)], ","),
        {"id_column": "café", "column": "guest"},
    ),
    "cells.csv": (
        "n,tags\n" + text_of([(i, "|".join(map(str, m))) for i, m in enumerate(LISTS)], ","),
        {"column": "tags", "separator": "|"},
    ),
    "objects.jsonl": (text_of([json.dumps({"w": 0.5, "x": m})] for m in LISTS), {}),
    "arrays.jsonl": (text_of([json.dumps(m)] for m in LISTS), {}),
    "sparse.mtx": (market(scipy.sparse.coo_array(MATRIX)), {}),
    "dense.mtx": (market(MATRIX * 0.5), {}),
    "survey.csv": (text_of([[f"q{i}" for i in range(len(LISTS))], *MATRIX.T], ","), {}),
    "labels.csv": (
        text_of([["who", *(f"q{i}" for i in range(len(LISTS)))]], ",")
        + text_of([[i, *("Pie" * x for x in row)] for i, row in enumerate(MATRIX.T)], ","),
        {"layout": "matrix", "id_column": "who"},
    ),
    "rail": (text_of([[70, len(LISTS)], *([1, *counted(m)] for m in LISTS)]), {}),
    "scp": (
        text_of([[70, len(LISTS)], [1] * len(LISTS), *(counted(c.nonzero()[0]) for c in MATRIX.T)]),
        {"layout": "scp"},
    ),
}


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path
