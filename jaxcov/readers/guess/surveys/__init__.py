"""Guesses about a survey: its header, its ticks, and which of its columns are sets."""
