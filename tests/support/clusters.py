"""A Dask cluster on the loopback interface, and a stand-in that is quick enough for Hypothesis."""

import os
import pickle
import random
import signal
import time
from collections import Counter
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from unittest.mock import patch

import dask
from distributed import Client, LocalCluster, WorkerPlugin


@contextmanager
def loopback_client(workers=1):
    with (
        # Or else a worker that is killed again before this is over would be given up for good.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            processes=True,
            dashboard_address=None,
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def resize(client, workers):
    client.cluster.scale(workers)
    until(lambda: len(client.nthreads()) == workers)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def tasks_on(client):
    """The keys of all that the scheduler knows of, and of all that the workers hold."""
    known = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
    held = client.run(lambda dask_worker: list(dask_worker.data))
    return {*known, *(key for keys in held.values() for key in keys)}


class Crash(WorkerPlugin):
    """The first worker to begin so many tasks of one name kills itself, and leaves a `marker`."""

    name = "crash"

    def __init__(self, task, count, marker):
        self.task, self.count, self.marker, self.begun = task, count, marker, 0

    def transition(self, key, start, finish, **_):
        if finish == "executing" and key.rpartition("-")[0] == self.task:
            self.begun += 1
            if self.begun == self.count:
                with suppress(FileExistsError):
                    self.marker.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)


class _Future:
    def __init__(self, client, key, function, arguments, worker):
        self.client, self.key, self.worker = client, key, worker
        self.function, self.arguments, self.pickled = function, arguments, None

    def result(self):
        if self.pickled is None or self.client.rng.random() < self.client.losses:
            arguments = list(map(_resolved, self.arguments))
            self.client.address = self.worker
            self.pickled = pickle.dumps(self.function(*arguments))
        return pickle.loads(self.pickled)

    def release(self):
        self.function = self.pickled = None


def _resolved(argument):
    if isinstance(argument, list):
        return list(map(_resolved, argument))
    return argument.result() if isinstance(argument, _Future) else argument


class SimulatedClient:
    """Runs a task when its result is needed, and now and then again, as if that had been lost.

    Attributes:
        tasks: How many of each name have been submitted.
        sent: The bytes of their orders.
        most_inputs: The most tasks that any one has depended on.
    """

    asynchronous, status = False, "running"

    def __init__(self, workers, losses):
        self.workers, self.losses, self.rng = (
            [f"worker {i}" for i in range(workers)],
            losses,
            random.Random(0),
        )
        self.tasks, self.sent, self.most_inputs, self.address = Counter(), Counter(), 0, None

    def nthreads(self):
        return dict.fromkeys(self.workers, 1)

    @property
    def scheduler(self):
        workers = {each: {"memory_limit": 0, "nthreads": 1} for each in self.workers}
        return SimpleNamespace(identity=lambda: {"workers": workers})

    def sync(self, function):
        return function()

    def run(self, function, workers, on_error):
        return {worker: function() for worker in workers}

    def map(self, function, *columns, key, workers=None, **_):
        futures = []
        for own_key, *arguments in zip(key, *columns, strict=True):
            name = own_key.rpartition("-")[0]
            self.tasks[name] += 1
            if isinstance(first := arguments[0], _Future):
                worker = first.worker
            else:
                worker = self.rng.choice(workers or self.workers)
                self.sent[name] += len(first.message)
                self.most_inputs = max(self.most_inputs, len(arguments[1]))
            futures.append(_Future(self, own_key, function, arguments, worker))
        return futures

    def gather(self, futures):
        return _resolved(futures)


@contextmanager
def simulated_client(workers=2, losses=0.0):
    client, no_limit = SimulatedClient(workers, losses), SimpleNamespace(memory_limit=None)
    with (
        patch("distributed.Client", SimulatedClient),
        patch(
            "distributed.get_worker",
            lambda: SimpleNamespace(address=client.address, memory_manager=no_limit),
        ),
    ):
        yield client
