"""The layouts: the ways in which a table's rows can hold sets.

Each is a subclass of `sets.layout.Layout`. Read `lists.py` first, where a row is a set. In
`pairs.py` a row is one entry, in `documents.py` a text, and in `survey.py` a respondent, whose
cells `answers.py` normalises. `build.py` makes the layout that a plan describes.
"""
