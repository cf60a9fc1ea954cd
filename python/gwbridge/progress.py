"""Progress of long work, on standard error so that standard output stays free for results."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_SECONDS_BETWEEN_LOG_LINES = 20.0

stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


class Report(Protocol):
    def __call__(self, done: float, note: str = "") -> None: ...


@contextmanager
def progress(title: str, total: float, *, show: bool = True) -> Iterator[Report]:
    """Yield `report(done, note)`: a bar on a terminal, and an occasional line in a log."""
    if not show:
        yield lambda done, note="": None
    elif stderr.is_terminal:
        with Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            console=stderr,
        ) as bar:
            task = bar.add_task(title, total=total, note="")
            yield lambda done, note="": bar.update(task, completed=done, note=note)
    else:
        last_line = time.monotonic()

        def log(done: float, note: str = "") -> None:
            nonlocal last_line
            if done >= total or time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
                stderr.print(f"{title}: {done:g}/{total:g} {note}".rstrip())
                last_line = time.monotonic()

        yield log
