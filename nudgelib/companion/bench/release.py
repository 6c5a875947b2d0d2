"""Whole commands, timed here and in release 0.1, which git provides."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from nudgelib.companion.places import checkout, extract
from nudgelib.errors import InputError

RELEASE = "eb67648"


def plate_notebook(quick: bool) -> pd.DataFrame:
    return _race(["notebook", "04", *(["--quick"] if quick else ["-p", "t_end", "27"])])


def whole_paper(quick: bool) -> pd.DataFrame:
    return _race(["paper", *["--quick"] * quick])


def _race(words: list[str]) -> pd.DataFrame:
    row: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:
        if not extract(RELEASE, ".", Path(scratch, "release")):
            raise InputError(f"This part needs a git checkout that has the commit {RELEASE}.")
        for name, code in ("release_s", Path(scratch, "release")), ("ours_s", checkout()):
            command = [sys.executable, "-P", "-m", "nudgelib", *words, "--no-cache", "--out", name]
            start = time.perf_counter()
            subprocess.run(
                command, cwd=scratch, env=os.environ | {"PYTHONPATH": str(code)}, check=True
            )
            row[name] = time.perf_counter() - start
    return pd.DataFrame([{"command": " ".join(words), **row}]).eval("ratio = release_s / ours_s")
