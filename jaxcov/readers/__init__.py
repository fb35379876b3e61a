"""From whatever the caller holds to `Sets`. Nothing here imports JAX.

Imports point down this list: the files in this folder, `formats`, `text`, `layouts`, `sources`,
and `options.py`.
"""
