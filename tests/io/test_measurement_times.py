"""Times in the names of files, and the origin of a table's clock."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from nudgelib import InputError, read_measurements

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read_named(folder, names, **options):
    """Return the time of each file, in the order of `names`."""
    for u, name in enumerate(names.split()):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(f"x y u v\n1 2 {u} 1\n")
    return list(read_measurements(folder / "**" / "*", **options).sort_values("u").t)


THIRTIETHS = {"frame_interval": 1 / 30}


@pytest.mark.parametrize(
    ("names", "options", "times"),
    [
        ("t0.000 t0.033 t0.067 t0.133", THIRTIETHS, [0, 1 / 30, 2 / 30, 4 / 30]),
        ("t0.00 t0.03 t0.07 t0.10", THIRTIETHS, [0, 1 / 30, 2 / 30, 3 / 30]),
        ("a_0.000 a_0.033 a_0.067 a_0.100", THIRTIETHS, [0, 1 / 30, 2 / 30, 3 / 30]),
        ("f_0ms f_33ms f_67ms f_100ms", THIRTIETHS, [0, 1 / 30, 2 / 30, 3 / 30]),
        ("t0.100000 t0.150000 t0.200000", {}, [0, 0.05, 0.1]),
        ("t10.0500 t10.1000 t10.1500", {}, [0, 0.05, 0.1]),
        (" ".join(f"t{k / 100:g}" for k in range(111, 199)), {}, [k / 100 for k in range(88)]),
        ("run_10_01_01 run_10_01_02", {"frame_interval": 0.1}, [0, 0.1]),
        ("f_0ms f_33ms f_80ms", {}, [0, 0.033, 0.08]),
        ("f_0 f_33 f_80", {"units": {"time": "ms"}}, [0, 0.033, 0.08]),
        ("f_0 f_33 f_67", {"units": {"time": "frame"}, "frame_interval": 1}, [0, 33, 67]),
        ("time=1.5s.csv time=2s.csv time=10s.csv", {}, [0, 0.5, 8.5]),
        ("t0p5 t0p55 t0p6", {}, [0, 0.05, 0.1]),
        ("t1.1 t1.2 t1.15", {}, [0, 0.1, 0.05]),
        ("t1.5 t1.25 t1.75 t2", {"time_origin": 0}, [1.5, 1.25, 1.75, 2]),
        ("5e-05/U 0.0001/U 0.00015/U", {}, [0, 5e-5, 1e-4]),
        ("0.1/U 0.2137/U 0.35/U", {}, [0, 0.1137, 0.25]),
        ("9.96667/U 10/U 10.0333/U 10.0667/U", THIRTIETHS, [0, 1 / 30, 2 / 30, 3 / 30]),
        ("p_120058 p_120059 p_120100", {"frame_interval": 1}, [0, 1, 2]),
        ("p_120040 p_120050 p_120100", {"frame_interval": 10}, [0, 10, 20]),
        ("p_235959 p_000000 p_000001", {"frame_interval": 1}, [0, 1, 2]),
        ("p_12-00-59 p_12-01-00 p_12-01-02", {}, [0, 1, 3]),
        ("12h00m59s.csv 12h01m01s.csv", {}, [0, 2]),
        ("20250303235959 20250304000000 20250304000001", {}, [0, 1, 2]),
        ("2025-03-03T12-00-59.9.csv 2025-03-03T12-01-00.0.csv", {}, [0, 0.1]),
        ("20250303_120059_900 20250303_120100_000 20250303_120100_100", {}, [0, 0.1, 0.2]),
        ("20250303_120059_900 20250303_120059_950", {}, [0, 0.05]),
        ("20250303_1258 20250303_1259 20250303_1300", {"frame_interval": 60}, [0, 60, 120]),
        ("2025-02-28 2025-03-01 2025-03-03", {}, [0, 86_400, 259_200]),
        ("20250227 20250228 20250301", {"frame_interval": 86_400}, [0, 86_400, 172_800]),
        ("f_1700000000.5 f_1700000001.0", {"frame_interval": 0.5}, [0, 0.5]),
        ("B7 B8 B10", {"frame_interval": 0.5, "time_origin": 0}, [3.5, 4, 5]),
    ],
)
def test_times_in_names(tmp_path, names, options, times):
    assert read_named(tmp_path, names, **options) == pytest.approx(times, abs=1e-9)


@pytest.mark.parametrize(
    ("names", "frames", "message"),
    [
        ("f_0000 f_0033 f_0067 f_0100", [0, 1, 2, 3], "rounded times"),
        ("f_1700000000000 f_1700000000033 f_1700000000067", [0, 1, 2], "rounded times"),
        ("f_3 f_20 f_91", [0, 17, 88], "taken as frame numbers"),
        ("f_0ms.csv f_2000ms.csv f_4000ms.csv", [0, 2, 4], "times in the names are used"),
        ("t0.0 t0.2 t0.4", [0, 1, 2], "0.2 apart, but frame_interval"),
    ],
)
def test_doubtful_names_warn(tmp_path, names, frames, message):
    with pytest.warns(match=message):
        assert read_named(tmp_path, names, frame_interval=1) == frames


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("0.1/U 0.2137/U 0.35/U", {"frame_interval": 0.1}, "not evenly spaced"),
        ("f_0ms f_33ms f_67ms", {"frame_interval": 1}, "its own times are 0.0335 s apart"),
        ("z0.5 z1.0 z1.5", {}, "Give frame_interval"),
    ],
)
def test_names_that_settle_nothing(tmp_path, names, options, message):
    with pytest.raises(InputError, match=message):
        read_named(tmp_path, names, **options)


def logger(x, times, name="t"):
    return pd.DataFrame({name: times, "x": x, "y": 0.5, "u": 1.0, "v": 0.0})


def netcdf(x, since):
    data = logger(x, [0.0, 1.0]).set_index("t").to_xarray()
    return data.assign_coords(
        t=xr.Variable("t", data.t.values, {"units": f"seconds since {since}"})
    )


# Two loggers, of which the second starts a minute later, and the first one's start.
LOGGERS = {
    "Unix": (logger(0, [1.7e9, 1.7e9 + 1]), logger(1, [1.7e9 + 60, 1.7e9 + 61]), 1.7e9),
    "dates": (
        logger(0, ["2024-03-31 10:00:00", "2024-03-31 10:00:01"]),
        logger(1, ["2024-03-31 12:01:00+02:00", "2024-03-31 12:01:01+02:00"]),
        "2024-03-31 10:00:00",
    ),
    "times of day": (
        logger(0, ["10:00:00", "10:00:01"]),
        logger(1, ["10:01:00", "10:01:01"]),
        "10:00:00",
    ),
    "epochs": (
        netcdf(0, "2024-03-31 10:00"),
        netcdf(1, "2024-3-31 4:01:00 -6:00"),
        pd.Timestamp("2024-03-31 10:00"),
    ),
    "frames": (logger(0, [5, 6], "frame"), logger(1, [65, 66], "frame"), 5),
}


@pytest.mark.parametrize("name", LOGGERS)
def test_joined_loggers_keep_their_offset_or_warn(name):
    *sources, start = LOGGERS[name]

    def read(**options):
        return [read_measurements(source, frame_interval=1, **options) for source in sources]

    first, second = read()
    assert list(first.t) == list(second.t) == [0, 1]
    with pytest.warns(match="60 s apart") as caught:
        pd.concat([first.dropna(), pickle.loads(pickle.dumps(second))], ignore_index=True)
    assert caught[0].filename == __file__
    with pytest.warns(match="60 s apart"):
        first.merge(second, on="t")
    assert list(read_measurements(pd.concat(read(time_origin=start))).t) == [0, 1, 60, 61]
    kept = read_measurements(pd.concat(read(time_origin=0))).t
    assert list(kept - first.attrs["time_origin"]) == [0, 1, 60, 61]
    again = [read_measurements(table, time_origin=start) for table in (first, second)]
    assert list(pd.concat(again).t) == [0, 1, 60, 61]


def test_files_read_in_one_call_share_one_clock(tmp_path):
    for name, data in zip("ab", LOGGERS["epochs"], strict=False):
        data.to_netcdf(tmp_path / name, engine="scipy")
    assert list(read_measurements(tmp_path).t) == [0, 1, 60, 61]


def test_a_clock_that_is_kept_is_exact():
    times = 1.7e9 + np.array([0.1, 0.2345678])
    table = read_measurements(logger(0, times), time_origin=0)
    assert list(table.t) == list(read_measurements(table).t) == list(times)
    assert "unix_time" not in table.attrs
    assert list(read_measurements(logger(0, [3.0, 4.0]), time_origin=1).t) == [2, 3]
