"""Other defensible interpretations of the paper, from the notebooks that try them."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from nudgelib.companion.places import shipped
from nudgelib.companion.report.claims import Claim, Reading, Tables, committed, tables_in

__all__ = ["fit_of_doublings"]


def _once(folder: Path, name: str, ours: Tables) -> pd.DataFrame:
    table = ours(name)
    if not (folder / f"{name}.csv").exists():
        return table
    first = table["algorithm"] == 1 if name == "table1" else table["controller"] == "algorithm1"
    return pd.concat([pd.read_csv(folder / f"{name}.csv"), table[~first]], ignore_index=True)


def _resolved(sensors: str, name: str, ours: Tables) -> pd.DataFrame:
    if name == "dns":
        histories = committed("resolved_cylinders", "histories")
        return histories[histories["sensors"] == sensors]
    return committed("resolved_cylinders", name) if name == "truths" else ours(name)


def one_doubling(folder: Path) -> Reading:
    """The interpretation with one doubling a step, from notebook 11's tables in `folder`."""
    usual = "a repeated step is judged again"
    return Reading("χ doubles once a step at most (notebook 11)", usual, partial(_once, folder))


ONCE = one_doubling(shipped("data") / "one_doubling")
RESOLVED = tuple(
    Reading(
        f"a resolved truth is observed by {sensors} (notebook 08)",
        "the truth of the printed scheme is observed by projection",
        partial(_resolved, sensors),
    )
    for sensors in ("projection", "cell means")
)


def fit_of_doublings(sections: Iterable[tuple[str, list[Claim]]], folder: Path) -> pd.DataFrame:
    """The verdict on each claim about Algorithm 1, under both of its interpretations.

    `sections` pairs the name of a folder under the project's `data/` with its claims. `folder`
    holds the tables of notebook 11, whose runs double χ once a step at most.
    """
    rows = []
    for test, claims in sections:
        ours = tables_in(shipped("data") / test)
        for claim in (claim for claim in claims if ONCE in claim.others):
            (_, usual), (text, once) = (claim.under(r, ours) for r in (None, one_doubling(folder)))
            rows.append((test, claim.claim, usual, once, text))
    return pd.DataFrame(rows, columns=["test", "claim", "repeated", "once", "measured_once"])
