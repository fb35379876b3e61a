"""The search for near neighbours among vectors, in bounded memory. Read `search` first.

It finds the nearest *candidates* of each of some *points*. Distances are Euclidean: for cosine, the
vectors are scaled to length 1, and the nearest by one measure is then the nearest by the other.

- `vectors` reads some rows of a source, and `coding` puts them in the form that the kernel takes.
- `precision` finds how narrow that form may be.
- `bins` has the device pick out the near pairs. `tiles` misses none: it brings back all the
  distances, or a bit for each.
- `search` compares all pairs if the candidates are few. Otherwise it goes by `inverted_lists`,
  around the `centres` that k-means finds.
- `ruler` finds near pairs and nearest vectors exactly, for what is reported to the caller.
- `copies` finds the rows within a reach of others, and keeps those in question on a `shelf`.
"""
