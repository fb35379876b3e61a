"""Where greedy's candidates wait while they are outside its pool.

`shelf` keeps them on disk. `shards` keeps them on a cluster, whose workers run the tasks of
`shard`.
"""
