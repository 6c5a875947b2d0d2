"""NetCDF files and Datasets that use the CF conventions."""

import numpy as np
import pytest
import xarray as xr

from nudgelib import InputError, read_measurements
from nudgelib.io.tables.formats.cf import days_since_1970

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan


@pytest.fixture(params=["file", "opened", "as stored"])
def read(request, tmp_path):
    """Read four vectors along x. `u` and its attributes are given as the file stores them."""

    def read(u=(1.0, 2.0, 3.0, 4.0), attrs=None, options=None, **variables):
        data = xr.Dataset({"u": ("x", np.asarray(u), attrs), "v": ("x", np.ones(4)), **variables})
        data = data.assign_coords(x=np.arange(4.0), y=0.0)
        if request.param != "as stored":
            bare = {"_FillValue": None}
            encoding = {} if "_FillValue" in (attrs or {}) else {"u": bare}
            data.to_netcdf(tmp_path / "file", engine="h5netcdf", encoding=encoding)
            data = tmp_path / "file"
        if request.param == "opened":
            data = xr.load_dataset(data, engine="h5netcdf")
        return read_measurements(data, **options or {}).u.to_numpy()

    return read


PACKED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(1)}
STORED = np.int16([-301, -300, 300, 301])


@pytest.mark.parametrize(
    ("stored", "attrs", "u"),
    [
        ([1.0, 2.0, 3.0, 4.0], {"valid_min": 2.0}, [NAN, 2, 3, 4]),
        (np.float32([0.1, 0.2, 0.3, 0.4]), {"valid_max": 0.3}, [0.1, 0.2, 0.3, NAN]),
        (STORED, PACKED | {"valid_range": np.int16([-300, 300])}, [NAN, -2, 4, NAN]),
        (STORED, PACKED | {"valid_range": np.float32([-2, 4])}, [NAN, -2, 4, NAN]),
        (STORED, {"scale_factor": -0.01, "valid_max": np.int16(300)}, [3.01, 3, -3, NAN]),
        (np.int16([0, -32767, 100, 200]), PACKED, [1, NAN, 2, 3]),
        (np.int16([0, -32767, 100, -1]), PACKED | {"_FillValue": -1}, [1, -326.67, 2, NAN]),
        (np.int32([0, -2147483647, 1, 2]), {"scale_factor": 1e-9}, [0, NAN, 1e-9, 2e-9]),
        (np.int8([0, -127, 1, 2]), {"scale_factor": 0.5}, [0, -63.5, 0.5, 1]),
        ([1.0, -5.0, 3.0, 4.0], {"missing_value": -5.0}, [1, NAN, 3, 4]),
        (
            np.int8([1, -56, -6, -1]),
            {"_Unsigned": "true", "scale_factor": 0.01, "valid_range": np.int8([0, -6])},
            [0.01, 2, 2.5, NAN],
        ),
    ],
)
def test_valid_ranges_and_fill_values(read, stored, attrs, u):
    np.testing.assert_allclose(read(stored, attrs), u, rtol=1e-6)


def test_a_valid_range_can_be_ignored(read):
    assert list(read(attrs={"valid_max": 2.0}, options={"markers": False})) == [1, 2, 3, 4]


def flag(values, meanings, **attrs):
    return "x", np.int8(values), {"flag_meanings": meanings} | attrs


LINKED = {"ancillary_variables": "other qc"}
QUALITY = flag([1, 2, 4, 1], "good_data probably_good_data bad_data", flag_values=[1, 2, 4])


@pytest.mark.parametrize(
    ("attrs", "variables", "kept"),
    [
        (LINKED, {"qc": QUALITY}, [1, 2, 4]),
        ({}, {"qc": QUALITY}, [1, 2, 3, 4]),
        ({}, {"valid": flag([0, 0, 0, 1], "valid not_valid", flag_values=[0, 1])}, [1, 2, 3]),
        (LINKED, {"qc": flag([0, 1, 2, 0], "outlier masked", flag_masks=[1, 2])}, [1, 4]),
        (LINKED, {"qc": flag([1, 1, 3, 0], "valid replaced", flag_masks=[1, 2])}, [1, 2]),
        (
            LINKED,
            {
                "qc": flag(
                    [4, 4, 5, 8], "error ok bad", flag_masks=[1, 12, 12], flag_values=[1, 4, 8]
                )
            },
            [1, 2],
        ),
        (
            {},
            {"flag": QUALITY, "heat": ("x", np.ones(4), {"ancillary_variables": "flag"})},
            [1, 2, 3, 4],
        ),
    ],
)
def test_flags_follow_their_meanings(read, attrs, variables, kept):
    u = read(attrs=attrs, **variables)
    assert list(u[~np.isnan(u)]) == kept


def test_unknown_meanings_warn_until_the_user_decides(read):
    qc = flag([1, 1, 2, 1], "good second_peak", flag_values=[1, 2])
    with pytest.warns(match="'second_peak' in the column 'qc'.*left out"):
        assert np.isnan(read(attrs=LINKED, qc=qc)[2])
    for flags in ({"qc": [1, 2]}, {"qc": ["good", "second_peak"]}, False):
        assert list(read(attrs=LINKED, options={"flags": flags}, qc=qc)) == [1, 2, 3, 4]


def series(name, times, **attrs):
    values = dict.fromkeys("uv", ("n", np.ones(len(times))))
    return xr.Dataset(values | {name: ("n", times, attrs), "x": 0.0, "y": 0.0})


@pytest.mark.parametrize(
    ("calendar", "days"),
    [("standard", 2), ("noleap", 1), ("all_leap", 2), ("360_day", 3), ("julian", 2)],
)
def test_epochs_in_each_calendar(tmp_path, calendar, days):
    for k, epoch in enumerate(["2024-02-28", "2024-03-01"]):
        data = series("ocean_time", [0.0, 0.5], units=f"hours since {epoch}", calendar=calendar)
        data.to_netcdf(tmp_path / f"{k}.nc", engine="scipy")
    assert list(read_measurements(tmp_path).t) == [0, 1800, days * 86_400, days * 86_400 + 1800]


def test_the_standard_calendar_skips_ten_days_of_1582():
    assert days_since_1970(1582, 10, 15, "standard") - days_since_1970(1582, 10, 4, "standard") == 1
    assert days_since_1970(1, 1, 1, "proleptic_gregorian") == np.datetime64("0001-01-01").astype(
        int
    )


def test_months_have_no_fixed_length():
    with pytest.raises(InputError, match="'months', which is not a known unit of time"):
        read_measurements(series("time", [0, 1], units="months since 2024-01-01"))
