"""The parsers of text formats and workbooks. Each turns a file, as planned, into a table's rows."""
