"""Real worker processes, over TCP on the loopback interface."""

import io
import json
import os
import shutil
import signal
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from clusters import Crash, loopback_client, resize, tasks_on, until
from dense import clustered
from distributed import get_client, worker_client
from instances import miniature, random_lists
from numbered_problems import always_numbered, hashed_lists

import jaxcov
from jaxcov import (
    Exact,
    Greedy,
    InputError,
    Mach,
    PPass,
    Swap,
    __version__,
    max_coverage,
    read_sets,
)
from jaxcov.cli.main import main
from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster import installed, messages
from jaxcov.engine.cluster import workers as driver

LISTS = random_lists(0, sets=360, universe=3000, largest=150, pattern="around zero", untidy=True)
COSTS = [1 + i % 7 for i in range(len(LISTS))]
LIMIT = 1 << 17
CALLS = {
    "default": {"k": 9, "method": Mach(c=0.02)},
    "published": {"k": 9, "method": Mach(c=0.05, field="prime", refine=False), "seed": 3},
    "two passes": {"k": 9, "method": PPass()},
    "greedy": {"k": 40, "method": Greedy()},
    "forced": {"k": 9, "include": [300], "exclude": range(50), "covered": range(900)},
    "certified": {"k": 9, "certify": True, "improve": 30},
    "weighted": {"target": 0.3, "multicover": 2, "weights": {x: x / 9 for x in range(999)}},
    "grouped": {"k": 6, "groups": [i % 4 for i in range(len(LISTS))], "per_group": 2},
    "budgeted": {"costs": COSTS, "budget": 20, "certify": True},
    "frequent": {"k": 9, "weights": "frequency", "covered": range(99)},
    "cheapest": {"costs": COSTS, "target": 1.0, "include": [5]},
    "exact": {"k": 2, "method": Exact()},
}


@pytest.fixture(scope="module")
def client():
    with loopback_client() as client:
        yield client


@pytest.fixture
def folder(tmp_path):
    """Parquet in small row groups and in a large one, and Arrow IPC."""
    table = pa.table({"members": LISTS, "name": [f"set {i}" for i in range(len(LISTS))]})
    pq.write_table(table[:120], tmp_path / "a.parquet", row_group_size=10)
    pq.write_table(table[120:240], tmp_path / "b.parquet")
    with pa.ipc.new_file(tmp_path / "c.arrow", table.schema) as writer:
        writer.write_table(table[240:], max_chunksize=10)
    with miniature():
        yield tmp_path


def outcome(data, **arguments):
    result = max_coverage(data, memory_limit=LIMIT, **arguments)
    return (
        result.indices.tolist(),
        result.gains.tolist(),
        result.count,
        result.ids,
        result.upper_bound,
    )


def on_report(monkeypatch, number, action):
    """Act in mid-scan, as the driver comes to a report."""
    seen = []

    def unpack(message, referred_to):
        seen.append(message)
        if len(seen) == number:
            action()
        return messages.unpack(message, referred_to)

    monkeypatch.setattr(driver, "unpack", unpack)


@pytest.mark.parametrize(
    ("workers", "name"),
    [
        pytest.param(n, name, marks=[pytest.mark.slow] * ((n, name) != (2, "default")))
        for n in (1, 2, 3)
        for name in (CALLS if n == 2 else ["default"])
        if name != "frequent"
    ],
)
def test_the_answer_is_the_local_one(client, folder, monkeypatch, workers, name):
    resize(client, workers)
    monkeypatch.setattr(TUNING, "shared_state_bytes", 1000)
    monkeypatch.setattr(TUNING, "upload_bytes", 4000)
    with read_sets(folder, id_column="name") as sets:
        expected = outcome(sets, **CALLS[name])
        monkeypatch.setattr("jaxcov.sets.part.Part.batches", None)
        assert outcome(sets, client=client, **CALLS[name]) == expected


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name != "frequent"))
        for name in CALLS
        if name not in ("published", "two passes")
    ],
)
def test_the_picks_from_numbered_sets_are_the_local_ones(client, folder, monkeypatch, name):
    resize(client, 2)
    monkeypatch.setattr(TUNING, "shared_state_bytes", 100)
    with read_sets(folder, id_column="name") as sets, always_numbered:
        *expected, _ = outcome(sets, **CALLS[name])
        for method in "batches", "batches_once":
            monkeypatch.setattr(f"jaxcov.sets.part.Part.{method}", None)
        *found, bound = outcome(sets, client=client, **CALLS[name])
    assert found == expected
    assert bound >= sum(found[1])


