"""One family of sets, written in every format and as every kind of object.

A family maps the ids 1 to m to lists of elements from 1 to n. A form gives a source, and the
arguments with which to read it.
"""

import bz2
import gzip
import json
import lzma
from collections.abc import Callable
from dataclasses import dataclass

import datasets
import duckdb
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.feather as feather
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse as sparse


@dataclass(frozen=True)
class Form:
    """
    Attributes:
        has_ids: Whether the sets come back with their ids. If not, they come back in order.
        has_empty: Whether it can hold an empty set.
        first: What the element 1 comes back as.
    """

    write: Callable
    has_ids: bool = True
    has_empty: bool = True
    first: int = 1


class Writer:
    def __init__(self, family, universe, random, folder):
        self.family, self.universe, self.random, self.folder = family, universe, random, folder
        self.sets = list(family.values())

    def shuffled(self, items):
        return self.random.sample(list(items), len(items))

    def mixed(self, mapping):
        return dict(self.shuffled(mapping.items()))

    def records(self):
        return [self.mixed({"id": i, "e": e, "note": "x"}) for i, e in self.family.items()]

    def pairs(self):
        return self.shuffled([(i, x) for i, members in self.family.items() for x in members])

    def pair_records(self):
        return [self.mixed({"id": i, "e": x, "note": "x"}) for i, x in self.pairs()]

    def answers(self):
        """A survey, in which respondents are the elements."""
        return [
            self.mixed({"who": x} | {str(i): int(x in e) for i, e in self.family.items()})
            for x in self.shuffled(range(1, self.universe + 1))
        ]

    def table(self):
        types = {"id": pa.int64(), "e": pa.list_(pa.int64()), "note": pa.string()}
        return pa.Table.from_pylist(self.records(), pa.schema(self.mixed(types)))

    def matrix(self):
        return np.array([[x + 1 in e for x in range(self.universe)] for e in self.sets])

    def holders(self):
        """For each element, the sets that hold it."""
        return [[i for i, e in self.family.items() if x + 1 in e] for x in range(self.universe)]

    def saved(self, name, save):
        save(self.folder / name)
        return self.folder / name

    def text(self, name, lines, compress=bytes):
        ending = self.random.choice(["\n", "\r\n"])
        data = compress("".join(f"{line}{ending}" for line in lines).encode())
        return self.saved(name, lambda path: path.write_bytes(data))

    def shards(self, suffix, records, save):
        """Two files, each with its own order of columns."""
        frame, half = pd.DataFrame(records), len(records) // 2
        for name, part in ("a", frame[:half]), ("b", frame[half:]):
            save(part[self.shuffled(frame.columns)], self.folder / f"{name}.{suffix}")
        return self.folder

    def csv(self, records):
        return self.shards("csv", records, lambda part, path: part.to_csv(path, index=False))

    def parquet(self, records):
        return self.shards(
            "parquet", records, lambda part, path: part.to_parquet(path, index=False)
        )

    def jsonl(self, records):
        return self.text("a.jsonl", map(json.dumps, records))

    def json(self, value):
        return self.text("a.json", json.dumps(value, indent=1).splitlines())

    def xlsx(self, records):
        book, names = openpyxl.Workbook(), list(records[0])
        for row in names, *([record[name] for name in names] for record in records):
            book.active.append(row)
        return self.saved("a.xlsx", book.save)

    def one_parquet(self):
        return self.saved("a.parquet", lambda path: pq.write_table(self.table(), path, 3))

    def cells(self, spell):
        return self.csv([record | {"e": spell(record["e"])} for record in self.records()])


def joined(values, between=" "):
    return between.join(map(str, values))


def or_library(w):
    rows = (joined([len(holders), *holders]) for holders in w.holders())
    return w.text("a.txt", [f"{w.universe} {len(w.sets)}", joined([1] * len(w.sets)), *rows])


def rail(w):
    columns = (joined([1, len(e), *e]) for e in w.sets)
    return w.text("a.txt", [f"{w.universe} {len(w.sets)}", *columns])


def hitting_set(w):
    return w.text("a.hgr", [f"p hs {len(w.sets)} {w.universe}", *map(joined, w.holders())])


def dimacs(w):
    arcs = [f"a {i} {x} 1" for i, x in w.pairs()]
    return w.text("a.gr", [f"p sp {w.universe} {len(arcs)}", *arcs])


def libsvm(members):
    return joined(["+1", *(f"{x}:0.5" for x in sorted(members))])


def utilities(members):
    return f"{joined(members)}:{len(members)}:{joined([1] * len(members))}"


ID = {"id_column": "id"}
PAIRS = {"layout": "pairs", "id_column": "id", "column": "e"}
CELLS = {"id_column": "id", "column": "e"}
SURVEY = {"layout": "matrix", "id_column": "who"}
LINES = {"layout": "lines"}

