"""The steps of `representatives`, which poses a coverage problem for someone who wants fewer rows.

Read `call` first. It checks the arguments into a `demand`, and hands the rows to `text` or to
`vectors`. Each turns them into sets and has the engine's greedy choose, by way of `picking`.

For vectors, `sample` says which rows take part, `facility` makes sets of their neighbours,
`islands` finds the clusters that those sets miss, and `chosen_vectors` measures the picks.
"""
