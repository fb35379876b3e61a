"""A result as text: a short summary, and its picks in columns or as HTML."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import pyarrow as pa

from jaxcov.common.arrays import Ints
from jaxcov.sets.elements import to_shown
from jaxcov.sets.summary import escaped

# Long enough for most paths, and about the width of a terminal.
_LONGEST_ID = 120
# A lower bound of this share of the cost says nothing that is worth a percentage.
_NEXT_TO_NOTHING = 1e-6


class ComparisonLike(Protocol):
    """The members of `Comparison`."""

    @property
    def measure(self) -> str: ...
    @property
    def chosen(self) -> float: ...
    @property
    def random(self) -> float: ...
    @property
    def baseline(self) -> str: ...
    @property
    def rows(self) -> int: ...
    @property
    def is_estimate(self) -> bool: ...
    @property
    def leaks(self) -> int | None: ...
    @property
    def copies(self) -> int | None: ...
    @property
    def k(self) -> int | None: ...
    @property
    def mean_scores(self) -> tuple[float, float] | None: ...


class ResultLike(Protocol):
    """The members of `Result` that are displayed. `Result` itself imports this module."""

    @property
    def indices(self) -> Ints: ...
    @property
    def ids(self) -> list[Any] | None: ...
    @property
    def coverage(self) -> float: ...
    @property
    def count(self) -> int: ...
    @property
    def cost(self) -> float | None: ...
    @property
    def upper_bound(self) -> float: ...
    @property
    def lower_bound(self) -> float | None: ...
    @property
    def stop_reason(self) -> str: ...
    @property
    def alternatives(self) -> Sequence["ResultLike"]: ...
    @property
    def comparison(self) -> ComparisonLike | None: ...
    def to_arrow(self) -> pa.Table: ...


def summary_lines(result: ResultLike, flag_prefix: str = "") -> list[str]:
    """Return the `summary`, and a line for each further thing that `representatives` has to say.

    Args:
        flag_prefix: What stands before the name of an argument.
    """
    if (comparison := result.comparison) is None:
        return [summary(result)]
    lines = [summary(result)]
    if comparison.mean_scores is not None:
        chosen, overall = _told_apart(*comparison.mean_scores)
        lines.append(f"The picks' mean score is {chosen}, against {overall} for all rows.")
    counts = {
        f"that would leak (too like a row of {flag_prefix}avoid)": comparison.leaks,
        f"that would repeat another (within the {flag_prefix}radius of it)": comparison.copies,
    }
    if left_out := [f"{_rows(count)} {why}" for why, count in counts.items() if count is not None]:
        lines.append(f"Left out: {', and '.join(left_out)}.")
    if comparison.rows and comparison.k is not None and len(result.indices) < comparison.k:
        reason = _why_fewer(result, comparison)
        lines.append(f"There are fewer picks than the {comparison.k:,} asked for, since {reason}.")
    return lines


def _why_fewer(result: ResultLike, comparison: ComparisonLike) -> str:
    if result.stop_reason == "budget":
        return "no other row fits the budget"
    leaks, copies = comparison.leaks or 0, comparison.copies or 0
    excluded = comparison.rows - len(result.indices) - leaks - copies
    counts = {"a leak": leaks, "a near-copy": copies, "excluded": excluded}
    causes = " or ".join(cause for cause, count in counts.items() if count)
    return f"every other row is {causes}" if causes else "there are no more rows"


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _told_apart(first: float, second: float) -> list[str]:
    """Spell two numbers in three digits, or in as many more as show that they differ."""
    digits = next((n for n in range(3, 11) if f"{first:.{n}g}" != f"{second:.{n}g}"), 3)
    return [_number(float(f"{each:.{digits}g}")) for each in (first, second)]


def summary(result: ResultLike) -> str:
    """Say in one sentence what a result covers, and how near to optimal that is proven to be."""
    if result.comparison is not None:
        return _against_chance(result, result.comparison)
    sets = len(result.indices)
    text = (
        f"1 set covers {result.count:,}" if sets == 1 else f"{sets:,} sets cover {result.count:,}"
    )
    text += " element" if result.count == 1 else " elements"
    if result.coverage != result.count:
        text += f" worth {_number(result.coverage)}"
    if result.cost is not None:
        text += f" at a cost of {_number(result.cost)}"
    reason = result.stop_reason
    if result.lower_bound is not None:
        if reason != "target":
            return f"{text}, short of the target (stopped: {reason})"
        return f"{text}, {_against_the_cheapest(result, result.lower_bound)}"
    if reason == "target":
        return f"{text} (stopped: target); min_cover may reach it for less"
    if result.coverage >= result.upper_bound:
        text += ", which is optimal"
    else:
        # Rounded down, since it is a promise.
        share = min(999, math.floor(1000 * result.coverage / result.upper_bound)) / 10
        text += f", at least {share}% of optimal"
    return text if reason == "k" else f"{text} (stopped: {reason})"


def _against_chance(result: ResultLike, comparison: ComparisonLike) -> str:
    """Say how many rows `representatives` chose, and how they compare with random ones."""
    text = f"{len(result.indices):,} of {_rows(comparison.rows)}"
    if not len(result.indices):
        return text
    tokens = "" if result.cost is None else f", with {_number(result.cost)} tokens"
    chance = "at random" if result.cost is None else f"for {comparison.baseline} at random"
    about = "about " * comparison.is_estimate
    chosen, random = (_number(float(f"{x:.3g}")) for x in (comparison.chosen, comparison.random))
    text = f"{text}{tokens}; the {comparison.measure} is {about}{chosen}"
    # A radius with no k leaves nothing to choose, so the random rows are the picks themselves.
    is_all = comparison.k is None and comparison.copies is not None
    return text if is_all else f"{text}, against {random} {chance}"


def _against_the_cheapest(result: ResultLike, lower_bound: float) -> str:
    """Say how far above the cheapest or the fewest sets `min_cover`'s answer may be."""
    used, best = (
        (len(result.indices), "fewest") if result.cost is None else (result.cost, "cheapest")
    )
    if used <= lower_bound:
        return f"which is optimal: the {best} possible"
    if lower_bound <= _NEXT_TO_NOTHING * used:
        return "though less may do"
    excess = math.ceil(1000 * (used - lower_bound) / lower_bound) / 10
    return f"at most {_number(excess)}% above the {best}"


