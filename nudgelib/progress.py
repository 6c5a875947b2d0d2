"""One progress bar, as text: it reads the same in a terminal, in Jupyter and under papermill."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], object]]:
    """Give a function that shows how many of `total` steps are done."""
    layout = (
        "{desc}: {percentage:3.0f}%|{bar:20}| {n_fmt}/{total_fmt} steps [{elapsed}<{remaining}]"
    )
    with tqdm(
        desc=title,
        total=total,
        file=sys.stdout,
        mininterval=1,
        ncols=100,
        nrows=24,
        bar_format=layout,
    ) as bar:
        yield lambda done: bar.update(done - bar.n)
        bar.update(total - bar.n)
