"""The inference of a survey's coding: which answers in each column are ticks.

One column cannot show whether a word is a label or says no, so all are considered together.
"""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from jaxcov.readers.layouts.answers import AnswerTally
from jaxcov.readers.options import Ticks
from jaxcov.readers.spellings import BLANK, LEFT_EMPTY, NO, UNMARKED, YES, YES_OR_NO
from jaxcov.sets.columns import normalise_name

# Words for no, each with its word for yes. On its own each could be a label, so it says no only in
# a table that also has its opposite.
_OPPOSITES = {
    "f": "t",
    "off": "on",
    "absent": "present",
    "nein": "ja",
    "nee": "ja",
    "nej": "ja",
    "non": "oui",
    "não": "sim",
    "falsch": "wahr",
    "faux": "vrai",
    "falso": "verdadero",
    "☐": "☑",
    "✗": "✓",
    "✘": "✔",
}
_YES_BESIDE_NO = frozenset(["sí", "si", "sì", "x"])
_FAILED_FORMULA = re.compile(r"#[a-z/0]+[!?]")


Coding: TypeAlias = dict[int, Ticks]
"""The ticks of each column that has any meaning as a set, by its index in the header."""


def stated_coding(tallies: Mapping[int, AnswerTally], ticks: Ticks) -> Coding:
    """Return the caller's rule for ticks, for each column to which it can apply.

    Bounds apply to numeric columns. Listed values apply to a column that has one of them, or only
    noes, or an answer in common with a column that has one.
    """
    flat = {index: tally for index, tally in tallies.items() if not tally.is_nested}
    if ticks.values is None:
        return {index: ticks for index, tally in flat.items() if tally.is_numeric}
    scale = {word for tally in flat.values() if tally.tick_count for word in tally.answers}
    return {
        index: ticks
        for index, tally in flat.items()
        if tally.tick_count or tally.answers <= NO or not scale.isdisjoint(tally.answers)
    }


def inferred_coding(tallies: Mapping[int, AnswerTally]) -> Coding:
    """Return the ticks of each column that holds yes or no, or else one label or a blank."""
    seen = {word for tally in tallies.values() for word in tally.answers}
    opposed = {no: yes for no, yes in _OPPOSITES.items() if yes in seen and no in seen}
    yes, no = YES | set(opposed.values()), NO | set(opposed) | {LEFT_EMPTY}
    # Where yes is the opposite of no, a third answer such as "Don't know" is no tick.
    beside_label = UNMARKED | {"0", LEFT_EMPTY} if seen & (yes - {"1"}) else no
    coding = {}
    for index, tally in tallies.items():
        labels = tally.answers - no
        if _repeats_its_name(tally):
            labels = tally.answers
        elif len(labels) == 2 and f"no to: {min(labels, key=len)}" in labels:
            labels = {min(labels, key=len)}
        elif not (labels <= yes or labels <= _YES_BESIDE_NO) and (
            len(labels) > 1 or not tally.answers - labels <= beside_label
        ):
            continue
        if not tally.is_nested and not any(map(_FAILED_FORMULA.fullmatch, labels)):
            coding[index] = Ticks(frozenset(labels))
    return coding


def _repeats_its_name(tally: AnswerTally) -> bool:
    """Return whether a column holds its own name or a blank. Then even "No" is a tick."""
    return (
        tally.answers == {normalise_name(tally.name)}
        and BLANK in tally.counts
        and not tally.is_numeric
    )


def share_a_scale(tallies: Sequence[AnswerTally], others: Sequence[AnswerTally]) -> bool:
    """Return whether columns look like ticks only because they lack some of the others' answers.

    In a table of 1 and 2, an option that nobody chose has one label throughout.
    """
    scale = {word for other in others for word in other.counts}
    varied = [tally for tally in tallies if len(tally.counts) > 1]
    # Ones and blanks may be a coding of their own, beside ratings from 1 to 5.
    is_binary = len(scale - {BLANK}) == 2
    if any(t.answers <= YES_OR_NO and (t.answers & NO or not is_binary) for t in varied):
        return False
    is_within = all(set(tally.counts) <= scale for tally in tallies)
    return bool(others) and is_within and len(varied) <= len(others)
