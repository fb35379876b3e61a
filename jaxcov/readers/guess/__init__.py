"""The heuristics that infer how a source holds its sets.

The functions here look at a source and the caller's `Options`, and return a `Format`, a `Plan` or a
part of one. Start with `infer_format` in `text/formats.py`, for text files, and `infer_plan` in
`columns.py`, for any rows. What counts as a number, a missing value or a tick is in
`readers/spellings.py`, which the parsers share. `late_fields.py` checks a guess of the columns
against the rest of a stream.

Nothing here prints a warning. To add one, make a `Doubt(problem, remedy)` where the guess is made,
and return it with the result; `read.py` prints it as an `InputWarning`.

- About a file's format: pass `doubts=[...]` to `TextStart.format`. For delimited text, yield the
  doubt from `_layout_doubts` or `_cell_doubts` in `text/sheets.py`, or from `_doubts` in
  `text/header.py`. Only the first from each is used, so put the likeliest first.
- About a table's columns: pass `doubts=[table.doubt(problem, remedy)]` to `OpenTable.plan`, from
  `_lists_plan`, `_pairs_plan` or `_sets_plan` in `columns.py`. Parsed text comes this way too: if
  `table.format.column` is set, the columns are the parser's own. Those in `options.reserved` are
  in use as weights, costs or groups.

The remedy should name an argument of `read_sets`, and the doubt must not arise once that argument
is passed. Where no reading is likelier than another, raise `InputError` instead.
"""
