"""Where greedy's candidates wait while they are outside its pool. Read `base` first.

A search begins with `scanning`, which leaves them in the source and runs `best_sets`. A long one
moves them to `shards`, on disk or on a cluster's workers, where the tasks of `shard` measure them.
"""
