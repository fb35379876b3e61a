"""The executor on a Dask cluster: tasks on its workers, and data that stays with them.

Read `executor` first, and then `workers`, which is the driver's whole interface to Dask, and
`held`. `orders` and `messages` carry a task there and back. `streaming` paces a scan, and `shuffle`
moves data among the workers.
"""
