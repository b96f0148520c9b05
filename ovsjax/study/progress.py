"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console
from rich.table import Column

Advance = Callable[[float, str], None]
"""Shows so much of the total as spent, with a remark."""


@contextmanager
def progress_bar(wanted: bool | None, title: str, total: int, finished: float) -> Iterator[Advance]:
    """A bar that is drawn if ``wanted``, or by default if standard error is a terminal."""
    if not (sys.stderr and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda finished, remark: None
        return
    # The remark holds the user's own names and values, so it is not read as markup.
    remark_column = bars.TextColumn(
        "{task.fields[remark]}", markup=False, table_column=Column(no_wrap=True, ratio=1)
    )
    with bars.Progress(
        bars.TextColumn(title),
        bars.BarColumn(bar_width=20),
        bars.TextColumn("{task.completed:g}/{task.total}", style="progress.download"),
        bars.TimeElapsedColumn(),
        remark_column,
        console=Console(stderr=True),
        expand=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(title, total=total, remark="")
        bar.update(task, completed=finished)
        yield lambda finished, remark: bar.update(task, completed=finished, remark=remark)
