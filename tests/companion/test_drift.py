"""`check` compares a rerun with the committed tables."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nudgelib as nl
from nudgelib.companion.report.drift import drifts

ROOT = Path(__file__).parents[2]


def changed(tmp_path, table, change):
    folder = shutil.copytree(ROOT / "data" / Path(table).parent, tmp_path / Path(table).parent)
    change(pd.read_csv(tmp_path / table)).to_csv(tmp_path / table, index=False)
    return folder


@pytest.mark.parametrize(
    ("late_factor", "early_factor", "message"),
    [(1.03, 1, None), (1.2, 1, "the median of norm_u"), (1, 1.01, "norm_u differs")],
)
def test_check_is_pointwise_while_laminar_and_statistical_after(
    tmp_path, late_factor, early_factor, message
):
    def scale(table):
        return table.assign(
            norm_u=table["norm_u"] * np.where(table["t"] > 2, late_factor, early_factor)
        )

    changed(tmp_path, "offset_cylinders/dns.csv", scale)
    compared, lines = drifts(tmp_path, ROOT / "data")
    assert compared == ["offset_cylinders"]
    assert message in lines[0] if message else not lines


def test_check_notices_missing_and_damaged_results(tmp_path):
    with pytest.raises(nl.InputError, match="no results to compare"):
        drifts(tmp_path, ROOT / "data")
    folder = changed(tmp_path, "accuracy/table1.csv", lambda t: t.assign(error=np.nan))
    (folder / "long_run.csv").unlink()
    assert [line[:36] for line in drifts(tmp_path, ROOT / "data")[1]] == [
        "accuracy/long_run.csv: the rerun did",
        "accuracy/table1.csv: error differs i",
    ]
    (folder / "record.json").write_text('{"format_version": 99}')
    with pytest.raises(nl.InputError, match="needs a newer nudgelib"):
        drifts(tmp_path, ROOT / "data")
