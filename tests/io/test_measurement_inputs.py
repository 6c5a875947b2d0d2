"""Small files in the formats of PIV, tracking and CFD programs, all of one known flow."""

from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from nudgelib import conditions_by_name
from nudgelib.companion.parameters.reading import resolve
from nudgelib.errors import InputError
from nudgelib.io.tables.read import read_measurements

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
INPUTS = Path(__file__).parents[1] / "inputs" / "measurements"
TIMES = [0, 0.1, 0.2]
GRID = [(t, x / 100, y / 100) for t in TIMES for x in (1, 2, 3, 4) for y in (1, 2, 3)]
BAD = [(0.1, 0.02, 0.02)]
MASKED = [(t, 0.04, 0.01) for t in TIMES]
INTERVAL = {"frame_interval": 0.1}
PULSE = INTERVAL | {"pulse_interval": 0.008}
MYPTV = INTERVAL | {
    "columns": ["id", "x", "y", "z", "u", "v", "w", "ax", "ay", "az", "frame"],
    "units": {"length": "mm", "velocity": "mm/frame"},
}
# The options that each input needs, the vectors that it lacks, and a phrase of its summary.
GRIDS = {
    "insight": (INTERVAL, BAD, "1 flagged by 'CHC'"),
    "davis8": (INTERVAL, MASKED, "3 masked with zeros"),
    "davis10": (INTERVAL, [], "as DaVis, 3 files"),
    "davis10_isvalid": (INTERVAL, BAD, "as DaVis"),
    "openpiv": (INTERVAL | {"scale": 0.0005}, BAD + MASKED, "0.0005 m over 0.1 s"),
    "pivlab": (INTERVAL, MASKED, "as PIVlab"),
    "numbered_frames": (INTERVAL, [], "from frame_9.dat to frame_11.dat"),
    "fluent": (INTERVAL, [], "The names count steps"),
    "tecplot_point.dat": ({}, [], "no unit, taken as m/s"),
    "tecplot_block.dat": ({}, [], "length: mm"),
    "openfoam_probes/U": ({}, [], "z = 0.005 m and w = 0"),
    "paraview.csv": ({}, [], "as ParaView"),
    "comsol.txt": ({}, [], "as COMSOL"),
    "pivpy.nc": (INTERVAL, BAD, "1 flagged by 'chc'"),
    "title_row.xlsx": ({}, [], "as Excel"),
    "stereo.csv": ({}, [], "w (up to 0.005 m/s) is not used"),
    "vx_vy.csv": ({}, [], "36 kept"),
    "row_counter.csv": ({}, [], "only count rows"),
    "marker_minus_999.csv": ({}, BAD, "1 with a marker"),
    "marker_9.99e9.csv": ({}, BAD, "1 with a marker"),
    "marker_minus_1e300.csv": ({}, BAD, "1 with a marker"),
    "unit_in_comment.txt": ({}, [], "velocity: mm/s"),
    "total_row.csv": ({}, [], "Line 38"),
    "epoch.csv": ({}, [], "since the Unix time 1700000000"),
    "iso_times.csv": ({}, [], "since 2023-11-14T22:13:59.900Z"),
    "pivlab_tecplot_calibrated": (INTERVAL, MASKED, "conversion factors give m/s"),
    "pivlab_tecplot_displacement": (PULSE, MASKED, "conversion factors give m/frame"),
    "keep_pivlab_true_displacement": (PULSE, MASKED, "m/frame over 0.008 s"),
    "pivlab_info_without_names": (INTERVAL, MASKED, "as PIVlab"),
    "davis_csv_commas": (INTERVAL, MASKED, "3 masked with zeros"),
    "comment_focal_length.csv": ({}, [], "length: no unit"),
    "comment_pulse_time.csv": ({}, [], "time: no unit"),
    "comment_towing_speed.csv": ({}, [], "velocity: no unit"),
    "keep_comment_units.csv": ({}, [], "Line 1 gives the unit of length"),
    "tecplot_units_below_variables.dat": ({}, [], "Line 2 gives the unit of length"),
    "tecplot_pressure_at_centres.dat": ({}, [], "Columns not used: P"),
    "tecplot_passive_variable.dat": ({}, [], "Columns not used: P"),
    "status_ok_fail.csv": ({}, BAD, "1 flagged by 'status'"),
    "valid_pass_fail.csv": ({}, BAD, "1 flagged by 'valid'"),
    "fluctuations_beside_vx.csv": ({}, [], "Columns not used: u', v'"),
    "windows_nan.csv": ({}, BAD, "1 empty"),
    "netcdf_valid_range.nc": ({}, BAD, "outside its valid range"),
    "netcdf_default_fill.nc": ({}, BAD, "never written"),
    "netcdf_since_year_one.nc": ({}, [], "36 kept"),
    "netcdf_t_on_time.nc": ({}, [], "36 kept"),
    "probes_out_of_bounds_omitted/U": ({}, [], "1 probe(s) that OpenFOAM did not find"),
}
TRACKS = {"tracks.csv": {}, "tracks_davis.dat": {}, "tracks_myptv": MYPTV}


def assert_is_the_flow(table):
    table = table.dropna(subset=["u", "v"], how="all")
    np.testing.assert_allclose(table.u, 0.1 + 2 * table.y + 0.5 * table.t, atol=1e-9)
    np.testing.assert_allclose(table.v, -0.05 + table.x, atol=1e-9)


