"""The benchmarks run."""

import pandas as pd


def test_the_benchmark_runs_and_its_solvers_agree(python, tmp_path):
    python("-m", "nudgelib", "bench", "--quick", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "bench" / "steps.csv")
    assert len(table) == 14 and (table["difference"] < 1e-6).sum() == 10
