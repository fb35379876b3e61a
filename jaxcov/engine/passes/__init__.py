"""The threshold passes of the streaming methods. Read `thresholds` first.

`passes` serves many passes with few scans, and `swap_filter` is for methods that swap sets out.
"""
