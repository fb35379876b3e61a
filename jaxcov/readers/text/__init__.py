"""The steps from a file's bytes to rows of cells, which the parsers in `formats/` share.

`compression.py` unpacks the bytes, `decode.py` makes chunks of UTF-8 lines, and `cells.py` splits
those into cells, with `quotes.py` for CSV quoting. `sheet.py` puts the steps together: read it
first. `printed.py` splits one cell into several elements.
"""
