"""Text and workbook formats: a file for each, and `choose.py`, which tells them apart."""
