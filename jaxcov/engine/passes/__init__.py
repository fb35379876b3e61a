"""The threshold passes of the streaming methods. Read `thresholds` first.

`passes` serves many passes with few scans.
"""
