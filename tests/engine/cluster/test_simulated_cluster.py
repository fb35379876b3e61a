"""What the workers compute, and how much is sent, on a cluster simulated in this process."""

import pickle
import tempfile
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import count
from pathlib import Path
from unittest.mock import patch

import jax
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import reference
from clusters import simulated_client
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from instances import families, memory_limits, miniature, random_lists
from numbered_problems import always_numbered, frequencies, hashed_lists, in_memory, with_other_sets
from problems import Plain, problems

from jaxcov import Exact, Greedy, Mach, PPass, max_coverage, min_cover, read_sets, representatives
from jaxcov.common.tuning import tuned
from jaxcov.engine.cluster import messages, shuffle
from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.device.bitmap import Bitmap
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.objective import Objective
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.sets.batch import Batch
from jaxcov.sets.elements import to_arrow


@contextmanager
def small_cluster(workers=2, losses=0.0):
    """A client, and a function that writes lists where its workers can read them."""
    with (
        tempfile.TemporaryDirectory() as folder,
        miniature(),
        tuned(shuffle_branches=3),
        tuned(shared_state_bytes=64),
        tuned(shard_sample=4),
        simulated_client(workers, losses) as client,
    ):
        paths = (Path(folder, f"{number}.parquet") for number in count())

        def written(lists, rows=3):
            sets = [list(members or ()) for members in lists]
            values = to_arrow([x for members in sets for x in members] or [0])
            offsets = np.cumsum([0, *map(len, sets)])
            column = pa.LargeListArray.from_arrays(offsets, values)
            pq.write_table(pa.table({"members": column}), path := next(paths), row_group_size=rows)
            return read_sets(path)

        yield client, written


def answer(result):
    return result.indices.tolist(), result.gains.tolist(), result.count, result.stop_reason


@settings(max_examples=3 * settings().max_examples)
@given(problems(most_sets=30), st.integers(0, 2**32), memory_limits, st.integers(1, 4))
def test_greedys_picks_are_the_plain_ones(problem, seed, memory_limit, workers):
    lists, terms = problem
    with (
        small_cluster(workers, losses=0.02) as (client, written),
        always_numbered if seed % 3 else nullcontext(),
    ):
        # Other sets that are in the driver's memory must be sent to the workers.
        read = written if seed % 5 else in_memory
        terms, spelled = with_other_sets(lists, terms, seed, read)
        options = {"method": Greedy(), "memory_limit": memory_limit, "client": client}
        result = max_coverage(written(lists), **options, **terms)
        unique = result.explain(in_memory(lists))["unique"].to_pylist()
    plain, picks = Plain(reference.as_sets(lists), **spelled), result.indices.tolist()
    if plain.costs is None or (plain.k, plain.budget) == (None, None):
        assert picks == plain.greedy()
    assert answer(result) == answer(max_coverage(in_memory(lists), method=Greedy(), **spelled))
    assert unique == [plain.value(picks) - plain.value(set(picks) - {i}) for i in picks]


@settings(max_examples=2 * settings().max_examples)
@given(
    problems(most_sets=8),
    st.integers(0, 2**32),
    st.sampled_from([{}, {}, {"certify": True, "improve": 9}, {"method": Exact()}]),
    memory_limits,
)
def test_the_bounds_are_true(problem, seed, options, memory_limit):
    lists, terms = problem
    with small_cluster() as (client, written), always_numbered if seed % 3 else nullcontext():
        terms, spelled = with_other_sets(lists, terms, seed, written)
        plain = Plain(reference.as_sets(lists), **spelled)
        solve = min_cover if plain.target and plain.budget is None and seed % 2 else max_coverage
        result = solve(written(lists), memory_limit=memory_limit, client=client, **options, **terms)
    picks, answers = result.indices.tolist(), list(plain.answers())
    assert plain.allows(picks)
    assert result.coverage == plain.value(picks)
    if result.stop_reason == "target":
        answers = [each for each in answers if plain.used(each) <= plain.used(picks)]
    assert result.upper_bound >= max(map(plain.value, answers))


@given(
    families(),
    st.integers(1, 9),
    st.sampled_from([Mach(c=0.001), Mach(c=0.01, refine=False), Mach(c=0.01, restarts=2), PPass()]),
    memory_limits,
)
def test_the_other_methods_give_their_local_picks(lists, k, method, memory_limit):
    with small_cluster(losses=0.02) as (client, written):
        solve = partial(max_coverage, written(lists), k, method=method, memory_limit=memory_limit)
        assert answer(solve(client=client)) == answer(solve())


