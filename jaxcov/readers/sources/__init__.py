"""The sources of rows: files, Arrow's binary formats, and the objects of Python and its libraries.

For files, read `files.py` first; `finding.py` finds them, and `datasets.py` opens those in Parquet
or Arrow IPC. Text is left to `text/` and `formats/`. For objects, `readers/objects.py` chooses
among `arrow.py`, `frames.py`, `matrices.py`, `graphs.py`, `python_columns.py` and `python.py`.
"""
