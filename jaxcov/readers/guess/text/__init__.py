"""Guesses about text files and workbooks: their format, dialect and header."""
