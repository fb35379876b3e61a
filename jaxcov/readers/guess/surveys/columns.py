"""The choice of a survey's columns that are sets, and the messages about the others."""

import re
from collections.abc import Iterator, Mapping, Sequence

from jaxcov.errors import InputError
from jaxcov.readers.guess.surveys.coding import (
    Coding,
    inferred_coding,
    share_a_scale,
    stated_coding,
)
from jaxcov.readers.layouts.answers import AnswerTally
from jaxcov.readers.options import Options, Ticks
from jaxcov.readers.plan import Doubt
from jaxcov.readers.spellings import BLANK, NO, YES, YES_OR_NO, is_number
from jaxcov.sets.columns import normalise_name
from jaxcov.sets.pieces import Rows, place_of_row
from jaxcov.sets.summary import format_value, format_values

ID_NAME = re.compile(
    r"(.*[ _.])?id|(respondent|response|resp|user|case|record|row|sample|subject|participant)"
    r"[ _.]?(id|no|number)?|#|index|unnamed: 0|__index_level_\d+__"
)
_CLEAR_WEIGHT_NAME = re.compile(r"weights?|wgt|wght|wt")
_WEIGHT_NAME = re.compile(r".*(weight|wgt|wght|gewicht|poids).*|(.*[ _.])?wt.{0,6}|w|\w{0,8}wt")
_TOTAL_NAME = re.compile(r"(grand |row )?(totals?|sum)")
_LIKE_IDS = "looks like the rows' ids (id_column=)"
_LIKE_A_WEIGHT = "is named like a weight (weights=)"
_REMEDY = "to settle it, choose the sets with columns="


def choose_sets(
    rows: Rows, tallies: Mapping[int, AnswerTally], stated: Ticks | None, options: Options
) -> tuple[Coding, list[Doubt]]:
    """Return the coding of the columns that are sets, and any doubts.

    Columns that the caller lists are sets, or are refused. Any others have to look like sets.
    `stated` is the caller's rule for ticks, with its values normalised.
    """
    place = rows.place
    coding = inferred_coding(tallies) if stated is None else stated_coding(tallies, stated)
    listed = None if options.ticks is None else options.ticks.values
    everything = list(tallies.values())
    is_absent = any(t.rows for t in everything) and not any(t.tick_count for t in everything)
    if listed is not None and is_absent:
        raise InputError(
            f"{place}: no cell holds ticked={format_values(list(listed))}; the columns hold "
            f"{_examples(rows, everything)}"
        )
    if options.columns is not None:
        if listed is not None:
            coding |= {i: stated for i, tally in tallies.items() if stated and not tally.is_nested}
        if others := [tally for index, tally in tallies.items() if index not in coding]:
            raise InputError(f"{place}: {_why_not_sets(rows, others, options)}")
        return {index: coding[index] for index in tallies}, []

    roles = {i: role for i in tallies if (role := _other_role(i, tallies[i], i in coding, stated))}
    others = [tally for i, tally in tallies.items() if i not in coding and i not in roles]
    coding = {index: ticks for index, ticks in coding.items() if index not in roles}
    labels = _constant_labels(tallies, coding) if stated is None else []
    if others or len(labels) < len(coding):
        roles |= {i: f"is {format_values(list(tallies[i].answers))} throughout" for i in labels}
        coding = {index: ticks for index, ticks in coding.items() if index not in roles}
    kept = [tallies[index] for index in coding]
    if (tallies and not kept) or (stated is None and share_a_scale(kept, others)):
        raise InputError(f"{place}: {_why_not_sets(rows, others or everything, options)}")

    doubts = [] if options.transpose else list(_doubtful_sets(tallies, coding, stated is not None))
    if roles or others:
        reasons = [f"{format_value(tallies[i].name)} {roles[i]}" for i in sorted(roles)[:3]]
        reasons += [_why_not_sets(rows, others, options)] if others else []
        count = len(roles) + len(others)
        doubts.insert(0, f"{'; '.join(reasons)}. So {count} of the columns are left out")
    return coding, [Doubt(f"{place}: {problem}", _REMEDY) for problem in doubts]


def looks_like_ids(index: int, tally: AnswerTally) -> bool:
    """Return whether the column at `index` looks like the rows' ids."""
    if not tally.is_distinct or tally.answers <= YES_OR_NO:
        return False
    if (is_named := ID_NAME.fullmatch(normalise_name(tally.name))) or index > 0:
        return bool(is_named)
    words = list(tally.counts)
    counts_up = any(words == [str(i + first) for i in range(len(words))] for first in (0, 1))
    return not tally.is_numeric or (counts_up and (tally.rows > 3 or tally.name in ("", "0")))


