"""The executor, on which work is written once for the threads of a machine and for a cluster.

Read `base` first. `threads` runs tasks on this machine, and `engine.cluster` on Dask's workers.
`parts` makes sets that tasks have left behind into a source for scans.
"""
