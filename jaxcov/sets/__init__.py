"""The engine's view of its input: `Sets`, and their batches of 64-bit keys.

Nothing here knows a file format, or imports JAX. Read `source` first, then `batch`.

A reader describes a source as a `Layout` of some rows. `Sets` turns that into `Part`s, and a scan
reads each part as `Batch`es. Sizes are given as a *load*: entries plus sets, or 8-byte words. A
*place* is what an error message calls a source.

- The way in: `layout`, `pieces` (rows, in runs that are read on their own), `source` and `part`.
- Keys: `keys` has the rule, with `strings` and `tuples`; `distinct` finds equal keys.
- Arrow: `columns` works on columns and tables; `elements` converts to and from Python values.
- Temporary files: `spool` holds a reader's Arrow rows, `stored` the engine's NumPy arrays, and
  `scratch` removes the files that have names.
- For the caller: `summary` words the summary of a source; `picks` finds chosen sets again.
"""
