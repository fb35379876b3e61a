"""The readers, which turn files and objects into `Sets`. Nothing here imports JAX.

Read `read.py` first. It goes through three stages:

1. Open the source as rows with a `Format`. `sources/` and `objects.py` find files and wrap objects;
   `guess/text/` recognises a text format, and `text/` and `formats/` parse it.
2. Infer a frozen `Plan` from the first rows and the caller's `Options`. That is done in `guess/`.
3. Build the `Layout` that the plan describes, from `layouts/` and `tokens/`.

`values/` reads the arguments that go with the sets: costs, groups, weights and covered elements.

To add a text format:

1. Write a parser in `formats/`, like `lines.prefixed_rows`, which reads lines with `open_sheet` and
   reports a bad one with `sheet.error`. It takes one file's `FilePlan` and the `Options`, and
   returns a `Stream` with a row for each set: a list in the column `ELEMENTS`, and any id in `ID`.
2. Write a recogniser in `guess/text/`, like `lines.libsvm`. It takes a `TextStart`, and returns
   `start.format(name, parser, wording)` if the text can hardly be anything else, and otherwise
   None. Delimited cells need no parser: return `sheet_format(...)`, as `graphs.konect` does.
   Mind that `start.lines()` omits blank lines and comments, which `sheet.rows_from` counts.
3. Add a `Rule` for the recogniser to `RULES` in `guess/text/formats.py`. The first match wins, so
   put a format with a signature before looser ones. A rule is tried only if the caller gives no
   layout, or one of its `layouts`. List the arguments that it cannot honour in `disabled_by`.
4. Add samples to `tests/readers/formats/test_signs.py` and `tests/support/damage.py`, and name the
   format in `docs/inputs.md`.

To add a warning about a doubtful reading, see `guess/__init__.py`.
"""
