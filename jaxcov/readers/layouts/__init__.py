"""The ways in which a table can hold sets: as lists, as pairs, or as a survey's columns."""
