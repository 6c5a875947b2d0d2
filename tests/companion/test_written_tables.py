"""A user's text stays text in the tables that a notebook writes."""

import pandas as pd

from nudgelib.companion.paper import table1
from nudgelib.companion.report.output import write_table


def test_a_controllers_name_stays_text_in_latex():
    history = pd.DataFrame({"controller": "my_rule & co", "dt": [1.0], "error": 1.0, "chi": 1.0})
    assert r"my\_rule \& co &" in table1.latex(
        table1.beside_the_paper(table1.convergence_table(history))
    )


def test_a_users_text_is_no_formula_in_a_spreadsheet(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"controller": ["=1+1", "mine"], "@x": [-1.5, 2]}))
    assert (tmp_path / "t.csv").read_text() == "controller,'@x\n'=1+1,-1.5\nmine,2\n"
