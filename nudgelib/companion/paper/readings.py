"""Other defensible readings of the paper, from the notebooks that try them."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from nudgelib.companion.places import shipped
from nudgelib.companion.report.claims import Claim, Reading, Tables, committed, tables_in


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
    usual = "doubling until the step passes"
    return Reading("one doubling a step (notebook 11)", usual, partial(_once, folder))


ONCE = one_doubling(shipped("data") / "one_doubling")
RESOLVED = tuple(
    Reading(
        f"a resolved truth, observed by {sensors} (notebook 08)",
        "the printed scheme for the truth, observed by projection",
        partial(_resolved, sensors),
    )
    for sensors in ("projection", "cell means")
)


def fit_of_doublings(sections: Iterable[tuple[str, list[Claim]]], folder: Path) -> pd.DataFrame:
    """The claims about Algorithm 1, by data folder, under both of its readings."""
    rows = []
    for test, claims in sections:
        ours = tables_in(shipped("data") / test)
        for claim in (claim for claim in claims if ONCE in claim.others):
            (_, usual), (text, once) = (claim.under(r, ours) for r in (None, one_doubling(folder)))
            rows.append((test, claim.claim, usual, once, text))
    return pd.DataFrame(rows, columns=["test", "claim", "repeated", "once", "measured_once"])


def with_one_doubling(claims: list[Claim]) -> list[Claim]:
    """Each claim that names Algorithm 1 is judged under that reading too."""
    return [claim.also(ONCE) if "Algorithm 1" in claim.claim else claim for claim in claims]
