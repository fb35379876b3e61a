"""Lists of edges that say what they are."""

import re

from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.plain import read_table
from jaxcov.sets.layout import Layout

_SNAP_HEADER = re.compile(r"^#\s*(From|Src)\w*\s+(To|Dst)\w*", re.IGNORECASE | re.MULTILINE)


def is_snap(given: Given) -> bool:
    return bool(_SNAP_HEADER.search(given.text))


def read_snap(given: Given) -> Layout:
    return read_table(given, "pairs")
