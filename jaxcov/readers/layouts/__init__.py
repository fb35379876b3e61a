"""The ways in which rows can hold sets. `build.py` makes the one that a plan describes."""
