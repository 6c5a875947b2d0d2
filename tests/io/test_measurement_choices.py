"""What the reader decides from comments, flags and closing rows, and how a user overrules it."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from nudgelib import read_measurements

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MS, MM, SPEED = [1e-3, 1, 1, 1, 1], [1, 1e-3, 1e-3, 1, 1], [1, 1, 1, 1e-3, 1e-3]
BOTH, SI = [1, 1e-3, 1e-3, 1e-3, 1e-3], [1] * 5


@pytest.fixture
def read(tmp_path):
    def read(text, warning=None, **options):
        (tmp_path / "file").write_text(text)
        with pytest.warns(match=warning) if warning else nullcontext():
            return read_measurements(tmp_path / "file", **options)

    return read


COMMENTS = {
    "x, y in mm": MM,
    "x and y are in millimetres, u and v in mm/s": BOTH,
    "Run 4, all positions in mm from the wall": MM,
    "Particle coordinates [mm]; velocities [mm s^-1]": BOTH,
    "x [mm] y [mm] u [mm/s] v [mm/s]": BOTH,
    "Units: ms": MS,
    "Units: s, mm, mm/s": BOTH,
    "Length unit: mm": MM,
    "Unit of length: mm": MM,
    "Velocity field (x, y in mm)": MM,
    "time in ms": MS,
    "x: distance from the inlet (mm)": MM,
    "x velocity in mm/s": SPEED,
    "x in mm, y in cm": [1, 1e-3, 1e-2, 1, 1],
    "Focal length (mm): 60, x, y in m": SI,
    "Focal length = 60 mm": SI,
    "Chord length [mm] = 100": SI,
    "Length [mm];60": SI,
    "Length (mm),60": SI,
    "Camera position x (mm): 120, y (mm): 40": SI,
    "Light sheet at z [mm]: -5": SI,
    "Exposure time in ms: 2": SI,
    "Free-stream velocity, U (cm/s): 12": SI,
    "Speed: min 3, max 5": SI,
    "Time: second run": SI,
    "Start time: 14:05": SI,
}


@pytest.mark.parametrize("comment", COMMENTS)
def test_only_a_statement_about_the_columns_sets_their_units(read, comment):
    for text in (
        "# {}\nt,x,y,u,v\n1,1,1,1,1",
        "t x y u v\n# {}\n1 1 1 1 1\n",
        "t,x,y,u,v\n1,1,1,1,1\n% {}",
    ):
        assert list(read(text.format(comment)).iloc[0]) == COMMENTS[comment]


@pytest.mark.parametrize(
    "comment",
    [
        "All in mm",
        "Focal length in mm",
        "Camera: x, y in mm",
        "Towing speed [cm/s]",
        "Pulse time in us",
    ],
)
def test_any_other_unit_without_a_value_warns(read, comment):
    table = read(f"# {comment}\nt,x,y,u,v\n1,1,1,1,1", "line 1: the comment .* names a unit")
    assert list(table.iloc[0]) == SI


@pytest.mark.parametrize(
    ("name", "values", "kept", "warning"),
    [
        ("status", "OK,Failed,ok,NOT OK,ok", [0, 2, 4], None),
        ("status", "good,low SNR,good,good", [0, 2, 3], "'low snr'.*left out"),
        ("flag", ",spike,,", [0, 2, 3], None),
        ("flag", ",redo,,", [0, 2, 3], "'redo'.*left out"),
        ("flag", "0,redo,0,0", [0, 2, 3], "'redo'.*left out"),
        ("status", "measured,rejected,measured", [0, 2], "'measured'.*kept"),
        ("valid", "ja,nein,ja", [0, 1, 2], "'ja', 'nein'.*kept"),
        ("valid", "T,F,T", [0, 2], None),
        ("masked", "no,yes,no", [0, 2], None),
        ("status", "bad,bad", [], "2 of 2 vectors"),
        ("status", "running,running", [0, 1], None),
        ("status", "1,2,1", [0, 1, 2], "All vectors are kept"),
        ("flag", "0,1,0", [0, 2], "the other 1 are taken as bad"),
    ],
)
def test_flags(read, name, values, kept, warning):
    values = values.split(",")
    text = f"x,y,u,v,{name}\n" + "".join(f"{x},0,1,1,{flag}\n" for x, flag in enumerate(values))
    assert list(read(text, warning).dropna().x) == kept
    assert len(read(text, flags=False).dropna()) == len(values)
    chosen = [x for x, flag in enumerate(values) if flag == values[1]]
    assert list(read(text, flags={name: [values[1]]}).dropna().x) == chosen


def test_any_column_can_be_made_a_flag(read):
    table = read("x y u v Q\n0 0 1 1 1\n1 0 1 1 3\n2 0 1 1 2.0\n", flags={"Q": [1, 2]})
    assert list(table.dropna().x) == [0, 2]


SENSORS = "sensor,t,x,y,u,v\na,0,1,2,3,4\nb,0,3,4,5,6\n"


@pytest.mark.parametrize(
    ("ending", "rows", "warning"),
    [
        ("mean,0,7,7,1,1", 3, "'mean'.*kept as a measurement"),
        ("mean,0,7,7,1,1\nmean,1,7,7,1,1", 4, None),
        ("Mean,0,2,3,4,5", 2, None),
        ("Total,0,4,6,8,10\nAverage,0,2,3,4,5", 2, None),
        ("Sum,,,,8,10", 2, None),
        (",,Total,,8,10", 2, None),
    ],
)
def test_a_closing_row_is_dropped_only_if_it_sums_up_the_table(read, ending, rows, warning):
    assert len(read(SENSORS + ending, warning)) == rows
    with pytest.warns(match=warning) if warning else nullcontext():
        assert len(read_measurements(pd.read_csv(io.StringIO(SENSORS + ending)))) == rows


# Release 0.1 took each of these tables as it stands. The options bring that back.
AS_IT_STANDS = [
    ("t,x,y,u,v,valid\n0,1,2,3,4,1\n1,1,2,3,4,0", {"flags": False}, None),
    ("t,x,y,u,v\n1700000000.1,1,2,3,4\n1700000001.3,1,2,3,4", {"time_origin": 0}, None),
    ("t,x,y,z,u,v,w\n0,1,2,5,3,4,0\n1,1,2,5,3,4,0", {"dim": 3}, None),
    ("t,x,y,u,v\n0,1,2,-999,-999\n1,1,2,3,4", {"markers": False}, None),
    ("t,x,y,u,v,sigma\n0,1,2,3,4,1", {"columns": {"sigma": None}}, None),
    ("t,x,y,u,v,particle\n0,1,2,3,4,-1\n1,1,2,3,4,7", {"columns": {"particle": None}}, None),
    ("t,x,y,u,v,sensor\n0,1,2,3,4,1\n1,1,2,3,4,2", {"columns": {"sensor": "sensor"}}, None),
    ("# x, y in mm\nt,x,y,u,v\n0,1,2,3,4", {"units": {"length": "m"}}, None),
    ("# Compare with PIVlab, ASCII chart output\nt,x,y,u,v\n0,1,2,3,4", {}, None),
    ("# Probe 1 (1 2 0)\n# Time\nt,x,y,u,v\n0,1,2,3,4", {}, None),
    ("kind,t,x,y,u,v\nmean,0,1,2,3,4\nmean,1,1,2,3,4", {}, None),
    ("t,x,y,u,v,t_days\n0,1,2,3,4,0", {}, None),
    ("t,x,y,u,v,track,particle\n0,1,2,3,4,1,2", {}, None),
    ("t,x,y,u,v,status\n0,1,2,3,4,1\n1,1,2,3,4,2", {}, "flags="),
    ("t,x,y,u,v\n0,1,2,400,4\n1,1,2,-999,5", {}, r"line 3: u = -999 .* markers=\[-999\]"),
    ("t,x,y,u,v\n1700000000000,1,2,3,4", {}, "Unix time in ms"),
]


@pytest.mark.parametrize(("text", "options", "warning"), AS_IT_STANDS)
def test_the_results_of_release_0_1(read, text, options, warning):
    written = pd.read_csv(io.StringIO(text), comment="#")
    written = written.filter([*"txyzuvw", "sensor"])
    table = read(text, warning, **options)
    assert list(table) == list(written)
    np.testing.assert_array_equal(table.astype(float), written)
    if not warning:
        pd.testing.assert_frame_equal(read_measurements(table), table)
