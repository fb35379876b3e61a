"""The steps of `representatives`, which poses a coverage problem for someone who wants fewer rows.

Read `call` first. It checks the arguments into a `demand`, and hands the rows to `text` or to
`vectors`. Each turns them into sets and has the engine's greedy choose, by way of `picking`.

`quotas` shares k among labels. For text, `lengths` keeps the picks as long as the rest, `leaks`
finds the rows to avoid, and `duplicates` the exact copies.

For vectors, `sample` says which rows take part, and `facility` makes sets of their neighbours.
`judging` measures the picks' true distances, `swaps` mends the picks by those, and `ordering` puts
the most useful first. `kept` holds their vectors, for `assigning`. Before all that, `screening`
applies a radius, and `repeats` finds exact copies.
"""
