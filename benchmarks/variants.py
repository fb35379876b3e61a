"""Awkward rearrangements of a corpus, made beside it on first use."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

ROW_GROUP_ENTRIES = 1 << 20


def variant(corpora, name, corpus="docs"):
    """The path of "ten copies", "one row group", "smallest first" or "largest first"."""
    path = corpora / f"{corpus}-{name.replace(' ', '-')}.parquet"
    if not path.exists():
        draft = path.with_suffix(".part")
        lists = pq.read_table(corpora / f"{corpus}.parquet")["elements"].combine_chunks()
        _write(name, lists, draft)
        draft.rename(path)
    return path


def _write(name, lists, path):
    if name == "ten copies":
        path.mkdir(exist_ok=True)
        ids = lists.flatten().to_numpy()
        for copy in range(10):
            shifted = pa.ListArray.from_arrays(lists.offsets, ids + copy * (ids.max() + 1))
            _write_in_groups(shifted, path / f"{copy}.parquet")
    elif name == "one row group":
        pq.write_table(pa.table({"elements": lists}), path, row_group_size=len(lists))
    else:
        order = pc.sort_indices(pc.list_value_length(lists))
        _write_in_groups(lists.take(order if name == "smallest first" else order[::-1]), path)


def _write_in_groups(lists, path):
    offsets, table = lists.offsets.to_numpy(), pa.table({"elements": lists})
    cuts = np.unique([*offsets.searchsorted(range(0, offsets[-1], ROW_GROUP_ENTRIES)), len(lists)])
    with pq.ParquetWriter(path, table.schema) as writer:
        for start, rows in zip(cuts, np.diff(cuts), strict=False):
            writer.write_table(table.slice(start, rows), row_group_size=rows)
