"""The verdicts of notebook 13 follow its tables, and can fail."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from nudgelib.companion.paper.a_priori import measured_claims
from nudgelib.companion.report.claims import judge


@pytest.mark.parametrize(
    ("table", "column", "factor", "agreeing"),
    [
        ("needs", "chi", 1, [0, 1, 2]),
        ("needs", "chi", 1e4, [1, 2]),
        ("needs", "K", 100, [0, 2]),
        ("both_sides", "relative_error", 1e9, [2]),
        ("chosen", "relative_error", 1e9, [0, 1]),
        ("chosen", "chi", 1e-3, [0, 1, 2, 3]),
    ],
)
def test_each_verdict_turns_with_its_numbers(tmp_path, table, column, factor, agreeing):
    folder = shutil.copytree(Path(__file__).parents[2] / "data/13_turbulence", tmp_path / "data")
    rows = pd.read_csv(folder / f"{table}.csv")
    rows[column] *= factor
    rows.to_csv(folder / f"{table}.csv", index=False)
    verdicts = judge("2.1, measured", measured_claims(), folder)
    assert verdicts.query("verdict == 'agrees'").index.tolist() == agreeing