def _other_role(index: int, tally: AnswerTally, is_coded: bool, stated: Ticks | None) -> str | None:
    """Say that a column is ids, weights or totals, in words for a warning; or return None.

    `is_coded` is whether its answers could be ticks.
    """
    name = normalise_name(tally.name)
    if looks_like_ids(index, tally) and (tally.rows > 1 or ID_NAME.fullmatch(name)):
        return _LIKE_IDS
    # "Lose weight" may well be an option, but then someone has not ticked it.
    is_yes_or_no = tally.answers <= YES_OR_NO and set(tally.counts) != {"1"}
    if not tally.is_numeric or is_yes_or_no:
        return None
    is_clear = _CLEAR_WEIGHT_NAME.fullmatch(name)
    is_rating = stated is not None and is_coded and len(tally.answers) > 1
    if is_clear or (_WEIGHT_NAME.fullmatch(name) and not (is_rating and _is_whole(tally))):
        is_label = stated is None and is_coded and len(tally.counts) > 1 and not is_clear
        return None if is_label else _LIKE_A_WEIGHT
    if ID_NAME.fullmatch(name) and tally.answers != {"1"} and BLANK not in tally.counts:
        return _LIKE_IDS
    return "is named like a total" if _TOTAL_NAME.fullmatch(name) else None


def _is_whole(tally: AnswerTally) -> bool:
    return all(map(str.isdecimal, tally.answers))


def _constant_labels(tallies: Mapping[int, AnswerTally], coding: Coding) -> list[int]:
    """Return the columns that have one label for everyone, such as a country or a year."""
    varied = [coding[index] for index in coding if len(tallies[index].counts) > 1]
    marks = YES.union(*(_labels(ticks) for ticks in varied))
    full = [i for i in coding if tallies[i].rows > 1 and _is_all_ticks(tallies[i], coding[i])]
    unusual = [i for i in full if not _labels(coding[i]) <= marks]
    return [i for i in unusual if not _name_ends_with_label(tallies[i], coding[i])]


def _labels(ticks: Ticks) -> set[str]:
    return set(map(str, ticks.values or ()))


def _is_all_ticks(tally: AnswerTally, ticks: Ticks) -> bool:
    return bool(tally.rows) and (
        tally.tick_count == tally.rows or set(tally.counts) <= _labels(ticks)
    )


def _name_ends_with_label(tally: AnswerTally, ticks: Ticks) -> bool:
    name = normalise_name(tally.name.replace("_", " "))
    endings = (re.search(rf"(?<!\w){re.escape(word)}\W*$", name) for word in _labels(ticks))
    return not tally.is_numeric and all(endings)


def _doubtful_sets(
    tallies: Mapping[int, AnswerTally], coding: Coding, is_stated: bool
) -> Iterator[str]:
    """Yield a sentence for each reason to doubt that some of the chosen columns are sets."""
    columns = [(tallies[index], ticks) for index, ticks in coding.items()]
    yes_or_no_count = sum(
        bool(tally.answers & NO) and tally.answers <= YES_OR_NO for tally, _ in columns
    )
    doubts = {
        "is ticked in every row, as a constant would be": [
            tally.name for tally, ticks in columns if _is_all_ticks(tally, ticks)
        ],
        _LIKE_A_WEIGHT: [
            tally.name
            for tally, _ in columns
            if tally.is_numeric and _CLEAR_WEIGHT_NAME.fullmatch(normalise_name(tally.name))
        ],
        "has one label in most rows, where other columns have yes or no": [
            tally.name
            for tally, ticks in columns
            if not is_stated
            and 2 * yes_or_no_count > len(columns)
            and 0 < 2 * tally.counts[BLANK] < tally.rows
            and not _labels(ticks) <= YES
            and not _name_ends_with_label(tally, ticks)
        ],
    }
    for doubt, names in doubts.items():
        if names:
            subject = format_values(names) if len(names) == 1 else f"each of {format_values(names)}"
            yield f"{subject} is taken for a set, but {doubt}"


def _why_not_sets(rows: Rows, tallies: Sequence[AnswerTally], options: Options) -> str:
    """Return the part of a message that says why some columns cannot be sets."""
    count = f"{len(tallies)} of the columns hold"
    if options.ticked is not None:
        return f"{count} none of the ticked= values: {_examples(rows, tallies)}"
    if options.ticks is not None:
        return f"{count} more than numbers: {_examples(rows, tallies, needs_numbers=True)}"
    remedy = "if they are sets, pass the answers that count as ticked="
    if any(tally.is_numeric for tally in tallies):
        remedy += ", or the least number that counts as at_least="
    return f"{count} neither 0/1 nor one label or a blank: {_examples(rows, tallies)}; {remedy}"


def _examples(rows: Rows, tallies: Sequence[AnswerTally], needs_numbers: bool = False) -> str:
    def example(tally: AnswerTally) -> str:
        if needs_numbers and tally.first_word is not None:
            return (
                f"{format_value(tally.first_word[1])} in {place_of_row(rows, tally.first_word[0])}"
            )
        # Words come first, since a word among numbers is the likely fault.
        words = sorted(tally.answers, key=lambda word: (is_number(word), word))[:2]
        return (
            "nested values"
            if tally.is_nested
            else " and ".join(map(format_value, words)) or "blanks"
        )

    examples = [f"{format_value(tally.name)} ({example(tally)})" for tally in tallies[:3]]
    return ", ".join(examples) + (", ..." if len(tallies) > 3 else "")
