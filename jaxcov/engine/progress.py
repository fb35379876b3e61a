"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 1.0


@contextmanager
def progress_bar(
    progress: bool | None, label: str, total: int | None, unit: str = "sets"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts work. By default a bar shows only to a person who is waiting."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield lambda count: None
        return
    from tqdm import tqdm

    delay = 0 if progress else _PATIENCE_SECONDS
    with tqdm(
        desc=label, total=total, unit=f" {unit}", unit_scale=True, delay=delay, leave=False
    ) as bar:
        yield bar.update
