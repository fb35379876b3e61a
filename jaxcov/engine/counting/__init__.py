"""Exact counts over a union of sets that may be larger than memory.

`slices` splits the elements by hash, and `held_slices` does so on a cluster. `gains` counts an
answer's gains in one slice, and `union` what all its elements are worth.
"""
