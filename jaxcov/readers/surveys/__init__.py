"""The reading of surveys: tables in which a column is a set, and a row is a respondent.

Read `layout.py` first. `answers.py` normalises the cells, both for it and for `guess/surveys/`,
which decides what the sets and the ticks are.
"""
