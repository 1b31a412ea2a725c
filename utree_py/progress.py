"""A progress line for long work."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


class _Silent:
    def update(self, count: int = 1) -> None:
        """Nothing is shown."""

    def set_description_str(self, text: str, refresh: bool = True) -> None:
        """Nothing is shown."""


@contextmanager
def progress_bar(show: bool | None, total: int, text: str, unit: str) -> Iterator[Any]:
    """A tqdm bar on standard error. By default it appears on a terminal, after half a second."""
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        yield _Silent()
        return
    from tqdm import tqdm

    columns, lines = shutil.get_terminal_size()  # tqdm shows nothing where the size is unknown
    layout = {"desc": text, "unit": f" {unit}", "ncols": columns - 1, "nrows": lines}
    with tqdm(total=total, delay=0 if show else 0.5, leave=False, miniters=0, **layout) as bar:
        yield bar


def with_progress(items: Sequence[int], show: bool | None, text: str, unit: str) -> Iterator[int]:
    with progress_bar(show, len(items), text, unit) as bar:
        for item in items:
            yield item
            bar.update()