@pytest.fixture
def corpus(tmp_path):
    """Documents, and a call that takes them through every stage."""
    texts = [" ".join(f"w{x >> 30}" for x in members) for members in hashed_lists(2000)]
    pq.write_table(pa.table({"text": texts}), tmp_path / "d.parquet", row_group_size=50)
    terms = {"costs": "tokens", "budget": 6000, "weights": "frequency"}

    def call(task=None, **more):
        # Only a small choice keeps the documents' keys, and does not number them at once.
        own = {"k": 2, "method": Greedy()} if task == "tokenise" else terms
        return outcome(read_sets(tmp_path / "d.parquet", ngrams=1), **own, **more)[:4]

    with miniature():
        yield call


def test_documents_are_tokenised_on_the_workers_and_nothing_is_left(client, corpus, monkeypatch):
    expected = corpus()
    monkeypatch.setattr("jaxcov.readers.tokens.ngrams.Ngrams.sets", None)
    assert corpus(client=client) == expected
    until(lambda: not tasks_on(client))


@pytest.mark.slow
@pytest.mark.parametrize(
    "task",
    [
        "tokenise",
        "invert_parts",
        "split",
        "code_partition",
        "rebuild",
        "measure_shards",
        "measure_partition",
    ],
)
def test_a_worker_that_is_killed_at_any_stage_changes_nothing(
    client, corpus, tmp_path, monkeypatch, task
):
    resize(client, 2)
    monkeypatch.setattr(TUNING, "shared_state_bytes", 100)
    before = set(client.run(os.getpid).values())
    client.register_plugin(
        Crash(task, 1 if task == "measure_partition" else 2, tmp_path / "crashed")
    )
    try:
        assert corpus(task, client=client) == corpus(task)
    finally:
        until(lambda: len(client.nthreads()) == 2)
        client.unregister_worker_plugin(Crash.name)
    assert len(before - set(client.run(os.getpid).values())) == 1


@pytest.mark.parametrize(
    "task", ["tokenise", pytest.param("code_partition", marks=pytest.mark.slow), "measure_shards"]
)
def test_ctrl_c_at_any_stage_leaves_nothing(client, corpus, monkeypatch, task):
    def gather(futures, gather=client.gather):
        if any(key.startswith(f"{task}-") for key in tasks_on(client)):
            raise KeyboardInterrupt
        return gather(futures)

    monkeypatch.setattr(client, "gather", gather)
    with pytest.raises(KeyboardInterrupt) as traceback_that_holds_the_futures:
        corpus(task, client=client)
    until(lambda: not tasks_on(client))
    del traceback_that_holds_the_futures


@pytest.mark.slow
def test_losing_the_worker_that_holds_shared_state_changes_nothing(client, folder, monkeypatch):
    resize(client, 2)
    call = CALLS["forced"]
    expected, before = outcome(folder, **call), client.run(os.getpid)
    monkeypatch.setattr(TUNING, "shared_state_bytes", 1000)

    def kill_the_holder_of_the_state():
        holders = [at for key, at in client.who_has().items() if key.startswith("shared_state")]
        os.kill(before[next(filter(None, holders))[0]], signal.SIGKILL)

    on_report(monkeypatch, 15, kill_the_holder_of_the_state)
    assert outcome(folder, client=client, **call) == expected
    until(lambda: len(client.nthreads()) == 2)
    assert client.run(os.getpid) != before


def test_few_tasks_are_under_way_and_ctrl_c_cancels_them(client, folder, monkeypatch):
    resize(client, 2)
    tasks = []

    def scans():
        keys = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
        return [key for key in keys if key.startswith("scan_parts")]

    def interrupt():
        tasks.extend(scans())
        raise KeyboardInterrupt

    until(lambda: not scans())
    on_report(monkeypatch, 6, interrupt)
    with pytest.raises(KeyboardInterrupt) as traceback_that_holds_the_futures:
        outcome(folder, k=3, client=client)
    assert 1 <= len(tasks) <= 6
    until(lambda: not scans())
    del traceback_that_holds_the_futures


