"""Guesses about text files and workbooks: their format, dialect and header.

Read `formats.py` first. It tries the recognisers in `records.py`, `lines.py` and `graphs.py`, each
of which takes a `TextStart` and returns a `Format`, or None if the text is not its own. The rest is
read as plain rows of cells by `sheets.py`, with `dialect.py` and `header.py`.
"""
