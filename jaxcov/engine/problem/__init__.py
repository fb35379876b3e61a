"""The problem to be solved, as frozen values: an objective to maximise, within some limits.

Read `problem` first, and then its two halves, `objective` and `limits`. `groups` has the quotas,
`amounts` the exact arithmetic on weights and costs, and `knapsack` the bounds within a limit.
"""