def test_a_workers_error_reaches_the_caller(client, folder):
    with read_sets(folder) as sets:
        (folder / "b.parquet").unlink()
        with pytest.raises(InputError, match=r"b\.parquet has gone"):
            max_coverage(sets, 3, client=client)
    whole = (folder / "a.parquet").read_bytes()
    (folder / "a.parquet").write_bytes(whole[:4] + bytes(200) + whole[204:])
    with pytest.raises(InputError, match=r"a\.parquet is damaged"):
        max_coverage(folder, 3, client=client)


def test_what_cannot_be_spread_says_what_to_do(client, folder, tmp_path_factory):
    text = tmp_path_factory.mktemp("text") / "sets.dat"
    text.write_text("1 2 3\n")
    dataset, once = ds.dataset(folder / "a.parquet"), iter([[1], [2]])
    piped = io.BytesIO((folder / "a.parquet").read_bytes())
    filtered = dataset.filter(ds.field("name") != "")
    for data in LISTS, dataset.to_table(), text, read_sets(text), piped, filtered, once:
        with pytest.raises(ValueError, match="jaxcov convert"):
            max_coverage(data, 3, client=client)
    assert list(once) == [[1], [2]]
    assert max_coverage(dataset, 3, client=client).stats.bytes_returned > 0
    with pytest.raises(ValueError, match="use Mach, Greedy or PPass"):
        max_coverage(folder, 3, method=Swap(), client=client)
    with pytest.raises(TypeError, match=r"distributed\.Client"):
        max_coverage(folder, 3, client=client.scheduler.address)


@pytest.mark.parametrize("has_seceded", [False, True])
def test_a_call_from_a_task_on_the_only_thread(client, folder, has_seceded):
    def task():
        with worker_client() if has_seceded else nullcontext():
            return max_coverage(folder, 9, client=get_client(), certify=True).indices.tolist()

    resize(client, 1)
    expected = max_coverage(folder, 9).indices.tolist()
    assert client.submit(task, pure=False).result(timeout=60) == expected


def test_a_worker_with_another_version_is_refused(client, folder):
    def set_version(version):
        import jaxcov

        jaxcov.__version__ = version

    client.run(set_version, "0.0.1", workers=list(client.nthreads())[-1:])
    try:
        with pytest.raises(
            ValueError, match=r"has jaxcov 0\.0\.1 .*, but .* install the very same"
        ):
            max_coverage(folder, 3, client=client)
    finally:
        client.run(set_version, __version__)


def test_a_worker_with_other_code_of_the_same_version_is_refused(client, folder, monkeypatch):
    copy = shutil.copytree(Path(jaxcov.__file__).parent, folder / "_installed" / "jaxcov")
    monkeypatch.setattr(jaxcov, "__file__", str(copy / "__init__.py"))
    monkeypatch.setattr(installed, "source_digest", installed.source_digest.__wrapped__)
    assert max_coverage(folder / "a.parquet", 3, client=client).coverage
    with open(copy / "arrays.py", "a") as source:
        source.write("# edited\n")
    with pytest.raises(ValueError, match=f"has jaxcov {__version__} .*, but this process has"):
        max_coverage(folder / "a.parquet", 3, client=client)


def test_the_command_line(client, folder, capsys):
    flags = ["-k", "4", "--format", "json", "--scheduler", client.scheduler.address]
    assert main(["solve", str(folder), *flags]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["indices"] == max_coverage(folder, 4).indices.tolist()
    assert answer["stats"]["bytes_returned"] > 0


@pytest.mark.slow
def test_vectors_are_searched_on_the_workers(client, tmp_path):
    vectors = clustered(0, 20_000, 24)
    pq.write_table(pa.table({"v": list(vectors)}), tmp_path / "v.parquet", row_group_size=3000)
    np.save(tmp_path / "v.npy", vectors)
    for name, k in ("v.parquet", "10%"), ("v.npy", 20):
        result = jaxcov.representatives(tmp_path / name, k, client=client, memory_limit="16MiB")
        assert result.indices.tolist() == jaxcov.representatives(vectors, k).indices.tolist()
        assert result.stats.bytes_returned
    until(lambda: not tasks_on(client))
