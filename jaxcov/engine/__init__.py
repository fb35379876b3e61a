"""The engine that every method runs on, which filters sets on the device and decides on the host.

Start with `runs`, which is all that a method sees, and then `greedy` or `passes`, the two ways of
picking. Those know nothing of disks, workers or numbering, which lie behind four seams:

    route       `runs/route.py`         the one function that decides how a call works
    cover       `device/cover.py`       what is covered: a bitmap, or a table of keys
    store       `store/store.py`        the sets outside greedy's pool, on disk or on the workers
    executor    `executors/base.py`     where tasks run: threads, or a cluster

All of them may use `memory.py`, which divides up the memory limit.
"""
