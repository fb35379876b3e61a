"""The parsers of text formats and workbooks. Each turns one file into the rows of a table.

A parser is a function `(plan: FilePlan, options: Options) -> Stream`. The plan holds the file, with
any dialect and header that were inferred for it, and the options are the caller's. The `Stream` has
a schema, and a function that reads the file from its start and yields Arrow record batches. Most
parsers give a row for each set, with a list column `ELEMENTS` and perhaps a column `ID`. Others
give a row for each (set, element) pair, or a table's own columns. A malformed file raises
`InputError`, with the line where that is known.

A parser does not choose the format. It is registered in `readers/guess/text/`: a function there
recognises the start of a file and returns a `Format` whose `parse` is the parser, and a row of
`RULES`, in `readers/guess/text/formats.py`, says when that function is tried. Text that no rule
recognises goes to `delimited.py`. `joining.py` then calls the parser on each file, and concatenates
the rows.

Read `prefixed_rows` in `lines.py` first: it is a short parser of the usual kind.
"""
