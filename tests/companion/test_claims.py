"""The table of claims follows from the results."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nudgelib.companion.paper import accuracy, causes, table1
from nudgelib.companion.paper.page import FINDINGS, SECTIONS, claims_page, rejudged
from nudgelib.companion.report.claims import Claim, Reading, judge, read_claims, smaller, tables_in

ROOT = Path(__file__).parents[2]


@pytest.fixture
def worse(tmp_path):
    """The tables of notebook 02, with 20% more error in Table 1."""
    folder = shutil.copytree(ROOT / "data/accuracy", tmp_path / "accuracy")
    table = pd.read_csv(folder / "table1.csv")
    table.assign(error=1.2 * table["error"]).to_csv(folder / "table1.csv", index=False)
    return folder


def test_the_table_of_claims_follows_from_the_committed_tables_and_the_docs_show_it():
    stored = read_claims(ROOT / "data/claims.csv")
    assert rejudged(ROOT).to_numpy().tolist() == stored.to_numpy().tolist()
    page = (ROOT / "docs/claims.md").read_text()
    assert page == claims_page(stored, ROOT)
    assert "Not explained" not in page
    assert all(page.count(cause.text) <= 1 for cause in causes.ALL)


def test_a_claim_that_was_stored_in_other_words_is_still_judged(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    stored = read_claims(ROOT / "data/claims.csv")
    stored.assign(claim="Once: " + stored["claim"]).to_csv(tmp_path / "data/claims.csv")
    assert rejudged(tmp_path).to_numpy().tolist() == stored.to_numpy().tolist()


def test_the_main_findings_name_claims_that_exist():
    names = [claim.claim for _, claims, _ in SECTIONS.values() for claim in claims()]
    for _, beginnings in FINDINGS.values():
        assert all(sum(name.startswith(b) for name in names) == 1 for b in beginnings)


def test_a_difference_without_a_cause_is_shown_as_unexplained(tmp_path, worse):
    page = claims_page(judge("4.1", accuracy.claims(), worse), tmp_path)
    assert "Algorithm 2's six errors" in page.split("### Not explained")[1].split("##")[0]


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [([1.3, 1.02, 0.7], "agrees"), ([1.5, 1.2, 0.7], "differs"), ([1.05, 1, 0.95], "differs")],
)
def test_the_printed_chi_must_give_the_printed_error_and_its_neighbours_not(
    tmp_path, ratios, verdict
):
    claims = [claim for claim in accuracy.claims() if claim.needs == "printed_chi"]
    assert judge("4.1", claims, tmp_path).empty
    table = pd.DataFrame({"multiple": [0.5, 1, 2], "error": ratios, "paper_error": 1})
    table.to_csv(tmp_path / "printed_chi.csv")
    assert judge("4.1", claims, tmp_path)["verdict"].tolist() == [verdict]


def test_a_verdict_turns_with_the_result(worse):
    before, after = (judge("4.1", accuracy.claims(), f) for f in (ROOT / "data/accuracy", worse))
    turned = after[(before["verdict"] == "agrees") & (after["verdict"] == "differs")]
    assert "Algorithm 2's six errors in Table 1" in turned["claim"].tolist()


def test_close_runs_tie_and_a_reading_that_turns_a_verdict_is_named(tmp_path):
    pd.DataFrame({"change": [0, -0.02, 0.01]}).to_csv(tmp_path / "numerical_error.csv")
    pd.DataFrame({"a": [1.0]}).to_csv(tmp_path / "runs.csv")
    doubled = Reading("theirs", "ours", lambda name, ours: ours(name) * (1 + (name == "runs")))

    def below(b, *others):
        return Claim("", "", "", lambda t: ("", smaller(t("runs")["a"], b, t)), "", others)

    rows = judge("", [*map(below, (1.03, 1.01, 0.99, 0.97)), below(1.5, doubled)], tmp_path)
    assert rows["verdict"].tolist() == ["agrees", "tie", "tie", "differs", "depends on the reading"]
    assert "If ours, it agrees. If theirs, it differs" in rows["note"].iloc[-1]


def test_one_bad_rate_is_not_second_order_whatever_the_fitted_slope(tmp_path):
    errors = {"algorithm1": [1, 1 / 16, 1 / 256, 1 / 128], "algorithm2": [1, 1 / 4, 1 / 16, 1 / 64]}
    history = pd.DataFrame(errors).assign(dt=2.0 ** -np.arange(4), chi=1)
    history = history.melt(["dt", "chi"], var_name="controller", value_name="error")
    table1.convergence_table(history).to_csv(tmp_path / "table1.csv")
    claims = [claim for claim in accuracy.claims() if "second order" in claim.claim]
    assert [claim.under(None, tables_in(tmp_path)) for claim in claims] == [
        ("rates 2.00, 2.00, 2.00; fitted slope 2.00", "agrees"),
        ("rates 4.00, 4.00, -1.00; fitted slope 2.50", "differs"),
    ]
