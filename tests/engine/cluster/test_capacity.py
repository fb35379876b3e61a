"""The size of a task suits the smallest worker, however many there are."""

from functools import partial

from distributed import Client, LocalCluster

from jaxcov.engine.cluster.workers import Workers
from jaxcov.engine.memory import Memory


def test_every_worker_is_counted():
    def set_limits(dask_scheduler, smallest):
        for at, worker in enumerate(dask_scheduler.workers.values()):
            worker.memory_limit = 1 << (20 if at == smallest else 40)

    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=7, threads_per_worker=1, processes=False, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # That is the default of distributed 2025.4 to 2025.10, at least.
        client.scheduler_info = partial(client.scheduler_info, n_workers=5)
        for smallest in range(7):
            set_limits(cluster.scheduler, smallest)
            with Workers(client, Memory(1 << 30)) as workers:
                assert workers.capacity() == (7, (1 << 20) // 256)
