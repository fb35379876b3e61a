"""The best candidates in memory, with a bound on all the others.

`ranks` has greedy's order of sets, and finds the best without a sort. `pool` holds them.
"""