@pytest.mark.parametrize("name", GRIDS)
def test_grids(name, capsys):
    options, missing, phrase = GRIDS[name]
    table = read_measurements(INPUTS / name, **options)
    assert list(table) == [*"txyuv", *["sensor"] * name.endswith("/U")]
    places = table[["t", "x", "y"]].round(9)
    assert sorted(places.itertuples(index=False, name=None)) == GRID
    assert sorted(places[table.u.isna()].itertuples(index=False, name=None)) == sorted(missing)
    assert_is_the_flow(table)
    assert phrase in table.attrs["summary"]
    assert capsys.readouterr().out == table.attrs["summary"] + "\n"

    again = read_measurements(table)
    assert_frame_equal(again, table)
    assert again.attrs == table.attrs
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "step"), [("names_rounded_times", 1 / 30), ("names_clock_times", 1)]
)
def test_times_in_the_names(name, step):
    table = read_measurements(INPUTS / name, frame_interval=step)
    np.testing.assert_allclose(table.t.unique(), step * np.arange(4))
    np.testing.assert_allclose(table.u, 0.1 + 2 * table.y + 0.5 * table.t, atol=1e-7)


def test_a_mask_that_most_vectors_fail_follows_its_meanings():
    with pytest.warns(match="24 of 36 vectors are flagged by 'mask'"):
        table = read_measurements(INPUTS / "netcdf_flag_meanings.nc")
    assert list(table.u.notna()) == list(table.y == 0.01)


def test_the_origin_of_unix_times_is_kept():
    assert read_measurements(INPUTS / "epoch.csv").attrs["unix_time"] == 1.7e9


@pytest.mark.parametrize("name", TRACKS)
def test_tracks(name):
    table = read_measurements(INPUTS / name, **TRACKS[name])
    assert list(table) == [*"txyuv", "sensor"]
    assert table.groupby("sensor").t.agg(list).to_dict() == dict.fromkeys(
        ["3", "7", "8", "12"], TIMES
    )
    assert table.x.max() == pytest.approx(0.07169)
    assert_is_the_flow(table)


@pytest.mark.parametrize("name", [name for name in GRIDS if GRIDS[name][0]])
def test_frames_without_times_ask_for_the_interval(name):
    options = GRIDS[name][0] | {"frame_interval": None, "pulse_interval": 0.1}
    with pytest.raises(InputError, match="3 frames but no times. Give frame_interval"):
        read_measurements(INPUTS / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "argument"),
    [
        ("openpiv", INTERVAL, "scale"),
        ("openpiv/field_A0000.txt", {"scale": 0.0005}, "pulse_interval"),
        ("tracks_myptv", INTERVAL, "columns"),
        ("tracks_myptv", {"columns": list("xyuv")}, "11 fields, but columns has 4"),
        ("davis8", INTERVAL | {"scale": 0.0005}, "Leave scale out"),
        ("tecplot_point.dat", {"frame_interval": 2}, "0.1 s apart, but frame_interval"),
    ],
)
def test_doubt_names_the_argument_that_settles_it(name, options, argument):
    with pytest.raises(InputError, match=argument):
        read_measurements(INPUTS / name, **options)


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("observations_file", f"{INPUTS}/insight/*.vec", f"{INPUTS}/insight/*.vec"),
        ("observations_file", f"[{INPUTS}/davis8]", [f"{INPUTS}/davis8"]),
        ("columns", "x [mm], y [mm],u,v,", ["x [mm]", "y [mm]", "u", "v", ""]),
        ("columns", "{PosX: x, z: null}", {"PosX": "x", "z": None}),
        ("names", "{walls: [3, 4]}", {"walls": [3, 4]}),
        ("markers", "[]", []),
        ("markers", "-9.99e2", [-999]),
        ("flip_y", "yes", True),
        ("flip_y", "4e-2", 0.04),
        ("mesh_scale", "1e-3", 0.001),
        ("boundaries", "{top: Slip}", {"top": "slip"}),
    ],
)
def test_the_notebook_takes_reading_options_as_typed(name, typed, value):
    parameters = resolve("07_your_flow", {name: typed})
    assert getattr(parameters, name) == value
    assert resolve("07_your_flow", parameters.values()) == parameters


def test_names_tell_slip_from_no_slip():
    guessed = conditions_by_name(["slip_wall", "no_slip", "noSlip", "Symmetry"], 2)
    assert [name for name in guessed if guessed[name] == "slip"] == ["slip_wall", "Symmetry"]


def test_unlinked_particles_with_a_typographic_minus(tmp_path):
    (tmp_path / "tracks").write_text((INPUTS / "tracks_myptv").read_text().replace("-", "−"))
    assert set(read_measurements(tmp_path / "tracks", **MYPTV).sensor) == {"3", "7", "8", "12"}


@pytest.mark.parametrize("name", ["inlet_wall", "wall_outlet", "outlet_symmetry"])
def test_a_name_that_fits_two_conditions_is_doubted(name):
    with pytest.warns(UserWarning, match=f"'{name}' fits several"):
        conditions_by_name(["inlet", name, "slip_wall"], 2)
