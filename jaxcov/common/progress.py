"""The progress bar that long stages draw on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxcov.common.tuning import TUNING


@contextmanager
def progress_bar(
    progress: bool | None, label: str, total: int | None, unit: str = "sets"
) -> Iterator[Callable[[int], object]]:
    """Open a progress bar, and yield a function that advances it by a count of `unit`.

    If `progress` is None, the bar shows only in a terminal or a notebook, and after a delay.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield lambda count: None
        return
    from tqdm import tqdm

    delay = 0 if progress else TUNING.progress_delay
    with tqdm(
        desc=label, total=total, unit=f" {unit}", unit_scale=True, delay=delay, leave=False
    ) as bar:
        yield bar.update
