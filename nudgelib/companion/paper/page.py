"""The table of claims as a page of the docs. page.md beside this file has its fixed text."""

from pathlib import Path
from string import Template

import pandas as pd

from nudgelib.companion.paper import (
    a_priori,
    accuracy,
    causes,
    flat_plate,
    offset_cylinders,
    saturation,
)
from nudgelib.companion.report.claims import NOT_JUDGED, SHOWN, judge, read_claims
from nudgelib.companion.report.output import locked, write_table
from nudgelib.storage.files import write_text

SECTIONS = {
    "2.1": ("a_priori", a_priori.claims, "Section 2.1: the a priori conditions"),
    "2.1, measured": ("13_turbulence", a_priori.measured_claims, "Section 2.1: what flows need"),
    "4.1": ("accuracy", accuracy.claims, "Section 4.1: accuracy"),
    "4.2": ("offset_cylinders", offset_cylinders.claims, "Section 4.2: offset cylinders"),
    "4.2, other readings": ("open_problems", saturation.claims, "Section 4.2: the H-condition"),
    "4.3": ("flat_plate", flat_plate.claims, "Section 4.3: the flat plate"),
}
"""Each section's folder under `data/`, its claims and its title."""
FINDINGS = {
    "table1": (
        {
            "convergence_in_time": "The final error against the time step",
            "chi_against_factor": "Algorithm 1's largest χ against Factor",
        },
        ["Algorithm 2's six errors", "A constant χ at the printed", "Some Factor near"],
    ),
    "plate": (
        {"fig12_algorithm2_error": "The error of Algorithm 2 from four values of χ₀"},
        ["Algorithm 1: at the cap, the error forgets", "Algorithm 2: the error does not depend"],
    ),
    "cylinders": (
        {"resolved_vorticity": "The vorticity of the resolved flow and of the printed scheme"},
        ["The DNS is well resolved"],
    ),
    "urans": (
        {"cylinders_urans_k": "The turbulent kinetic energy of the URANS truth against time"},
        ["A URANS truth does not"],
    ),
    "doubling": ({"one_doubling": "χ against time under both interpretations"}, []),
    "theory": (
        {"decay_bound": "The error and the theory's bound against time"},
        ["Where both conditions hold"],
    ),
    "need": (
        {"turbulence_need": "The χ and the observations that are needed, asked for and chosen"},
        ["In chaotic flow the χ", "In chaotic flow the H"]
        + ["In chaotic flow Algorithm 1", "In chaotic flow Algorithm 2"],
    ),
}
"""For each main finding: its figures with their descriptions, and how its claims begin."""


def refresh(root: Path) -> None:
    """Judge the claims in `root` again from its tables, and write docs/claims.md.

    A verdict can depend on the tables of notebooks 08 and 11, which may have run later.
    """
    file = root / "data" / "claims.csv"
    with locked(file):
        rows = rejudged(root)
        write_table(file, rows)
        write_text(root / "docs" / "claims.md", claims_page(rows, root))


def rejudged(root: Path) -> pd.DataFrame:
    """The stored table of claims, with every verdict computed anew from the stored tables."""
    parts = []
    for section, rows in read_claims(root / "data" / "claims.csv").groupby("section"):
        if section in SECTIONS and not (rows["verdict"] == NOT_JUDGED).any():
            folder, claims, _ = SECTIONS[str(section)]
            rows = judge(str(section), claims(), root / "data" / folder)
        parts.append(rows)
    return pd.concat(parts, ignore_index=True)


def claims_page(rows: pd.DataFrame, root: Path) -> str:
    """The page for these `rows`. It shows those of its figures that `root` has."""
    rows = rows.replace({"verdict": SHOWN})
    counts = ", ".join(f'"{name}" for {n}' for name, n in rows["verdict"].value_counts().items())
    parts = {
        "counts": f"Of the {len(rows)} claims, the verdict is {counts}.",
        "causes": _by_cause(rows),
        "sections": _folded(rows),
    }
    for name, (figures, beginnings) in FINDINGS.items():
        blocks = [
            f"![{description}](../figures/{figure}.png)"
            for figure, description in figures.items()
            if (root / "figures" / f"{figure}.png").exists()
        ]
        if len(evidence := rows[rows["claim"].str.startswith(tuple(beginnings))]):
            blocks.append(_table(evidence, "claim", "paper", "measured", "verdict"))
        parts[name] = "\n\n".join(blocks)
    return Template(Path(__file__).with_suffix(".md").read_text(encoding="utf-8")).substitute(parts)


def _by_cause(rows: pd.DataFrame) -> str:
    rows = rows[~rows["verdict"].isin(["agrees", NOT_JUDGED])]
    texts = {cause.title: cause.text for cause in causes.ALL}
    groups = [(title, text, rows[rows["cause"] == title]) for title, text in texts.items()]
    groups.append(
        ("Not explained", "We know no cause for these.", rows[~rows["cause"].isin(texts)])
    )
    return "\n\n".join(
        f"### {title}\n\n{text}\n\n"
        + _table(group, "section", "claim", "paper", "measured", "verdict")
        for title, text, group in groups
        if len(group)
    )


def _folded(rows: pd.DataFrame) -> str:
    titles = {section: title for section, (_, _, title) in SECTIONS.items()}
    return "\n\n".join(
        f"<details>\n<summary>{titles.get(str(section), section)}</summary>\n\n"
        f"{_table(group, 'claim', 'paper', 'measured', 'verdict', 'note')}\n\n</details>"
        for section, group in rows.groupby("section")
    )


def _table(rows: pd.DataFrame, *columns: str) -> str:
    rows = rows.assign(section=rows["section"].str.split(",").str[0])
    lines = [[name.title() for name in columns], ["---"] * len(columns)]
    lines += rows[list(columns)].to_numpy().tolist()
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )
