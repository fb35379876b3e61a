"""The inference of a text file's dialect, which is its delimiter, quotes and comments."""

import re
from collections import Counter
from itertools import dropwhile

from jaxcov.readers.options import Options
from jaxcov.readers.spellings import HASH_MARK
from jaxcov.readers.text.cells import DOUBLE_COLON, WHITE_SPACE, Dialect

# The lines above a table that may be titles. With more, more data could be mistaken for one.
MOST_TITLE_LINES = 10

# The share of rows that must agree on their width. It leaves room for titles and faulty rows.
_STEADY_SHARE = 0.8
_DELIMITERS = "\t,;|"
_BY_SUFFIX = {".csv": ",", ".tsv": "\t", ".tab": "\t"}
_LINE_OF_NUMBERS = re.compile(rf"\s*[-+.]?\d[-+\d\s.eE,;|]*(?:\s{HASH_MARK}.*)?")
_COMMENT_MARK = f"{HASH_MARK}|[%@]"
_FENCE = "```"
# A first line such as `sep=;` tells Excel the delimiter.
_EXCEL_HINT = re.compile(r'"?sep=([\t !#-~])"?\n')


def infer_dialect(head: str, suffix: str, options: Options, is_table: bool) -> Dialect:
    """Infer the dialect of a file that begins with `head` and has this suffix.

    `is_table` says that cells keep their columns, so that a blank between tabs matters.
    """
    hint = _EXCEL_HINT.match(head)
    quote = '"' if options.quote is None else options.quote
    text = head[hint.end() :] if hint else head
    # A quoted cell becomes one letter, so that what it holds is not taken for a delimiter.
    text = re.sub("{0}[^{0}]*{0}".format(re.escape(quote)), "q", text) if quote else text
    lines = [line for line in text.split("\n") if line.strip(" \t,;")]
    # Text that was pasted from Markdown keeps its fences.
    is_fenced = head.startswith(_FENCE) and options.comment is None
    lines = [line for line in lines if not (is_fenced and line.startswith(_FENCE))]
    # A file is numeric if it has only numbers, below a few titles. It has more kinds of comment.
    unmarked = [
        line for line in lines if line.strip() and not re.match(_COMMENT_MARK, line.lstrip())
    ]
    body = list(dropwhile(lambda line: not _LINE_OF_NUMBERS.fullmatch(line), unmarked))
    titles = len(unmarked) - len(body)
    has_few_titles = titles <= min(MOST_TITLE_LINES, len(body))
    numeric = has_few_titles and all(map(_LINE_OF_NUMBERS.fullmatch, body))
    # Hashtags and handles are data, unless numbers are what the file is made of.
    numeric = numeric and bool(body or not any(re.match(r"\s*[#%@]\w", line) for line in lines))

    if options.comment is not None:
        comment, markers = re.escape(options.comment), options.comment.encode()[:1]
    elif numeric:
        comment, markers = _COMMENT_MARK, b"#%@"
    else:
        comment, markers = r"#(?:[ #\n]|[,;]+\n)", b"#"
    rows = [line for line in lines if not (comment and re.match(f" *(?:{comment})", line + "\n"))]
    if is_fenced:
        comment, markers = f"{comment}|{_FENCE}", markers + b"`"
    if hint:
        comment, markers = "|".join(filter(None, [comment, r'"?sep=."?\n'])), markers + b"="

    delimiter = options.delimiter or (hint[1] if hint else "\t" if suffix == ".gmt" else None)
    if delimiter is None and numeric and not options.separator:
        joined = "\n".join(line.partition("#")[0] for line in body)
        # Where words above the numbers may be data, they keep their spaces.
        keeps_cells = is_table or (titles and (suffix in _BY_SUFFIX or options.header is not None))
        is_tabbed = "\t" in joined or (suffix == ".tsv" and not is_table)
        is_tabbed = is_tabbed and not re.search(r"\d +\d", joined)
        is_divided = is_tabbed or (suffix == ".csv" and " " not in joined)
        if not (keeps_cells and is_divided) and not re.search("[,;|]", joined):
            delimiter = WHITE_SPACE
    delimiter = delimiter or _likeliest_delimiter(rows, _BY_SUFFIX.get(suffix), options.separator)
    if options.ngrams and options.comment is None and not (numeric or hint or is_fenced):
        # A document may well begin with a #, so only a line that is no row can be a comment.
        is_wide = any(delimiter in row for row in rows)
        comment = rf"#(?:[ #][^\n{re.escape(delimiter)}]*)?\n" if is_wide else ""
        markers = b"#" if is_wide else b""
    quoted = suffix != ".gmt" and delimiter != DOUBLE_COLON
    numeric = numeric and options.comment is None
    return Dialect(delimiter, comment.encode(), markers, numeric, quote, quoted)


def has_stray_quotes(head: str, dialect: Dialect) -> bool:
    """Return whether a line leaves a quote open, while the rows have one width without quoting."""
    whole_lines = head[: head.rfind("\n")].rstrip("\n").split("\n")
    lines = list(dropwhile(lambda line: line[:1] in "#", whole_lines))
    if not dialect.quoting or not any(line.count(dialect.quote) % 2 for line in lines):
        return False
    rows = [line.split(dialect.delimiter) for line in lines]
    opened = [cell for row in rows for cell in row if cell.lstrip().startswith(dialect.quote)]
    left_open = sum(cell.count(dialect.quote) % 2 for cell in opened)
    is_even = len(set(map(len, rows))) == 1 and len(rows[0]) > 1 and len(rows) > 1
    # Among many cells that are quoted well, one that is left open has been cut short.
    return is_even and left_open > 0 and (dialect.delimiter == "\t" or 2 * left_open > len(opened))


def _likeliest_delimiter(rows: list[str], usual: str | None, separator: str | None) -> str:
    """Return the delimiter that best divides the rows.

    `usual` is the one that the file's suffix suggests, and `separator` divides elements in a cell.
    """

    def steadiness(delimiter: str) -> float:
        """Return the share of rows with the commonest number of cells, or 0 if that is one."""
        counts = Counter(row.count(delimiter) for row in rows).most_common(1)
        return counts[0][1] / len(rows) if counts and counts[0][0] else 0

    def rows_with(delimiter: str) -> int:
        return sum(delimiter in row.strip(" ") for row in rows)

    # On a tie a comma loses, as it also turns up in names and decimals.
    steadiest = max("\t;,|", key=lambda each: (steadiness(each), each != separator))
    # Around a table of one column, what divides the elements is not the delimiter.
    if steadiness(steadiest) >= _STEADY_SHARE and (
        steadiest != separator or steadiness(steadiest) == 1 or rows_with(steadiest) < len(rows) - 1
    ):
        return steadiest
    others = [each for each in _DELIMITERS if each != (separator or "").strip(" ")]
    if separator is not None:
        return max(others, key=steadiness)
    commonest = max(others, key=lambda each: (rows_with(each), each == usual))
    if usual is not None:
        is_clear = rows_with(commonest) > rows_with(usual) and 4 * rows_with(commonest) > len(rows)
        return commonest if is_clear else usual
    return commonest if 2 * rows_with(commonest) > rows_with(" ") else WHITE_SPACE
