"""One progress bar, as text: it reads the same in a terminal, in Jupyter and under papermill."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

LOG_SECONDS = 30.0


class _Lines(tqdm):
    """For a log, where a bar cannot be redrawn."""

    disable: bool

    def display(self, *_: Any, **__: Any) -> bool:
        if self.n and not self.disable:
            print(self, flush=True)
        return False

    def close(self) -> None:
        if not self.disable:
            self.display()
        self.disable = True


@contextmanager
def progress_bar(title: str, total: int, unit: str = "steps") -> Iterator[Callable[[int], object]]:
    """Give a function that shows how many of `total` are done. A log gets a line now and then."""
    live = sys.stdout.isatty() or "ipykernel" in sys.modules
    layout = (
        "{desc}: {percentage:3.0f}%|{bar:20}| {n_fmt}/{total_fmt} {unit} [{elapsed}<{remaining}]"
    )
    with (tqdm if live else _Lines)(
        desc=title,
        total=total,
        unit=unit,
        file=sys.stdout,
        mininterval=1 if live else LOG_SECONDS,
        maxinterval=2 * LOG_SECONDS,
        miniters=0,
        ncols=100 + len(title),
        nrows=24,
        bar_format=layout,
    ) as bar:
        yield lambda done: bar.update(done - bar.n)
        bar.update(total - bar.n)
