"""The executor, on which work is written once for the threads of a machine and for a cluster.

Read `base` first. `threads` runs tasks on this machine, and `engine.cluster` on Dask's workers.
`buckets` is the shuffle by hash, and `parts` makes sets that tasks have left a source to scan.
"""
