"""Scans, which run a pure task on every batch of the source, on threads or on a cluster.

Start with `tasks.py`, which says what a task is, and then `scanner.py`, which drives a scan.
`preview.py` reads only the first few sets.
"""
