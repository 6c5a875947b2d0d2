"""Measurements with more, or fewer, variables than a velocity."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from nudgelib import read_measurements

UNITS = ["degrees_C", "degree_Celsius", "deg C", "°C", "K", "degK", "degrees Fahrenheit"]


@pytest.mark.parametrize("clock", ["time", "obs"])
@pytest.mark.parametrize(
    "attrs", [*({"units": unit} for unit in UNITS), {"long_name": "Water temperature"}], ids=str
)
def test_a_temperature_named_t_is_no_clock(attrs, clock):
    axes, ones = {clock: [0, 0.1, 0.2], "y": [0.1, 0.2], "x": [0.1, 0.2]}, np.ones((3, 2, 2))
    data = xr.Dataset({name: (list(axes), ones) for name in "uvT"}, axes)
    data["T"].attrs, data[clock].attrs = attrs, {"units": "s", "standard_name": "time"}
    assert sorted(set(read_measurements(data)["t"])) == [0, 0.1, 0.2]


@pytest.mark.parametrize("unit", UNITS)
def test_nor_is_it_in_a_table(unit):
    table = pd.DataFrame({"time": [0, 0.5], f"T [{unit}]": [20, 21]}).assign(x=0, y=0, u=1, v=2)
    assert list(read_measurements(table)["t"]) == [0, 0.5]


def test_the_summary_counts_a_vector_with_one_component_as_kept():
    table = pd.DataFrame({"x": [0, 1, 2], "u": [3, 1, np.nan], "v": [np.nan, 1, np.nan]})
    summary = read_measurements(table.assign(t=0, y=0)).attrs["summary"]
    assert "2 kept, 1 missing, and 1 of those kept lack a component" in summary
    assert "speeds up to 3 m/s" in summary
