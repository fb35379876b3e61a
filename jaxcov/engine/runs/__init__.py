"""What a method sees of the engine. Read `route` first, and then `run`.

`counting` counts exactly, out of core. `totals`, `leftover_gains` and
`listed_elements` are counts that take a reading of their own.
"""
