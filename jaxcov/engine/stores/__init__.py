"""Where greedy's candidates wait while they are outside its pool. Read `base` first.

A search begins with `rescanning`, which leaves them in the source and runs `best_sets`. A long one
moves them to the `shelf` on disk, or on a cluster to `shards`, whose workers run the tasks of
`shard`.
"""
