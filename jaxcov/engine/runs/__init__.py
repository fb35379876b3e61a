"""What a method sees of the engine. Read `route` first, and then `run`.

`on_cluster` has the run that counts on a cluster's workers. `totals`, `leftover_gains` and
`listed_elements` are counts that take a reading of their own.
"""
