"""Exact greedy, on sets that need not fit in memory. Read `search` first.

`level` has its pool, `picking` makes the picks within one block of that, and `supply` fills it
again. `ledger` records the picks and what the limits still allow, and `cover` what they cover.
"""
