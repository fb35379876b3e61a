"""Where greedy's candidates wait while they are outside its pool: on disk, or on the workers.

Read `store` first, and then `shard`, which has its tasks. `standing` and `eligible` tell those
tasks what is covered, and which sets may still be picked.
"""
