"""Every guess about how a source holds its sets.

The functions here read the start of a source and the caller's `Options`, and return a plan or a
part of one. They change nothing and print nothing: a doubt is a value in the plan. `text/` finds
the format of text files, and `columns.py` the layout of any rows. What they take for a number, a
missing value and a 0/1 table is in `spellings.py`, which the parsers share.
"""
