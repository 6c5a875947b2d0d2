"""Statements of the paper, each with a criterion that code applies to the written tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

type Tables = Callable[[str], pd.DataFrame]
"""Gives a table of the notebook's folder by name."""
type Finding = tuple[str, object]
"""What was measured, in words and numbers, and whether it meets the criterion."""


@dataclass(frozen=True)
class Claim:
    """`why` explains a difference, and is shown only if there is one."""

    claim: str
    paper: str
    criterion: str
    measure: Callable[[Tables], Finding]
    why: str = ""


def judge(section: str, claims: Iterable[Claim], folder: Path | None) -> pd.DataFrame:
    """Rows of the ledger. Without a folder of results at the paper's settings, no verdicts."""
    rows = []
    for claim in claims:
        measured, verdict, note = "", "not judged", "The run was not at the paper's settings."
        if folder is not None:
            measured, holds = claim.measure(lambda name: pd.read_csv(folder / f"{name}.csv"))
            verdict = "agrees" if holds else "differs"
            note = f"Criterion: {claim.criterion}. {'' if holds else claim.why}".strip()
        rows.append((section, claim.claim, claim.paper, measured, verdict, note))
    return pd.DataFrame(rows, columns=["section", "claim", "paper", "measured", "verdict", "note"])


def listed(values: Iterable[float], digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)


def ledger_page(ledger: Path) -> str:
    """The ledger as a page of the docs."""
    rows = pd.read_csv(ledger, dtype=str, keep_default_na=False)
    agree, differ = ((rows["verdict"] == verdict).sum() for verdict in ("agrees", "differs"))
    lines = [
        "# The paper's claims, checked",
        "",
        "Each row is a statement of the paper, in our words. `nudgelib/companion/paper/` gives the",
        "verdict from the tables in `data/`, by the criterion in the note. `./run paper` rewrites",
        "this page from [`data/claims.csv`](../data/claims.csv).",
        "",
        f"Of {len(rows)} claims, {agree} agree and {differ} differ.",
    ]
    for section, group in rows.groupby("section"):
        lines += ["", f"## Section {section}", "", "| Claim | Paper | Measured | Verdict | Note |"]
        lines.append("|---" * 5 + "|")
        for row in group.drop(columns="section").replace({"differs": "**differs**"}).to_numpy():
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    return "\n".join(lines) + "\n"
