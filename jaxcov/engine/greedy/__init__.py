"""Exact greedy, on sets that need not fit in memory. Read `search` first.

`queue` has the best sets, and fills itself from a store. `picking` makes the picks within one block
of them. `ledger` records the picks and what the limits still allow, and `cover` what they cover.
"""
