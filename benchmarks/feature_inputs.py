"""The seeded inputs of `benchmarks.features`. Each function writes its files into a folder."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

SYLLABLES = [first + second for first in "bdfgklmnprstvz" for second in "aeiou"]


def zipfian(rng, count, distinct):
    """Numbers from 0, whose frequencies fall as 1 / rank."""
    return (distinct ** rng.random(count)).astype(np.int64) - 1


def vocabulary(count):
    """Made-up words, with the shortest first."""

    def spelt(number):
        rest, last = divmod(number, len(SYLLABLES))
        return (spelt(rest - 1) if rest else "") + SYLLABLES[last]

    return pa.array(map(spelt, range(count)))


def lists(rng, rows, mean_length, values):
    """Lists of skewed lengths, of what `values(count)` gives."""
    lengths = 1 + rng.gamma(2, mean_length / 2, rows).astype(np.int32)
    return pa.ListArray.from_arrays(np.append(0, lengths.cumsum()), values(lengths.sum()))


def prose(rng, rows, mean_length):
    """Texts of stock phrases, so that runs of words recur as they do in a language."""
    words = vocabulary(30_000)
    phrases = lists(rng, 100_000, 2, lambda count: words.take(zipfian(rng, count, len(words))))
    phrases = pc.binary_join(phrases, " ")
    drawn = lists(rng, rows, mean_length / 2.5, lambda count: zipfian(rng, count, len(phrases)))
    return pc.binary_join(pa.ListArray.from_arrays(drawn.offsets, phrases.take(drawn.values)), " ")


def labels(rng, rows):
    return vocabulary(40).take(zipfian(rng, rows, 40))


def write_records(table, path):
    with path.open("w") as file:
        file.writelines(json.dumps(record) + "\n" for record in table.to_pylist())


def texts(folder, rng, scale):
    rows = 600 * scale
    table = pa.table({"text": prose(rng, rows + 200, 60), "topic": labels(rng, rows + 200)})
    scored = table.append_column("reward", [np.random.default_rng(1).normal(size=len(table))])
    pq.write_table(scored[:rows], folder / "texts.parquet", row_group_size=10_000)
    pyarrow.csv.write_csv(table[:rows], folder / "texts.csv")
    write_records(table[:rows], folder / "texts.jsonl")
    write_records(table[rows:], folder / "wanted.jsonl")
    turns = zip(prose(rng, rows, 15).to_pylist(), prose(rng, rows, 45).to_pylist(), strict=True)
    chats = [
        [{"role": "user", "content": asked}, {"role": "assistant", "content": answered}]
        for asked, answered in turns
    ]
    write_records(pa.table({"messages": chats}), folder / "chats.jsonl")
    documents = table["text"][:rows].to_pylist()
    for number, start in enumerate(range(0, rows, 3)):
        page = folder / "pages" / str(number // 500) / f"{number}.txt"
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text("\n".join(documents[start : start + 3]))


def vectors(folder, rng, scale):
    rows, width = 200 * scale, 256
    centres = rng.normal(size=(300, 24))
    latent = centres[zipfian(rng, rows + 200, 300)] + 0.6 * rng.normal(size=(rows + 200, 24))
    made = latent @ rng.normal(size=(24, width)) + rng.normal(size=(rows + 200, width))
    made, wanted = np.split(made.astype(np.float32), [rows])
    np.save(folder / "vectors.npy", made)
    np.save(folder / "wanted.npy", wanted)
    embedding = pa.FixedSizeListArray.from_arrays(made.ravel(), width)
    columns = {
        "embedding": embedding,
        "topic": labels(rng, rows),
        "views": rng.lognormal(size=rows),
    }
    pq.write_table(pa.table(columns), folder / "vectors.parquet", row_group_size=10_000)


def baskets(folder, rng, scale):
    rows, names = 3000 * scale, vocabulary(1000 * scale)
    items = lists(rng, rows, 20, lambda count: names.take(zipfian(rng, count, len(names))))
    prices = (pc.list_value_length(items).to_numpy() * rng.lognormal(0, 0.5, rows)).round(2)
    table = pa.table({"items": items, "price": prices, "shop": labels(rng, rows)})
    pq.write_table(table, folder / "baskets.parquet", row_group_size=50_000)
    write_records(table, folder / "baskets.jsonl")
    (folder / "baskets.csv").write_text("\n".join(pc.binary_join(items, ",").to_pylist()) + "\n")
    pairs = pa.table({"order": pc.list_parent_indices(items), "item": items.values})
    pyarrow.csv.write_csv(pairs.take(rng.permutation(len(pairs))), folder / "pairs.csv")
    worth = pa.table({"item": names, "worth": rng.lognormal(size=len(names)).round(2)})
    pyarrow.csv.write_csv(worth, folder / "worth.csv")
    (folder / "stocked.txt").write_text("\n".join(names[::10].to_pylist()) + "\n")


def graph(folder, rng, scale):
    nodes = 3000 * scale
    ends = rng.integers(nodes, size=10 * nodes), zipfian(rng, 10 * nodes, nodes)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    pyarrow.csv.write_csv(pa.table(ends, names=["from", "to"]), folder / "edges.txt", options)


def survey(folder, rng, scale):
    rows = 2000 * scale
    liking = rng.normal(size=(rows, 4)) @ rng.normal(size=(4, 30)) + rng.normal(size=(rows, 30))
    answers = pa.array(["No", "Yes"])
    columns = {f"flavour_{n}": answers.take(1 * (x > 3)) for n, x in enumerate(liking.T)}
    columns["weight"] = rng.lognormal(0, 0.3, rows).round(3)
    pyarrow.csv.write_csv(pa.table(columns), folder / "survey.csv")


def points(folder, rng, scale):
    rows = 1000 * scale
    towns = rng.uniform([48, 6], [54, 14], (2 * scale, 2))
    lat, lon = (towns[rng.integers(len(towns), size=rows)] + rng.normal(0, 0.02, (rows, 2))).T
    columns = {"lat": lat.round(5), "lon": lon.round(5), "people": rng.integers(20, 200, rows)}
    pyarrow.csv.write_csv(pa.table(columns), folder / "homes.csv")


def write_inputs(folder, scale):
    """Fill a folder, unless an earlier run has."""
    if not (finished := folder / "finished").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for write in texts, vectors, baskets, graph, survey, points:
            write(folder, np.random.default_rng(0), scale)
        finished.touch()
