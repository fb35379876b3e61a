"""Surveys: tables in which a column is a set, and a row is a respondent."""