def test_a_sampled_answer_is_counted_and_bounded_on_the_workers():
    lists = random_lists(1, sets=150, universe=60_000, largest=3000)
    with small_cluster() as (client, written), tuned(sample_floor=1):
        solve = partial(max_coverage, written(lists), 5, method=Mach(c=0.02), memory_limit=1 << 20)
        with patch(
            "jaxcov.engine.runs.run.Run.fetch",
            lambda _, picks: pytest.fail("fetched") if len(picks) else (),
        ):
            result = solve(client=client)
        local = solve()
    assert (answer(result), result.upper_bound) == (answer(local), local.upper_bound)
    assert result.coverage == len(reference.union(reference.as_sets(lists), result.indices))
    assert client.tasks["measure_partition"]
    assert result.stats.scans == 2


def test_an_early_small_pick_is_counted_after_far_larger_sets_have_come():
    shared = list(range(10_000, 13_000))
    lists = [list(range(400)), [1], [2], *([*shared, row] for row in range(500, 560))]
    with small_cluster() as (client, written):
        options = {"method": Mach(c=0.02), "memory_limit": 1 << 22}
        assert max_coverage(written(lists, 1), 2, client=client, **options).gains.tolist() == [
            3001,
            400,
        ]
        options["method"] = Mach(c=0.02, refine=False, epsilon=0.1)
        solve = partial(max_coverage, written(lists, 1), 9, **options)
        assert answer(solve(client=client)) == answer(solve())
        assert 0 in solve().indices


def documents(path, count):
    texts = [" ".join(f"w{x >> 30}" for x in members) for members in hashed_lists(count)]
    pq.write_table(pa.table({"text": texts}), path, row_group_size=10)
    return texts


@pytest.mark.parametrize(
    "terms",
    [
        {"k": 3},
        {"k": 200, "weights": "frequency"},
        {"costs": "tokens", "budget": 900, "include": [7]},
        {"costs": "tokens", "budget": 30, "certify": True},
    ],
    ids=["few", "by frequency", "many tokens", "few tokens"],
)
def test_each_document_is_tokenised_once_and_on_a_worker(tmp_path, terms):
    texts, seen, tokenise = documents(tmp_path / "d.parquet", 400), [], Ngrams.sets

    def watched(self, documents, load):
        assert client.address is not None
        seen.extend(documents.to_pylist())
        return tokenise(self, documents, load)

    solve = partial(max_coverage, memory_limit=1 << 17, **terms)
    with small_cluster() as (client, _):
        expected = solve(read_sets(tmp_path, ngrams=2))
        with patch.object(Ngrams, "sets", watched):
            result = solve(read_sets(tmp_path, ngrams=2), client=client)
    assert (answer(result), result.cost) == (answer(expected), expected.cost)
    # A look at the first few decides whether to number the elements.
    previewed = len(seen) - len(texts)
    assert 0 <= previewed <= 30
    assert sorted(seen) == sorted(text.encode() for text in texts + texts[:previewed])


