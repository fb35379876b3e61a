"""What a method sees of the engine. Read `run` first, and then `route`.

`best_sets` is the scan that fills a pool. `totals`, `leftover_gains` and `listed_elements` are
counts that take a reading of their own.
"""
