"""The threshold passes of the streaming methods. Read `thresholds` first.

`passes` serves many passes with few scans, `cover` has what several guesses cover, and
`swap_filter` is for methods that swap sets out.
"""