@pytest.mark.slow
def test_tasks_do_not_grow_as_the_square_of_the_data():
    tasks = []
    for sets in 400, 3200:
        lists = hashed_lists(sets)
        with small_cluster() as (client, written):
            terms = {"weights": "frequency", "memory_limit": 1 << 14}
            result = max_coverage(written(lists, 8), sets // 4, client=client, **terms)
        assert answer(result) == answer(max_coverage(lists, sets // 4, weights=frequencies(lists)))
        assert client.most_inputs <= 24
        tasks.append(client.tasks)
    small, large = tasks
    # For eight times the data, the square would be 64 times.
    assert all(large[name] <= 24 * small[name] for name in ("split", "measure_shards"))
    assert large.total() <= 20 * small.total()


def test_one_huge_set_and_many_equal_ones():
    lists = [list(range(9000)), *([x << 30, 1 << 60] for x in range(1, 300)), *[[5, 7 << 30]] * 200]
    with small_cluster() as (client, written), always_numbered:
        options = {"memory_limit": 1 << 12, "costs": list(map(len, lists)), "target": 1}
        assert answer(max_coverage(written(lists), client=client, **options)) == answer(
            max_coverage(lists, **options)
        )


def test_a_result_outlives_the_cluster_and_the_other_sets(tmp_path):
    documents(path := tmp_path / "d.parquet", 60)
    with small_cluster() as (client, _), read_sets(path, ngrams=1) as others:
        # This leaves their keys in a temporary file.
        max_coverage(others, 1)
        result = max_coverage(read_sets(path, ngrams=1), 9, weights=others, client=client)
    expected = max_coverage(read_sets(path, ngrams=1), 9, weights="frequency").explain(path)
    assert pickle.loads(pickle.dumps(result)).explain(path) == expected
    assert result.explain(path) == expected


def result_of(workers, task, *arguments):
    [result] = workers.results(workers.start(task, *arguments))
    return result


def cells_of(site, block):
    yield [block().slice(row, row + 1).keys.tolist() for row in range(len(block()))]


@given(
    st.lists(st.integers(1, 3), min_size=1, max_size=11),
    st.lists(st.integers(1, 2), min_size=1, max_size=11),
)
def test_a_shuffle_transposes(heights, widths):
    def cell(row, column):
        return [100 * row + column] * ((row + column) % 3)

    def block(rows, columns):
        return [cell(row, column) for column in columns for row in rows]

    def ranges(lengths):
        return [range(sum(lengths[:i]), sum(lengths[: i + 1])) for i in range(len(lengths))]

    def batch(cells):
        keys = np.array([x for each in cells for x in each], np.uint64)
        return Batch.of_sizes(np.array(list(map(len, cells))), keys)

    blocks = [batch(block(rows, range(sum(widths)))) for rows in ranges(heights)]
    with small_cluster() as (client, _), Workers(client, Memory(1 << 20)) as workers:
        moved = shuffle.start_transpose(workers, [[each].copy for each in blocks], widths)
        found = [result_of(workers, cells_of, each) for each in moved]
    assert found == [block(range(sum(heights)), columns) for columns in ranges(widths)]
    assert client.most_inputs <= 3


def lacks(site, anchor, bitmap, ids):
    yield bitmap.lacks(ids).tolist()


def test_workers_are_sent_only_the_changes_to_a_bitmap():
    rng, bitmap = np.random.default_rng(0), Bitmap(1 << 20)
    ids = rng.integers(0, 1 << 20, 300_000).astype(np.uint64)
    with small_cluster(losses=0.1) as (client, _), Workers(client, Memory(1 << 20)) as workers:
        anchors = [workers.hold(int, worker=worker) for worker in client.workers]
        for turn, added in enumerate(np.split(ids, [299_970, 299_980, 299_990])):
            bitmap.add(added)
            client.sent.clear()
            found = [result_of(workers, lacks, anchor, bitmap, ids[-40:]) for anchor in anchors]
            assert found == [bitmap.lacks(ids[-40:]).tolist()] * 2
            assert client.sent.total() < bitmap.nbytes / 20 or not turn
    assert client.tasks["update_bitmap"] == 2 * 4


@given(
    arrays.arrays(
        st.sampled_from([np.int64, np.uint64, np.uint32, np.uint8, np.float64]),
        arrays.array_shapes(max_dims=2, max_side=99),
    )
    | arrays.arrays(np.float64, 70, elements=st.integers(0, 2**33).map(float))
)
def test_messages_keep_every_value_and_leave_others_out(array):
    large = object()
    message = messages.pack([array.T, Resident(array), large], lambda x: 7 if x is large else None)
    turned, small, same = messages.unpack(message, {7: large}.get)
    np.testing.assert_array_equal(turned, array.T, strict=True)
    np.testing.assert_array_equal(small.host, array, strict=True)
    assert same is large
    # NumPy's quick loops are for its own dtypes alone, and not for equal copies.
    assert small.host.dtype is np.dtype(array.dtype.str)


def test_the_callers_kind_of_device_reaches_the_workers(tmp_path):
    pq.write_table(pa.table({"e": [[1, 2], [3]]}), tmp_path / "a.parquet")
    defaults, apply = [], Objective.apply

    def noting(*arguments):
        defaults.append(jax.default_device.value)
        return apply(*arguments)

    with simulated_client() as client, patch.object(Objective, "apply", noting):
        for device in None, "cpu":
            max_coverage(tmp_path / "a.parquet", 1, client=client, device=device)
    assert (defaults[0], defaults[-1]) == (None, jax.devices("cpu")[0])


def test_workers_read_an_array_in_fortran_order_where_it_lies(tmp_path):
    vectors = np.random.default_rng(0).normal(size=(60, 4))
    np.save(tmp_path / "v.npy", np.asfortranarray(vectors))
    with simulated_client() as client:
        result = representatives(tmp_path / "v.npy", 5, client=client)
    assert result.indices.tolist() == representatives(vectors, 5).indices.tolist()
