"""The problem to be solved, as frozen values: an objective to maximise, within some limits.

Read `problem` first, and then its two halves, `objective` and `limits`. `groups` has the quotas,
`knapsack` the bounds within a limit, and `space` what the keys are.
"""
