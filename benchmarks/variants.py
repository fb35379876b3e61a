"""Awkward rearrangements of a corpus, made beside it on first use."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

ROW_GROUP_ENTRIES = 1 << 20
# Shares of four copies of a text, each of which keeps one row group in so many.
SHARES = {
    "a fortieth of four copies": 40,
    "a tenth of four copies": 10,
    "half of four copies": 2,
    "four copies": 1,
}


def variant(corpora, name, corpus="docs"):
    """The path of a variant, which is written by a process of its own.

    Sets have "ten copies", "one row group", "smallest first" and "largest first". Text has the
    `SHARES`, "set aside" (every tenth document) and "not set aside".
    """
    path = corpora / f"{corpus}-{name.replace(' ', '-')}.parquet"
    if not path.exists():
        draft, source = path.with_suffix(".part"), corpora / f"{corpus}.parquet"
        write = _write_text if "text" in pq.read_schema(source).names else _write
        # Elsewhere, because the processes that this one starts would inherit its peak memory.
        with ProcessPoolExecutor(1) as elsewhere:
            elsewhere.submit(write, name, source, draft).result()
        draft.rename(path)
    return path


def _write_text(name, source, path):
    file = pq.ParquetFile(source)
    groups = [(0, index) for index in range(file.num_row_groups)]
    if name in SHARES:
        groups = [(shift, index) for shift in range(4) for _, index in groups]
        groups = groups[:: SHARES[name]]
    start = 0
    with pq.ParquetWriter(path, pa.schema({"text": pa.string()})) as writer:
        for shift, index in groups:
            text = _shifted(file.read_row_group(index)["text"].combine_chunks(), shift)
            if "aside" in name:
                is_aside = np.arange(start, start := start + len(text)) % 10 == 0
                text = text.filter(is_aside == (name == "set aside"))
            writer.write_table(pa.table({"text": text}))


def _shifted(text, shift):
    """Text with each ASCII letter moved on in the alphabet, so that its words are new."""
    table = np.arange(256, dtype=np.uint8)
    for first in b"aA":
        table[first : first + 26] = np.roll(table[first : first + 26], -shift)
    nulls, offsets, data = text.buffers()
    data = pa.py_buffer(table.take(np.frombuffer(data, np.uint8)))
    return pa.Array.from_buffers(text.type, len(text), [nulls, offsets, data], offset=text.offset)


def _write(name, source, path):
    lists = pq.read_table(source)["elements"].combine_chunks()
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