NAMED = {
    "dict": lambda w: (w.mixed(w.family), {}),
    "records": lambda w: (w.records(), ID),
    "arrow": lambda w: (w.table(), ID),
    "arrow reader": lambda w: (w.table().to_reader(2), ID),
    "arrow dataset": lambda w: (ds.dataset(w.parquet(w.records())), ID),
    "arrow scanner": lambda w: (ds.dataset(w.one_parquet()).scanner(), ID),
    "ParquetFile": lambda w: (pq.ParquetFile(w.one_parquet()), ID),
    "ParquetDataset": lambda w: (pq.ParquetDataset(w.one_parquet()), ID),
    "pandas": lambda w: (pd.DataFrame(w.records()), ID),
    "pandas index": lambda w: (pd.DataFrame(w.records()).set_index("id"), {}),
    "pandas series": lambda w: (pd.Series(w.mixed(w.family)).map(frozenset), {}),
    "polars": lambda w: (pl.from_arrow(w.table()), ID),
    "polars lazy": lambda w: (pl.from_arrow(w.table()).lazy(), ID),
    "duckdb": lambda w: (duckdb.from_arrow(w.table()), ID),
    "hugging face": lambda w: (datasets.Dataset(w.table()).shuffle(seed=0), ID),
    "hugging face transform": lambda w: (datasets.Dataset(w.table()).with_transform(dict), ID),
    "parquet": lambda w: (w.parquet(w.records()), ID),
    "ipc": lambda w: (w.saved("a.arrow", lambda p: feather.write_feather(w.table(), p)), ID),
    "json lines": lambda w: (w.jsonl(w.records()), ID),
    "json object": lambda w: (w.json(w.mixed(w.family)), {}),
    "json records": lambda w: (w.json(w.records()), ID),
    "id prefixes": lambda w: (
        w.text("a.txt", (f"{i}: {joined(e, ',')}" for i, e in w.family.items())),
        {},
    ),
    "printed cells": lambda w: (w.cells(set), CELLS),
    "hitting set": lambda w: (hitting_set(w), {}),
    "gmt": lambda w: (
        w.text("a.gmt", (joined([i, "about", *e], "\t") for i, e in w.family.items())),
        {},
    ),
    "csv cells": lambda w: (w.cells(lambda e: joined(e, "|")), CELLS | {"separator": "|"}),
    "survey csv": lambda w: (w.csv(w.answers()), SURVEY),
    "survey xlsx": lambda w: (w.xlsx(w.answers()), SURVEY),
    "survey parquet": lambda w: (w.parquet(w.answers()), SURVEY),
    "survey json lines": lambda w: (w.jsonl(w.answers()), SURVEY),
    "survey records": lambda w: (w.answers(), SURVEY),
    "survey pandas": lambda w: (pd.DataFrame(w.answers()).set_index("who"), {"layout": "matrix"}),
}
PAIRED = {
    "tuples": lambda w: (w.pairs(), {"layout": "pairs"}),
    "array of pairs": lambda w: (np.array(w.pairs()), {"layout": "pairs"}),
    "pairs pandas": lambda w: (pd.DataFrame(w.pair_records()), PAIRS),
    "pairs polars": lambda w: (pl.DataFrame(w.pair_records()), PAIRS),
    "pairs csv": lambda w: (w.csv(w.pair_records()), PAIRS),
    "pairs xlsx": lambda w: (w.xlsx(w.pair_records()), PAIRS),
    "pairs parquet": lambda w: (w.parquet(w.pair_records()), PAIRS),
    "pairs json lines": lambda w: (w.jsonl(w.pair_records()), PAIRS),
    "edge list": lambda w: (w.text("a.txt", map(joined, w.pairs())), {"layout": "pairs"}),
    "double colons": lambda w: (w.text("a.dat", (f"{i}::{x}::5::900" for i, x in w.pairs())), {}),
    "networkx edge list": lambda w: (
        w.saved("a.txt", lambda p: nx.write_edgelist(nx.DiGraph(w.pairs()), p)),
        {},
    ),
    "KONECT": lambda w: (w.text("out.a", ["% bip unweighted", *map(joined, w.pairs())]), {}),
    "DIMACS": lambda w: (dimacs(w), {}),
    "networkx": lambda w: (nx.DiGraph(w.pairs()), {}),
}
IN_ORDER = {
    "lists": lambda w: (w.sets, {}),
    "generator": lambda w: (map(set, w.sets), {}),
    "arrow array": lambda w: (pa.array(w.sets), {}),
    "lines": lambda w: (w.text("a.txt", map(joined, w.sets)), LINES),
    "baskets": lambda w: (w.text("a.csv", (joined(e, ",") for e in w.sets)), LINES),
    "gzip": lambda w: (w.text("a.gz", map(joined, w.sets), gzip.compress), LINES),
    "bz2": lambda w: (w.text("a.bz2", map(joined, w.sets), bz2.compress), LINES),
    "xz": lambda w: (w.text("a.xz", map(joined, w.sets), lzma.compress), LINES),
    "printed": lambda w: (w.text("a.txt", map(set, w.sets)), {}),
    "LIBSVM": lambda w: (w.text("a.txt", map(libsvm, w.sets)), {}),
    "SPMF": lambda w: (w.text("a.txt", (utilities(e) if e else "" for e in w.sets)), {}),
    "json array": lambda w: (w.json(w.sets), {}),
    "json arrays": lambda w: (w.jsonl(w.sets), {}),
}
FROM_ZERO = {
    "dense": lambda w: (w.matrix(), {}),
    "0/1 lists": lambda w: (w.matrix().astype(int).tolist(), {"layout": "matrix"}),
    "csr": lambda w: (sparse.csr_array(w.matrix()), {}),
    "dok": lambda w: (sparse.dok_array(w.matrix()), {}),
    "MatrixMarket": lambda w: (
        w.saved("a.mtx", lambda p: scipy.io.mmwrite(p, sparse.coo_array(w.matrix() * 1))),
        {},
    ),
    "scp": lambda w: (or_library(w), {"layout": "scp"}),
    "rail": lambda w: (rail(w), {"layout": "rail"}),
}
FORMS = {
    **{name: Form(write) for name, write in NAMED.items()},
    **{name: Form(write, has_empty=False) for name, write in PAIRED.items()},
    **{name: Form(write, has_ids=False) for name, write in IN_ORDER.items()},
    **{name: Form(write, has_ids=False, first=0) for name, write in FROM_ZERO.items()},
}
