"""Tables that summarise many runs."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext, redirect_stdout
from typing import Any

import pandas as pd

from nudgelib.assimilation.run import Run, telling_settings
from nudgelib.assimilation.workers import Workers
from nudgelib.companion.report.style import style_of
from nudgelib.controllers.interface import share_at_bound
from nudgelib.progress import progress_bar

__all__ = ["late_means", "tabulate", "with_headings"]


def late_means(runs: Iterable[Run]) -> pd.DataFrame:
    """Summarise the second half of each of `runs`, when the start no longer matters, in one row.

    A row has the labels of the run's case, its `controller` and `chi0`, the mean `relative_error`,
    the median χ (`chi_median`), and the fraction of those steps at which χ was at the controller's
    lower or upper bound (`at_bound`). Other settings get a column as they do in `histories`.
    """
    rows, runs = [], list(runs)
    for run, settings in zip(runs, telling_settings(runs), strict=True):
        late = run.history.iloc[len(run.history) // 2 :]
        rows.append(
            {
                **run.case.labels,
                **late.iloc[0][["controller", "chi0"]],
                **settings,
                "relative_error": late["relative_error"].mean(),
                "chi_median": late["chi"].median(),
                "at_bound": share_at_bound(
                    run.case.controller, late["chi"].to_numpy(), run.case.flow.dt
                ),
            }
        )
    return pd.DataFrame(rows)


def tabulate(
    title: str,
    job: Callable[..., pd.DataFrame],
    test_cases: Sequence[Mapping[str, Any]],
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Call `job(executor, **test_case)` for each of `test_cases`, and join the tables it returns.

    The settings of a test case become the first columns of its rows. All jobs share `executor`,
    which by default has a process for each core. One progress bar, named `title`, stands for all
    that the jobs print. Their warnings are counted, and the first is printed at the end.
    """
    tables, warned = [], []
    with (
        progress_bar(title, len(test_cases), unit="test cases") as show,
        Workers() if executor is None else nullcontext(executor) as pool,
    ):
        for settings in test_cases:
            with redirect_stdout(io.StringIO()), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                table = job(pool, **settings)
            if caught:
                warned.append((settings, caught[0].message))
            tables.append(table.assign(**settings)[[*settings, *table]])
            show(len(tables))
    if warned:
        settings, message = warned[0]
        which = ", ".join(f"{name} = {value}" for name, value in settings.items())
        print(f"{len(warned)} of {len(tables)} test cases gave warnings. With {which}: {message}")
    return pd.concat(tables, ignore_index=True)


def with_headings(table: pd.DataFrame, index: int = 1, **headings: str) -> pd.DataFrame:
    """Choose columns of `table` for display, and give each a heading in words.

    Each keyword in `headings` names a column, and its value is the heading. The first `index` of
    these columns label the rows. Controllers get the names that they have in the figures.
    """
    if "controller" in table:
        table = table.assign(controller=[style_of(name)["label"] for name in table["controller"]])
    shown = table[list(headings)].rename(columns=headings)
    return shown.set_index(list(shown.columns[:index]))
