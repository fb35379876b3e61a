"""What the formats that declare their number of sets have in common."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.readers.layouts.pairs import Entries
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.columns import ELEMENTS, ID
from jaxcov.sets.layout import Encode

MOST_EMPTY_SETS = 1 << 24
"""Empty sets take memory, and no room in the file."""


def check_size(sheet: Sheet, line: int, sets: int, entries: int) -> None:
    if sets - entries > MOST_EMPTY_SETS:
        raise sheet.error(
            line,
            f"{sets:,} sets are declared for at most {entries:,} entries, and the limit is "
            f"{MOST_EMPTY_SETS:,} empty sets; mend this line, or keep only the entries and read "
            'them with layout="pairs"',
        )


@dataclass
class Nodes(Entries):
    """The sets' ids are their numbers in the file, which count from 1."""

    @property
    def has_ids(self) -> bool:
        return True

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        start = 1
        for batch in super().lists(encode):
            ids = np.arange(start, start + len(batch))
            yield pa.record_batch({ID: ids, ELEMENTS: batch[ELEMENTS]})
            start += len(batch)
