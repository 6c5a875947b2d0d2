"""The progress bar."""

import re
import sys

from nudgelib import progress


def test_a_log_gets_whole_lines_of_progress_with_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_SECONDS", 1e-9)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress.progress_bar("work", 4) as show:
        show(1), show(2)
    lines = capsys.readouterr().out.split("\n")
    assert (
        re.fullmatch(r"work:  25%.* 1/4 steps \[[\d:]+<[\d:]+\]", lines[0]) and "4/4" in lines[-2]
    )
