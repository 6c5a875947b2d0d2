"""The variations that programs write: other versions, packings, flags and units."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from nudgelib.errors import InputError
from nudgelib.io.tables.read import read_measurements

NAN = np.nan
# Two vectors at one time, and the same with the second one lost.
TWO = [[0, 0.001, 0.002, 0.5, -1.5], [0, 0.003, 0.002, 2.5, 1.25]]
ONE = [TWO[0], [0, 0.003, 0.002, NAN, NAN]]
LATER = [*TWO, [0.5, 0.001, 0.002, 7, 8], [0.5, 0.003, 0.002, 9, 10]]
TECPLOT = 'VARIABLES = "x [mm]" "y [mm]" "u" "v"\n'
POINTS = "1 2 0.5 -1.5\n3 2 2.5 1.25\n"
COMSOL = "% Model,a.mph\n% Version,COMSOL 6.2\n% Length unit,mm\n"
PROBES = "0 (0.5 -1.5 0) (2.5 1.25 1e-19){0}\n0.5 (7 8 0) (9 10 0){0}\n"
PIVLAB = (
    "PIVlab, ASCII chart output - 03-Mar-2025\nFRAME: 1, filenames: A: a.tif & B: b.tif, "
    "conversion factor xy (px -> m): {}, conversion factor uv (px/frame -> m/s): {}\n"
)
PIVLAB_NAMES = "x [m],y [m],u [m/s],v [m/s]\n"
DISPLACED = "0.001,0.002,0.001,-0.003\n0.003,0.002,0.005,0.0025\n"
MOVING = "0.001,0.002,0.5,-1.5\n0.003,0.002,2.5,1.25\n"
DAVIS = "x [mm];y [mm];Velocity u [m/s];Velocity v [m/s]\n1;2;0.5;-1.5\n3;2;0;0\n"
CENTRED = "0 2 4 0 2 4\n1 1 1 3 3 3\n0.5 2.5\n-1.5 1.25\n"

DANTEC = (
    "x,y,x (pix)[pix],y (pix)[pix],x (mm)[mm],y (mm)[mm],U pix[pix],V pix[pix],U[m/s],V[m/s],Status"
    "\n0,0,8,8,1,2,3,3,0.5,-1.5,0\n1,0,16,8,3,2,3,3,1,1,16\n"
)
BLOCKS = "".join(
    f"ZONE I=2, J=2\n{x} 0 1 1\n{x + 1} 0 1 1\n{x} 1 1 1\n{x + 1} 1 1 1\n" for x in (0, 1)
)

SAME = {
    "PIVlab displacements labelled m/s": (
        PIVLAB.format(0.0004, -0.0004) + PIVLAB_NAMES + DISPLACED,
        {"pulse_interval": 0.002},
        TWO,
    ),
    "PIVlab with images a second apart": (
        PIVLAB.format(0.0004, 0.0004) + PIVLAB_NAMES + MOVING,
        {"frame_interval": 1},
        TWO,
    ),
    "PIVlab in pixels, without names": (
        PIVLAB.format(1, 1) + "1\t2\t1\t-3\t1\n3\t2\t5\t2.5\t2\n",
        {"scale": 0.001, "pulse_interval": 0.002},
        ONE,
    ),
    "old PIVlab with its vorticity, without names": (
        PIVLAB.format("4e-05", 0.02) + MOVING.replace("\n", ",0.7\n"),
        {},
        TWO,
    ),
    "PIVlab with names from the user": (
        PIVLAB.format(0.0004, 0.05) + MOVING,
        {"columns": list("xyuv")},
        TWO,
    ),
    **{f"DaVis between {s!r}": (DAVIS.replace(";", s), {}, ONE) for s in (",", "\t", "|", " ; ")},
    "DaVis in capitals": (DAVIS.upper(), {}, ONE),
    "DaVis in quotes, under a title": (
        'Run 4\n"' + DAVIS.replace(";", '","').replace("\n", '"\n"')[:-1],
        {},
        ONE,
    ),
    "DaVis whose zeros are real": (DAVIS, {"flags": False}, [TWO[0], [0, 0.003, 0.002, 0, 0]]),
    "Tecplot velocities at the centres of an ordered zone": (
        TECPLOT
        + "ZONE I=3, J=2, F=BLOCK, VARLOCATION=([1,2]=NODAL, [3-4]=CELLCENTERED)\n"
        + CENTRED,
        {},
        TWO,
    ),
    "Tecplot velocities at the centres of shared elements": (
        TECPLOT
        + "ZONE NODES=6, ELEMENTS=2, ZONETYPE=FEQUADRILATERAL, DATAPACKING=BLOCK, SOLUTIONTIME=0\n"
        + f"VARLOCATION=(NODAL, NODAL, CELLCENTERED, CELLCENTERED)\n{CENTRED}1 2 5 4\n2 3 6 5\n"
        + "ZONE N=6, E=2, ZONETYPE=FEQUADRILATERAL, DATAPACKING=BLOCK, SOLUTIONTIME=0.5\n"
        + "VARLOCATION=([3,4]=CELLCENTERED), VARSHARELIST=([1,2]), CONNECTIVITYSHAREZONE=1\n"
        + "7 9\n8 10\n",
        {},
        LATER,
    ),
    "Tecplot with passive variables among the others": (
        'VARIABLES = "x [mm]" "y [mm]" "z [mm]" "p" "u" "v" "w"\n'
        "ZONE I=2, F=POINT, PASSIVEVARLIST=[3-4, 7]\n" + POINTS,
        {},
        TWO,
    ),
    "Tecplot's older way to share a grid": (
        TECPLOT + f"ZONE I=2, F=POINT\n{POINTS}ZONE I=2, F=POINT, D=(1,2)\n7 8\n9 10\n",
        {"frame_interval": 0.5},
        LATER,
    ),
    "Tecplot from Windows": (TECPLOT + "ZONE I=2\n1 2 .5 -1.5\n3 2 -1.#IND00 1.#QNAN\n", {}, ONE),
    "a NaN of Windows": ("x_mm;y_mm;u;v\n1;2;0,5;-1,5\n3;2;-nan(ind);1,#QNAN0\n", {}, ONE),
    "Fortran's exponents": ("x y u v\n1D-3 2d-3 .5 -1.5\n3.0D-03 2D-3 2.5D+00 1.25\n", {}, TWO),
    **{
        f"the fluctuations {names}": (
            f"x_mm,y_mm,Vx,Vy,{names}\n1,2,.5,-1.5,9,9\n3,2,2.5,1.25,9,9\n",
            {},
            TWO,
        )
        for names in ("u'',v''", "U' [m/s],V' [m/s]", "u′,v′", '"u\'","v\'"', 'u",v"')
    },
    "Insight stereo": (
        'TITLE="a" VARIABLES="X mm", "Y mm", "Z mm", "U m/s", "V m/s", "W m/s", "CHC", ZONE I=2\n'
        "1, 2, 0, 0.5, -1.5, 0.1, 1\n3, 2, 0, 9.99e+009, 9.99e+009, 9.99e+009, -1\n",
        {"columns": {"z": None}},
        ONE,
    ),
    "Dantec": (
        ">>*HEADER*<<\nTimeStamp:#3, 0.2 s\n>>*DATA*<<\n" + DANTEC,
        {},
        [[0.2, *row[1:]] for row in ONE],
    ),
    "Dantec Tecplot": (
        'TITLE="DynamicStudio Exported Data"\nVARIABLES="'
        + DANTEC.partition("\n")[0].replace(",", '" "')
        + '"\nZONE I=2 J=1 F=POINT\n'
        + DANTEC.partition("\n")[2],
        {},
        ONE,
    ),
    "Fluent with its coordinates twice": (
        "nodenumber, x-coordinate, y-coordinate, x-velocity, y-velocity, x-coordinate\n"
        "1, 1E-3, 2E-3, 0.5, -1.5, 1E-3\n2, 3E-3, 2E-3, 2.5, 1.25, 3E-3\n",
        {},
        TWO,
    ),
    "ParaView in the plane of x and z": (
        "U:0,U:1,U:2,Points:0,Points:1,Points:2\n.5,0,-1.5,.001,7,.002\n2.5,0,1.25,.003,7,.002\n",
        {"columns": {"z": "y", "w": "v", "y": None, "v": None}},
        TWO,
    ),
    "Tecplot blocks side by side, twice": (
        TECPLOT + 2 * BLOCKS,
        {"frame_interval": 2},
        [[t, x / 1000, y / 1000, 1, 1] for t in (0, 2) for x in (0, 1, 2) for y in (0, 1)],
    ),
    "Tecplot zones that all have the time 0": (
        TECPLOT + f"ZONE I=2, SOLUTIONTIME=0\n{POINTS}ZONE I=2, SOLUTIONTIME=0\n1 2 7 8\n3 2 9 10",
        {"frame_interval": 0.5},
        LATER,
    ),
    "a table that mentions a probe": (
        "# Probe 1 (1 2 0)\nx_mm y_mm u v\n" + POINTS.replace("-", "−"),
        {},
        TWO,
    ),
    "Insight in pixels": (
        'TITLE="zone 1" VARIABLES="X pixel", "Y pixel", "U pixel", "V pixel", "CHC", '
        'DATASETAUXDATA MicrosecondsPerDeltaT="2000.000000" ZONE I=2, J=1, F=POINT\n'
        "1.0, 2.0, 1.0, -3.0, 2\n3.0, 2.0, 0.0, 0.0, 0\n",
        {"scale": 0.001, "frame_interval": 9},
        ONE,
    ),
    "DaVis 8 without labels": (
        '#DaVis 8.1.2 2D-vector 8 2 1 "" "mm" "" "mm" "velocity" "m/s"\n'
        "1\t2\t0.5\t-1.5\n3\t2\t0\t-0",
        {},
        ONE,
    ),
    "DaVis 8 displacements": (
        '#DaVis 8.4.0 2D-vector 8 2 1 "" "pixel" "" "pixel" "displacement" "pixel"\n'
        "1\t2\t1\t-3\n3\t2\t5\t2,5\n",
        {"scale": 0.001, "pulse_interval": 0.002},
        TWO,
    ),
    "DaVis 8 stereo": (
        '#DaVis 8.4.0 3D-vector 8 2 1 1 "" "mm" "" "mm" "velocity" "m/s"\n'
        "1\t2\t0\t0,5\t-1,5\t0,1\n3\t2\t0\t0\t-0\t0\n",
        {"columns": {"z": None}},
        ONE,
    ),
    "DaVis 10 CSV": (
        "x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];Velocity |V| [m/s]\n"
        "1;2;0.5;-1.5;1.6\n3;2;0;0;0\n",
        {},
        ONE,
    ),
    "DaVis Tecplot without isValid": (
        'TITLE = "B00001"\nVARIABLES = "x [mm]", "y [mm]", "Vx [m/s]", "Vy [m/s]"\n'
        'ZONE T="Frame 0", I=2, J=1\n1 2 0,5 -1,5\n3 2 0 -0\n',
        {},
        ONE,
    ),
    "PIVlab between spaces, with a filled-in vector": (
        "x [m] y [m] u [m/s] v [m/s] Vector type [-] simple shear [1/s]\n"
        "0.001 0.002 0.5 -1.5 3 1\n0.003 0.002 2.5 1.25 2 1\n",
        {},
        ONE,
    ),
    "PIVlab in pixels": (
        "x [px],y [px],u [px/frame],v [px/frame]\n1,2,1,-3\n3,2,5,2.5\n",
        {"scale": 0.001, "frame_interval": 0.002},
        TWO,
    ),
    "PIVlab Tecplot": (
        "# PIVlab, TECPLOT output\n# FRAME: 1, conversion factor xy (px -> m): 0.1\n"
        '# x [mm] y [mm] u [m/s] v [m/s] isNaN?\nTITLE = "PIVlab frame: 1"\n'
        'VARIABLES = "x", "y", "u", "v", "isNaN"\nZONE I=2, J=1, K=1, F=POINT, T="1"\n'
        "1 2 0.5 -1.5 0\n3 2 0 0 1\n",
        {},
        ONE,
    ),
    "OpenPIV already scaled": (
        "# x\ty\tu\tv\tmask\n1\t2\t500\t-1500\t0\n3\t2\t4\t4\t1\n",
        {"units": "mm, mm/s"},
        ONE,
    ),
    "OpenPIV with no header": (
        " 1  2  1.0 -3.0 51.1\n 3  2  5.0  2.5 46.4\n",
        {"columns": ["x", "y", "u", "v", ""], "scale": 0.001, "pulse_interval": 0.002},
        TWO,
    ),
    "Tecplot with bare names and no zone": ("variables = x[mm], y[mm], u, v\n" + POINTS, {}, TWO),
    "Tecplot finite elements": (
        TECPLOT + "ZONE N=2, E=1, F=FEPOINT, ET=LINESEG\n" + POINTS + "1 2\n",
        {},
        TWO,
    ),
    "Tecplot with a comment, a drawing and a temperature": (
        'VARIABLES = "X [mm]" "Y [mm]" "U" "V" "T"\nZONE I=2\n1 2 0.5 -1.5 300\n# a\n'
        "3 2 2.5D0 1.25 301\nGEOMETRY T=LINE\n1\n2\n0 0\n1 1\n",
        {},
        TWO,
    ),
    "Tecplot sharing a grid": (
        TECPLOT + "ZONE I=2, F=BLOCK, SOLUTIONTIME=0\n1 3 2*2\n0.5 2.5 -1.5 1.25\n\n"
        "ZONE I=2, F=BLOCK, SOLUTIONTIME=0.5\nVARSHARELIST=([1-2]=1)\n7 9 8 10\n",
        {},
        LATER,
    ),
    "Tecplot blocks with a common node": (
        TECPLOT + f"ZONE I=2, SOLUTIONTIME=0\n{POINTS}ZONE I=1, SOLUTIONTIME=0\n3 2 2.5 1.25\n",
        {},
        TWO,
    ),
    "Tecplot zones as frames, one of them empty": (
        TECPLOT + f"ZONE I=2\n{POINTS}ZONE I=0\nZONE I=2\n1 2 7 8\n3 2 9 10\n",
        {"frame_interval": 0.25},
        LATER,
    ),
    "Tecplot times that count frames": (
        TECPLOT + f"ZONE I=2, SOLUTIONTIME=5\n{POINTS}ZONE I=2, SOLUTIONTIME=6\n1 2 7 8\n3 2 9 10",
        {"frame_interval": 0.5, "units": {"time": "frame"}},
        LATER,
    ),
    "COMSOL CSV of a second physics": (
        COMSOL
        + "% X,Y,"
        + ",".join(f"{q} @ t={t}" for t in (0, 0.5) for q in ("u2 (m/s)", "v2 (m/s)", "T (K)"))
        + "\n1,2,0.5,-1.5,300,7,8,300\n3,2,2.5,1.25,300,9,10,300\n",
        {},
        LATER,
    ),
    "COMSOL stationary": (
        COMSOL + "% x  y  spf.U (m/s)  u (cm/s)  v (cm/s)\n1 2 9 50 -150\n3 2 9 NaN NaN\n",
        {},
        ONE,
    ),
    "OpenFOAM with a probe that was not found": (
        "# Probe 0 (0.001 0.002 0)\n# Probe 1 (0.003 0.002 0)\n# Probe 2 (9 9 9)  # Not Found\n"
        "#  Probe 0 1 2\n#  Time\n" + PROBES.format(" (-1e+300 -1e+300 -1e+300)"),
        {},
        LATER,
    ),
    "OpenFOAM 2": (
        "#  x  0.001  0.003\n#  y  0.002  0.002\n#  z  0  0\n#  Time\n" + PROBES.format(""),
        {},
        LATER,
    ),
    "ParaView with a temperature and a point off the mesh": (
        "T,Velocity_0,Velocity_1,Velocity_2,vtkValidPointMask,Points_0,Points_1,Points_2\n"
        "300,0.5,-1.5,0,1,0.001,0.002,0\n0,0,0,0,0,0.003,0.002,0\n",
        {},
        ONE,
    ),
    "Fluent cells between spaces": (
        "cellnumber x-coordinate y-coordinate velocity-magnitude x-velocity y-velocity\n"
        "1 1E-3 2E-3 9 0.5 -1.5\n2 3E-3 2E-3 9 2.5 1.25\n",
        {},
        TWO,
    ),
    "V beside Vx and Vy is the speed": (
        "x_mm y_mm Vx Vy V\n" + POINTS.replace("\n", " 9\n"),
        {},
        TWO,
    ),
    "pixels beside metres": ("x_mm y_mm u v x_px y_px\n" + POINTS.replace("\n", " 9 9\n"), {}, TWO),
    "odd names": ("A(mm) B(mm) u v\n" + POINTS, {"columns": {"A": "x", "B": "y"}}, TWO),
    "odd names, mapped the other way": (
        "a b u v u2\n1 2 9 -1.5 0.5\n3 2 9 1.25 2.5\n",
        {"columns": {"x": "a", "y": "b", "u": "u2"}, "units": {"x": "mm"}},
        TWO,
    ),
    "a list in place of odd names": (
        "A B C D\n" + POINTS,
        {"columns": ["x [mm]", "y [mm]", "u", "v"]},
        TWO,
    ),
    "units in prose": ("# x, y in mm; u, v in m/s\nx y u v\n" + POINTS, {}, TWO),
    "units under the header": ("x y u v\n# Length unit: mm\n" + POINTS, {}, TWO),
    "a size in a title": ("Nozzle 5 mm\nx y u v\n1e-3 2e-3 .5 -1.5\n3e-3 2e-3 2.5 1.25", {}, TWO),
    "a mask that is 1 in the fluid": ("x_mm y_mm u v mask\n1 2 .5 -1.5 1\n3 2 0 0 0\n", {}, ONE),
    "a flag that never changes": ("x_mm y_mm u v flag\n" + POINTS.replace("\n", " 1\n"), {}, TWO),
    "a flag in words": ("x_mm y_mm u v valid\n1 2 .5 -1.5 TRUE\n3 2 inf 4 FALSE\n", {}, ONE),
    "an empty flag": ("x_mm,y_mm,u,v,valid\n1,2,.5,-1.5,\n3,2,2.5,1.25,\n", {}, TWO),
    "a kind of particle": ("x_mm y_mm u v particle\n" + POINTS.replace("\n", " glass\n"), {}, TWO),
    "a size with its unit": ("D (cm): 5\nx y u v\n1e-3 2e-3 .5 -1.5\n3e-3 2e-3 2.5 1.25", {}, TWO),
    "a flag explained": (
        "x_mm y_mm u v flag\n1 2 .5 -1.5 1\n3 2 4 4 0\n",
        {"columns": {"flag": "valid"}},
        ONE,
    ),
    "a marker of one's own": ("x_mm y_mm u v\n1 2 .5 -1.5\n3 2 -7 -7\n", {"markers": [-7]}, ONE),
    **{
        f"the marker {marker}": (f"x_mm y_mm u v\n1 2 .5 -1.5\n3 2 {marker} {marker}\n", {}, ONE)
        for marker in (-99, -999.9, 9999, -9999.0, -32768, 1e20, 9.96921e36)
    },
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file").write_text(text)
        return read_measurements(tmp_path / "file", **options)

    return read


def assert_rows(table, rows):
    np.testing.assert_allclose(table[list("txyuv")].to_numpy(), rows, rtol=1e-12)


@pytest.mark.parametrize("name", SAME)
def test_variations(read, name):
    text, options, rows = SAME[name]
    table = read(text, **options)
    assert "z" not in table
    assert_rows(table, rows)


REFUSED = [
    ('TITLE = "B00001"\nVARIABLES = "x", "y", "Vx", "Vy"\n' + POINTS, {}, "names no units"),
    ("PIVlab, ASCII chart output\n" + POINTS, {"columns": list("xyuv")}, "names no units"),
    ("y,x,frame,particle\n1,2,0,0\n", {}, "names no units"),
    (TECPLOT + "ZONE I=3, F=POINT\n" + POINTS, {}, "line 2: .* 8 numbers, not 12"),
    (TECPLOT + "ZONE I=2, F=POINT\n1 2 3 4\n1 3 oops 4\n", {}, "line 4: 'oops' is not a number"),
    (TECPLOT + "ZONE I=2, F=BLOCK, VARLOCATION=([4]=CELLCENTERED)\n1 3 2 2 5 6 7", {}, "centres"),
    (PIVLAB.format(0.001, 0.001) + PIVLAB_NAMES + "1,2,3,4", {"frame_interval": 2}, "are equal"),
    ("x y u' v'\n" + POINTS, {}, "no column for u, v"),
    ("x y u v\n" + POINTS, {"flags": {"q": [1]}}, "flags names 'q'"),
    ("x y u v\n" + POINTS, {"flags": ["OK"]}, "flags must be"),
    ("x y u v\n" + POINTS, {"time_origin": "noon"}, "time_origin must be"),
    ("t,x,y,u,v\n01/02/2024 10:00:00,1,2,3,4\n", {"time_origin": 0}, "the month could come"),
    ("x y u v\n" + POINTS, {"dim": 3}, "needs a column for z"),
    ("x y z u v\n1 2 3 4 5\n1 2 4 4 5", {"dim": 2}, "z runs from 3 to 4"),
    (TECPLOT + "ZONE I=2, F=BLOCK\n99999999999*0\n", {}, "unpacks to .* max_bytes"),
    ("#!TDV112\1\0\0\0", {}, "binary"),
    ("#DaVis 8.4.0 2D-image 2 2\n1 2\n3 4\n", {}, "no vector field"),
    ("# Probe 0 (0 0 0)\n# Time\n0 1.5\n", {}, "line 3: .* file U"),
    (COMSOL + "% Coordinates\n1 2\n% Data\n1\n", {}, "Spreadsheet"),
    ("x y u[mm] v[mm]\n" + POINTS, {}, "displacement. Give pulse_interval"),
    ("x y u v\n" + POINTS, {"columns": {"q": "x2"}}, "columns names 'q'"),
    ("x y u v\n" + POINTS, {"columns": "xyuv"}, "columns must be a list"),
    ("x y u v\n" + POINTS, {"units": {"length": "furlong"}}, "not a known unit of length"),
    ("x y u v\n" + POINTS, {"units": {"lenght": "mm"}}, "Did you mean 'length'"),
    ("x y u v\n" + POINTS, {"frame_interval": 0}, "frame_interval must be"),
    ("t,x,y,u,v\n01/02/2024 10:00:00,1,2,3,4\n02/02/2024 10:00:00,1,2,3,4\n", {}, "day or the"),
    ("t,x,y,u,v\n2024-01-02 10:00:00,1,2,3,4\n5,1,2,3,4\n", {}, "line 3: t = '5' is not a date"),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSED, ids=[m for *_, m in REFUSED])
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_davis_keeps_its_mask_in_a_dataframe():
    assert_rows(read_measurements(pd.read_csv(io.StringIO(DAVIS), sep=";")), ONE)


def test_a_velocity_that_looks_like_a_marker_stays_among_its_like(read):
    assert list(read("x y u[mm/s] v\n1 2 999 0\n1 3 1010 1\n1 4 980 1\n").u) == [0.999, 1.01, 0.98]


@pytest.mark.parametrize(
    ("head", "first", "second", "seconds"),
    [
        ("time", "23:59:59.5", "00:00:01", 1.5),
        ("time", "11:59:59 AM", "12:00:01 PM", 2),
        ("timestamp", "2024-03-31 01:59:59+01:00", "2024-03-31 03:00:00.25+02:00", 1.25),
        ("time", "31.01.2024 23:59:59", "01.02.2024 00:00:00", 1),
        ("time", "1/31/2024 23:59:59", "2/1/2024 0:00:00", 1),
        ("time", "01/02/2024 10:00:00", "01/02/2024 10:01:00", 60),
        ("date,time", "2024-01-01,10:00:00", "2024-01-03,10:00:00", 172_800),
        ("t [ms]", "1700000000000", "1700000000040", 0.04),
    ],
)
def test_clocks_count_from_the_first_row(read, head, first, second, seconds):
    assert list(read(f"{head},x,y,u,v\n{first},1,2,3,4\n{second},1,2,3,4\n").t) == [0, seconds]


@pytest.mark.parametrize(
    ("names", "values", "sigma"),
    [
        ("sigma", "3", 0.003),
        ("uncertainty [cm/s]", "3", 0.03),
        ("Uncertainty V [m/s],Uncertainty Vx [m/s],Uncertainty Vy [m/s]", "9,1,7", 5),
        ("u_err,v_err", "1,7", 0.005),
        ("sigma [N/m]", "3", None),
        ("u_rms,v_rms", "1,7", None),
    ],
)
def test_uncertainties(read, names, values, sigma):
    table = read(f"t,x,y,u [mm/s],v [mm/s],{names}\n0,1,2,3,4,{values}\n")
    assert table.iloc[0].get("sigma") == pytest.approx(sigma)
    pd.testing.assert_frame_equal(read_measurements(table), table)


@pytest.mark.parametrize(("flip", "ys"), [(True, [1, 4]), (10, [6, 9]), (0, [-4, -1])])
def test_flipping_y_flips_v(read, flip, ys):
    table = read("x y u v\n0 1 5 6\n0 4 7 8\n", flip_y=flip)
    assert table[["y", "u", "v"]].to_numpy().tolist() == [[ys[0], 7, -8], [ys[1], 5, -6]]


def test_a_plane_is_remembered(read):
    assert read("x y z u v\n0 1 3 5 6\n0 4 3 7 8\n").attrs["plane"] == {"z": 3, "w": False}
    assert read("x y z u v w\n0 1 3 5 6 0\n").attrs["plane"] == {"z": 3, "w": True}
    assert list(read("x y z u v w\n0 1 3 5 6 1\n")) == list("txyzuvw")


def test_ids_that_count_the_rows_of_each_frame_are_no_sensors(read):
    rows = [(0, 1, 1), (0, 2, 2), (0, 3, 3), (1, 1, 2), (1, 2, 3), (2, 1, 1), (2, 2, 2)]
    assert "sensor" not in read(
        "t id x y u v\n" + "".join(f"{t} {i} {x} 0 1 1\n" for t, i, x in rows)
    )


def test_trackpy_positions_give_the_velocities_of_a_parabola(read):
    rows = [f"{n},{3 * n},{n * n},{n},7\n" for n in (4, 0, 1, 3)]
    text = "frame,y,x,frame,particle\n1,5,5,1,8\n" + "".join(rows)
    table = read(text, scale=0.1, frame_interval=0.5)
    track = table[table.sensor == "7"]
    np.testing.assert_allclose(track.u, [0.2, 0.4, 1.2, 1.4])  # The ends are one-sided.
    np.testing.assert_allclose(track.v, 0.6)
    assert table[table.sensor == "8"].u.isna().all()


def test_trackmate(read):
    table = read(
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        + 2 * "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n"
        + ",,,(micron),(micron),(micron),(ms),\nID1,1,0,1,2,0,0,0\nID2,2,,9,9,0,0,0\n"
        "ID3,3,0,3,1,0,4,1\n"
    )
    assert_rows(table, [[0, 1e-6, 2e-6, 5e-4, -2.5e-4], [0.004, 3e-6, 1e-6, 5e-4, -2.5e-4]])
    assert "1 particle(s) in no track" in table.attrs["summary"]


def field():
    u = np.array([[[0.5, 2.5]], [[7, 9]]])
    v = np.array([[[-1.5, 1.25]], [[8, 10]]])
    return xr.Dataset(
        {"u": (("time", "y", "x"), u), "v": (("time", "y", "x"), 100 * v, {"units": "cm s-1"})},
        {"time": [0, 0.5], "x": ("x", [1, 3], {"units": "mm"}), "y": [0.002]},
    )


def stations():
    rows = field().isel(y=0).rename(x="station").rename(u="velocity_x", v="velocity_y")
    return rows.assign_coords(station=["a", "b"], x=("station", [0.001, 0.003]))


DATASETS = {
    "plain": field(),
    "transposed": field().assign(v=field().v.transpose("x", "time", "y")),
    "dates": field().assign_coords(time=pd.to_datetime([0, 500], unit="ms")),
    "frames": field().drop_vars("time"),
    "stations": stations(),
}


@pytest.mark.parametrize("engine", [None, "scipy", "h5netcdf"])
@pytest.mark.parametrize("name", DATASETS)
def test_datasets_and_netcdf(name, engine, tmp_path):
    source = DATASETS[name]
    if engine:
        source.to_netcdf(source := tmp_path / "file", engine=engine)
    assert_rows(read_measurements(source, frame_interval=0.5), LATER)


def test_netcdf_fill_values_sizes_and_damage(tmp_path):
    file, data = tmp_path / "file", field().isel(time=[0])
    data = data.where(data.x < 2).assign(image=("pixel", np.zeros(10**6)))
    encoding = {"u": {"_FillValue": -5.0}, "image": {"zlib": True}}
    data.to_netcdf(file, engine="h5netcdf", encoding=encoding)
    assert_rows(read_measurements(file), ONE)
    with pytest.raises(InputError, match="unpacks to 8,000,"):
        read_measurements(file, max_bytes=10**6)
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(InputError, match="cannot be read as NetCDF"):
        read_measurements(file)


def test_workbooks(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes on the run"])
    for rows in (LATER[:2], LATER[2:]):
        sheet = book.create_sheet()
        for row in [[], [None, *"xyuv", "note"], *([None, *r[1:]] for r in rows), [None, "Mean"]]:
            sheet.append(row)
    book.save(file)
    assert_rows(read_measurements(file, frame_interval=0.5), LATER)
    sheet["D4"] = "fast"
    book.save(file)
    with pytest.raises(InputError, match="sheet 'Sheet2', line 4: u = 'fast'"):
        read_measurements(file, frame_interval=0.5)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**7))
    with pytest.raises(InputError, match="unpacks to 10,0"):
        read_measurements(file, max_bytes=10**6)
