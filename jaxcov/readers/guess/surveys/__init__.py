"""Guesses about a survey: its header, its ticks, and which of its columns are sets.

Read `plan.py` first. These guesses rest on a tally of the whole table, not of its first rows.
"""
