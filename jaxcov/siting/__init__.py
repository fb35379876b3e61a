"""Sets from coordinates: for each *site*, the *points* within a radius of it. Read `layout` first.

- `locations` opens the sites or the points, and checks their coordinates.
- `reference` settles the metric, the order of the axes and the unit, from what the sources say.
- `geometry` has the three metrics, and decides exactly whether a pair is within the radius.
- `indexes` find the pairs that may be: by a k-d tree in few dimensions, and by JAX tiles in many.
- `search` takes the points in blocks and the sites in chunks, so that memory is bounded.
- `layout` presents the result as sets.
"""