def _number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.10g}"


def _cell(name: str, value: Any) -> str:
    """Format one value of the column `name`. A long id loses its middle, as ends tell more."""
    if name in ("gain", "coverage", "size", "unique"):
        return _number(value)
    text, half = escaped(str(value)), (_LONGEST_ID - 3) // 2
    return text if len(text) <= _LONGEST_ID else f"{text[:half]}...{text[-half:]}"


def _columns(table: pa.Table) -> dict[str, list[str]]:
    return {name: [_cell(name, x) for x in to_shown(table[name])] for name in table.column_names}


def aligned_lines(table: pa.Table) -> list[str]:
    """Return a table's header and rows as lines, with the columns aligned."""
    columns = []
    for name, values in _columns(table).items():
        cells = [name, *values]
        width, is_text = max(map(len, cells)), name in ("id", "element")
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def table_lines(result: ResultLike, most: int | None = None) -> list[str]:
    """Return the first `most` picks in aligned columns, and a line for each alternative."""
    if not len(result.indices):
        return []
    return [*aligned_lines(_shown(result, most)), *_footnotes(result, most)]


def _shown(result: ResultLike, most: int | None) -> pa.Table:
    """Return the first picks. The gains of a problem that the caller did not pose are left out."""
    table = result.to_arrow().slice(0, most)
    return table if result.comparison is None else table.drop_columns(["gain", "coverage"])


def shown_ids(result: ResultLike) -> list[Any] | None:
    """Return a result's ids as they are printed, in which a time keeps its zone."""
    ids = None if result.ids is None else result.to_arrow()["id"]
    return to_shown(ids) if ids is not None and pa.types.is_timestamp(ids.type) else result.ids


def _footnotes(result: ResultLike, most: int | None) -> list[str]:
    hidden = 0 if most is None else len(result.indices) - most
    lines = [f"... and {hidden:,} more"] if hidden > 0 else []
    for other in result.alternatives[:most]:
        names = [_cell("id", name) for name in shown_ids(other) or other.indices.tolist()]
        shown = ", ".join(names[:most] + ["..."] * (names[:most] != names))
        cost = "" if other.cost is None else f" at a cost of {_number(other.cost)}"
        lines.append(f"or {_number(other.coverage)}{cost} with {shown}")
    return lines


def html_of(result: ResultLike, most: int) -> str:
    """Return the summary and the first `most` picks as HTML, for a notebook."""

    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in cells) + "</tr>"

    columns = _columns(_shown(result, most))
    body = "".join(row("td", cells) for cells in zip(*columns.values(), strict=True))
    table = f"<table><thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>"
    notes = "".join(f"<p>{html.escape(line)}</p>" for line in _footnotes(result, most))
    heading = "<br>".join(map(html.escape, summary_lines(result)))
    return f"<div><p>{heading}</p>{table}{notes}</div>"
