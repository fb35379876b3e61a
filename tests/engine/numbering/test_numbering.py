"""Calls under limits that force the numbering, against plain greedy and a `Counter`."""

import errno
import pickle
import tempfile
from collections import Counter
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import families, memory_limits, miniature, random_lists
from numbered_problems import always_numbered, frequencies, hashed_lists, with_other_sets
from problems import Plain, problems

from jaxcov import Exact, Greedy, InputError, Mach, Sieve, max_coverage, min_cover, read_sets
from jaxcov.cli.main import main
from jaxcov.common.tuning import tuned
from jaxcov.engine.executors.threads import Threads
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering import codes, index, numbered
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.sets.distinct import in_rising_order
from jaxcov.sets.keys import Signs


@given(st.lists(st.integers(0, 3).map(lambda x: x << 62) | st.integers(0, 9), max_size=40))
def test_sorting_is_stable_even_where_hashes_differ_in_their_low_bits(values):
    rising, order = in_rising_order(np.array(values, np.uint64))
    assert order.tolist() == sorted(range(len(values)), key=values.__getitem__)
    assert rising.tolist() == sorted(values)


@settings(max_examples=2 * settings().max_examples)
@given(families(), memory_limits.filter(lambda limit: isinstance(limit, int)), st.booleans())
def test_ids_have_the_frequencies_and_the_holders_of_their_elements(lists, limit, shrink):
    with miniature(shrink):
        threads = Threads(Memory(limit))
        inverted = index.index_of(read_sets(lists, layout="lists"), threads)
        numbering = numbered.numbering_of(inverted, Valuation(), threads)
    holders = {}
    for part in numbering.parts:
        (batch,) = part.batches(2**30, Signs())
        for row, key in zip(batch.entry_rows().tolist(), batch.keys.tolist(), strict=True):
            holders.setdefault(key, []).append(part.start + row)
    found, (weights, sizes, *_) = Counter(), numbering.bundles
    for key, rows in holders.items():
        assert int(weights[key // 64]) == int(sizes[key // 64]) * len(rows)
        found[tuple(rows)] += int(sizes[key // 64])
    sets = reference.as_sets(lists)
    assert found == Counter(
        tuple(i for i, members in enumerate(sets) if x in members) for x in frequencies(lists)
    )


@settings(max_examples=4 * settings().max_examples)
@given(problems(most_sets=30), st.integers(0, 2**32), memory_limits, st.booleans())
def test_the_picks_are_those_without_numbering(problem, seed, memory_limit, shrink):
    lists, terms = problem
    terms, spelled = with_other_sets(lists, terms, seed)
    plain = Plain(reference.as_sets(lists), **spelled)
    with miniature(shrink), always_numbered:
        result = max_coverage(lists, method=Greedy(), memory_limit=memory_limit, **terms)
        unique = result.explain(lists)["unique"].to_pylist()
    picks = result.indices.tolist()
    if plain.costs is None or (plain.k, plain.budget) == (None, None):
        assert picks == plain.greedy()
    by_keys = max_coverage(lists, method=Greedy(), **spelled)
    assert (picks, result.stop_reason) == (by_keys.indices.tolist(), by_keys.stop_reason)
    assert result.gains.dtype == by_keys.gains.dtype
    assert result.gains.cumsum().tolist() == [
        plain.value(picks[: n + 1]) for n in range(len(picks))
    ]
    assert result.count == len(reference.union(plain.sets, picks) - set(plain.covered))
    assert unique == [plain.value(picks) - plain.value(set(picks) - {i}) for i in picks]


@settings(max_examples=4 * settings().max_examples)
@given(
    problems(most_sets=8),
    st.integers(0, 2**32),
    st.sampled_from([{}, {}, {"certify": True, "improve": 9}, {"method": Exact()}]),
    memory_limits,
)
def test_the_bounds_are_true(problem, seed, options, memory_limit):
    lists, terms = problem
    terms, spelled = with_other_sets(lists, terms, seed)
    plain = Plain(reference.as_sets(lists), **spelled)
    solve = min_cover if plain.target and plain.budget is None and seed % 2 else max_coverage
    with miniature(), always_numbered:
        result = solve(lists, memory_limit=memory_limit, **options, **terms)
    picks, answers = result.indices.tolist(), list(plain.answers())
    assert plain.allows(picks)
    assert result.coverage == plain.value(picks)
    if result.stop_reason == "target":
        covers = [a for a in answers if plain.value(a) >= plain.target * plain.coverable]
        assert tuple(sorted(picks)) in covers
        assert (result.lower_bound or 0) <= min(map(plain.used, covers))
        answers = [answer for answer in answers if plain.used(answer) <= plain.used(picks)]
    assert result.upper_bound >= max(map(plain.value, answers))


@pytest.mark.parametrize("terms", [{"k": 700}, {"target": 0.9}, {"k": 200, "multicover": 2}])
def test_a_small_limit_is_kept_and_changes_no_pick(terms):
    lists = hashed_lists(3000)
    with tuned(fewest_sorted=1024):
        small = max_coverage(lists, memory_limit="128KiB", method=Greedy(), **terms)
    large = max_coverage(lists, method=Greedy(), **terms)
    assert small.indices.tolist() == large.indices.tolist()
    assert (
        small.stats.state_bytes < 2**17 + 2**18 * ("multicover" in terms) < large.stats.state_bytes
    )


def test_fractional_gains_are_the_same_to_the_last_bit():
    lists = hashed_lists(400)
    weights = {x: (1 + i % 50) / 9 for i, x in enumerate(frequencies(lists))}
    with always_numbered:
        numbered_gains = max_coverage(lists, 99, weights=weights).gains
    assert numbered_gains.tolist() == max_coverage(lists, 99, weights=weights).gains.tolist()


def test_scans_do_not_multiply_with_the_data():
    results = [
        max_coverage(hashed_lists(m), target=1.0, memory_limit="64KiB") for m in (2000, 8000)
    ]
    assert results[0].stats.scans == results[1].stats.scans <= 3


def test_a_second_call_starts_from_the_numbering():
    sets = read_sets(hashed_lists(2000))
    with (
        patch.object(index, "invert_batch", wraps=index.invert_batch) as sort,
        patch.object(numbered, "code_all", wraps=codes.code_all) as number,
    ):
        max_coverage(sets, 50, weights="frequency")
        sorts = sort.call_count
        max_coverage(sets, 9, memory_limit="64KiB", method=Greedy())
        assert number.call_count == 1
        max_coverage(sets, 50, weights="frequency", covered=[])
        max_coverage(sets, target=1.0, memory_limit="64KiB", covered=sets)
    assert sort.call_count == sorts > 0


def test_a_kept_numbering_does_not_hide_that_the_file_has_changed(tmp_path):
    pq.write_table(pa.table({"elements": [[1, 2], [2]]}), path := tmp_path / "sets.parquet")
    sets = read_sets(path)
    assert max_coverage(sets, 1, weights="frequency").coverage == 3
    pq.write_table(pa.table({"elements": [[1, 2, 3], [2, 3]]}), path)
    with pytest.raises(InputError, match="changed"):
        max_coverage(sets, 1, weights="frequency")


def test_mach_numbers_nothing_while_its_sample_is_the_smaller():
    lists = random_lists(0, sets=60, universe=10**6, largest=30_000, pattern="multiples of 4096")
    with patch.object(index, "invert_batch", side_effect=AssertionError):
        result = max_coverage(lists, 20, method=Mach(c=0.1), memory_limit="1MiB")
    assert result.stats.method == "Mach"


def test_other_methods_hold_covered_sets_in_memory():
    lists, others = hashed_lists(300), hashed_lists(900, seed=1)
    terms = {"method": Sieve(), "memory_limit": "64KiB"}
    result = max_coverage(lists, 5, covered=read_sets(others), **terms)
    expected = max_coverage(lists, 5, covered=list(frequencies(others)), **terms)
    assert result.indices.tolist() == expected.indices.tolist()


def test_an_answer_outlives_the_sets_that_were_covered():
    lists, others = hashed_lists(300), hashed_lists(900, seed=1)
    with miniature():
        with read_sets(others) as covered:
            result = max_coverage(lists, 200, covered=covered, memory_limit="64KiB")
        uncovered = pickle.loads(pickle.dumps(result)).uncovered(lists)
    left = frequencies(lists).keys() - frequencies(others).keys()
    chosen = reference.union(reference.as_sets(lists), result.indices)
    assert set(uncovered.to_pylist()) == left - chosen


def test_a_full_disk_costs_only_memory(monkeypatch):
    lists, make = hashed_lists(1000), tempfile.TemporaryFile

    class Filling:
        def __init__(self, **options):
            self._file = make(**options)

        def __getattr__(self, name):
            return getattr(self._file, name)

        def write(self, data):
            if self._file.tell() > 5000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self._file.write(data[:1000])

    expected = max_coverage(lists, target=1.0).indices.tolist()
    sets = read_sets(lists)
    monkeypatch.setattr(tempfile, "TemporaryFile", Filling)
    with miniature(), pytest.warns(RuntimeWarning, match="No space left.*TMPDIR.*in memory"):
        assert max_coverage(sets, target=1.0, memory_limit="32KiB").indices.tolist() == expected


@pytest.mark.parametrize(
    "stage", ["index.invert_batch", "codes.assign_codes", "numbered.rebuild_batch"]
)
def test_an_interrupted_stage_leaves_the_sets_fit_for_another_call(stage):
    lists = hashed_lists(500)
    with miniature(), read_sets(lists) as sets:
        with (
            patch(f"jaxcov.engine.numbering.{stage}", side_effect=KeyboardInterrupt),
            pytest.raises(KeyboardInterrupt),
        ):
            max_coverage(sets, 9, weights="frequency", memory_limit="32KiB")
        result = max_coverage(sets, 9, weights="frequency", memory_limit="32KiB")
    assert result.coverage == max_coverage(lists, 9, weights=frequencies(lists)).coverage


def test_each_stage_shows_progress(capsys):
    max_coverage([[1, 2], [2]], 1, weights="frequency", progress=True)
    shown = capsys.readouterr().err
    assert all(stage in shown for stage in ("sorting", "counting", "numbering", "choosing"))


def test_a_file_or_column_called_frequency_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pairs = pa.table({"set": ["a", "b", "b"], "item": [1, 2, 3], "Frequency": [9, 1, 1]})
    by_column = read_sets(pairs, layout="pairs", id_column="set", column="item")
    assert max_coverage(by_column, 1, weights="frequency").coverage == 9
    assert max_coverage([[1], [2], [2]], 1, weights="frequency").coverage == 2
    (tmp_path / "frequency").write_text("1,7\n2,3\n")
    assert max_coverage([[1], [2], [2]], 1, weights="frequency").coverage == 7


@pytest.mark.parametrize(
    ("flags", "pick"),
    [
        ("", "0,4,4"),
        ("--weights frequency", "1,6.0,6.0"),
        ("--weights-from other.txt", "0,1.0,1.0"),
        ("--covered-from other.txt --weights frequency", "1,6.0,6.0"),
        ("--covered-from other.txt --exclude 1,2,3", "0,3,3"),
    ],
)
def test_other_sets_are_read_with_the_datas_flags(flags, pick, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text("a b c d e\n" + "x y z\n" * 3)
    (tmp_path / "other.txt").write_text("A B\nq r\n")
    command = f"solve in.txt --layout lines --ngrams 2 -k 1 --format csv {flags}"
    assert main(command.split()) == 0
    assert capsys.readouterr().out.splitlines()[1] == pick
    assert "other" not in flags or main(f"{command} -o other.txt".split()) == 1


def test_stats_show_the_route():
    lists = hashed_lists(1500)
    assert max_coverage(lists, 300).stats.route == "keys, sampling allowed"
    assert max_coverage(lists, 300, weights="frequency").stats.route.startswith("numbered")
    assert max_coverage(lists, target=1.0, memory_limit="64KiB").stats.route.startswith("numbered")
