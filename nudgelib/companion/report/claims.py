"""Statements of the paper, each with a criterion that code applies to the written tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nudgelib.companion.places import shipped

TIE, DEPENDS = "tie", "depends on the reading"
type Tables = Callable[[str], pd.DataFrame]
"""Gives a table of the notebook's folder by name."""
type Finding = tuple[str, object]
"""What was measured, in words and numbers, and whether it meets the criterion, or TIE."""


@dataclass(frozen=True)
class Reading:
    """Another way to read the paper, `name`, in place of our `usual` one.

    `tables(name, ours)` gives the table `name` as it is under that reading.
    """

    name: str
    usual: str
    tables: Callable[[str, Tables], pd.DataFrame]


@dataclass(frozen=True)
class Claim:
    """`why` explains a verdict other than "agrees". `others` are the readings that bear on it."""

    claim: str
    paper: str
    criterion: str
    measure: Callable[[Tables], Finding]
    why: str = ""
    others: Sequence[Reading] = ()

    def also(self, *others: Reading) -> "Claim":
        return replace(self, others=(*self.others, *others))

    def under(self, reading: Reading | None, ours: Tables) -> tuple[str, str]:
        """What was measured, and the verdict."""
        text, holds = self.measure((lambda name: reading.tables(name, ours)) if reading else ours)
        return text, TIE if holds is TIE else "agrees" if holds else "differs"


def tables_in(folder: Path) -> Tables:
    read = cache(lambda name: pd.read_csv(folder / f"{name}.csv"))
    return lambda name: read(name).copy()


def committed(folder: str, name: str) -> pd.DataFrame:
    """A table of another notebook, as the project ships it."""
    return pd.read_csv(shipped("data") / folder / f"{name}.csv")


def smaller(a: ArrayLike, b: ArrayLike, tables: Tables) -> object:
    """Whether each a is below its b: no if any is clearly above, and else a tie if any is near."""
    margins = np.log(np.asarray(b, dtype=float) / np.asarray(a, dtype=float))
    try:
        error = tables("numerical_error")["change"].abs().max()
    except FileNotFoundError:  # the notebooks of release 0.1 do not measure it
        error = 0
    return False if margins.min() < -error else TIE if margins.min() <= error else True


def judge(section: str, claims: Iterable[Claim], folder: Path | None) -> pd.DataFrame:
    """Rows of the ledger. Without a folder of results at the paper's settings, no verdicts."""
    rows, ours = [], folder and tables_in(folder)
    for claim in claims:
        found = ("", "not judged", "The run was not at the paper's settings.")
        rows.append(
            (section, claim.claim, claim.paper, *(_verdict(claim, ours) if ours else found))
        )
    return pd.DataFrame(rows, columns=["section", "claim", "paper", "measured", "verdict", "note"])


def _verdict(claim: Claim, ours: Tables) -> tuple[str, str, str]:
    measured, verdict = claim.under(None, ours)
    others = [(reading, *claim.under(reading, ours)) for reading in claim.others]
    turned = [other for other in others if {other[2], verdict} == {"agrees", "differs"}]
    note = [f"Criterion: {claim.criterion}.", claim.why * (verdict != "agrees" or bool(turned))]
    if turned:
        usual = " and ".join(dict.fromkeys(reading.usual for reading, _, _ in turned))
        note.append(f"It {verdict} with {usual}.")
        note += [f"It {other} with {reading.name}: {text}." for reading, text, other in turned]
    return measured, DEPENDS if turned else verdict, " ".join(filter(None, note))


def listed(values: Iterable[float], digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)


def ledger_page(ledger: Path) -> str:
    """The ledger as a page of the docs."""
    rows = pd.read_csv(ledger, dtype=str, keep_default_na=False)
    counts = rows["verdict"].value_counts()
    bold = {verdict: f"**{verdict}**" for verdict in ("differs", DEPENDS)}
    lines = [
        Path(__file__).with_name("ledger.md").read_text(encoding="utf-8"),
        f"Of {len(rows)} claims: " + "; ".join(f"{v}, {n}" for v, n in counts.items()) + ".",
    ]
    for section, group in rows.groupby("section"):
        lines += ["", f"## Section {section}", "", "| Claim | Paper | Measured | Verdict | Note |"]
        lines.append("|---" * 5 + "|")
        for row in group.drop(columns="section").replace(bold).to_numpy():
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    return "\n".join(lines) + "\n"
