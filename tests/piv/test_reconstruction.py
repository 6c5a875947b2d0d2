"""`reconstruct` on flows whose pressure or forces are known, and on data that it must doubt."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray
from piv_frames import (
    AXIS,
    COARSE,
    INNER,
    NU,
    ROD,
    TIMES,
    box,
    errors,
    frames,
    points,
    sampled,
    vortices,
)

import nudgelib as nl
from nudgelib.companion.cli.main import main
from nudgelib.piv.window import Window


@pytest.mark.filterwarnings("error")
def test_an_exact_pressure_comes_from_noisy_frames(capsys):
    run = nl.reconstruct(points(frames(t=100 + TIMES, flow=late, noise=0.01)), NU, dt=0.1)
    model, (u, _, p) = run.at(102.4, INNER), vortices(2.4, *INNER.T)
    assert (model.u - u).std() < 0.005 and (model.p - p).std() < 0.04 * p.std()
    np.testing.assert_array_equal(run.fields.times, 100 + TIMES)
    assert 0.009 < run.notes["held_out_error"] < 0.013 < run.notes["interpolation_error"]
    assert run.notes["start_up"] < 1.5 and run.notes["summary"] in capsys.readouterr().out
    error = np.mean(
        [(run.at(100 + t, INNER).p - vortices(t, *INNER.T)[2]).std() for t in TIMES[5:-2]]
    )
    assert 0.4 < run.notes["pressure_uncertainty"] * run.notes["pressure_spread"] / error < 2.5
    by_frame = run.notes["pressure_uncertainty_by_frame"]
    assert len(by_frame) == len(TIMES) and min(by_frame[0], by_frame[-1]) > by_frame[8]


def late(t, x, y):
    return vortices(t - 100, x, y)


def test_the_viscosity_is_found():
    run = nl.reconstruct(points(frames(noise=0.002)), None, **COARSE)
    assert run.case.flow.nu == pytest.approx(NU, rel=0.05)


@pytest.mark.parametrize(("side", "taken"), [(0.04, "means over windows"), (0, "points")])
@pytest.mark.filterwarnings("ignore:.*oscillates from step to step")
def test_the_drag_of_schaefer_and_tureks_cylinder(side, taken):
    truth = nl.assimilate(nl.Case(nl.schaefer_turek("2D-1", 0.05, dt=0.5), save_every=20))
    nodes = np.mgrid[0.03:0.6:0.04, 0.025:0.4:0.04].reshape(2, -1).T
    shifts = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]) * side / 12**0.5
    frame = sum(truth.at(20, nodes + shift)[["u", "v"]] for shift in shifts) / 4
    table = pd.concat(frame.assign(t=0.2 * k, x=nodes[:, 0], y=nodes[:, 1]) for k in range(10))
    bodies = {"cylinder": nl.Circle((0.2, 0.2), 0.05)}
    run = nl.reconstruct(table, 1e-3, bodies, chi=3, size=0.03, dt=0.1)
    assert f"taken as {taken}" in run.notes["summary"]
    assert 500 * run.history["force_x_cylinder"].iloc[-1] == pytest.approx(5.5795, rel=0.01)
    early = run.history.iloc[:2]  # The start-up's error is far larger, and its band must say so.
    wrong = abs(early["force_x_cylinder"] - 5.5795 / 500) / early["force_x_cylinder_uncertainty"]
    assert wrong.max() < 3
    first = run.at(0.2, nodes)["p"] - truth.at(20, nodes)["p"]
    bar = run.notes["pressure_uncertainty_by_frame"][1] * run.notes["pressure_spread"]
    assert 0.4 < bar / first.std() < 2.5
    front, back, inside = run.at(1.8, [(0.15, 0.2), (0.25, 0.2), (0.2, 0.2)])["p"]
    assert front - back == pytest.approx(0.11752, rel=0.02) and np.isnan(inside)


def test_the_window_grows_to_the_walls_of_a_channel_and_finds_their_shear():
    table = frames(lambda t, x, y: (y * (2 - y), 0 * x), y=np.linspace(0.15, 1.85, 7))
    walls = {"floor": box(-1, 5, -1, 0), "roof": box(-1, 5, 2, 2.01)}
    run = nl.reconstruct(points(table), NU, walls, **COARSE)
    for name in walls:
        assert run.history[f"force_x_{name}"].iloc[-1] == pytest.approx(2 * NU * 4, rel=0.01)
    assert "crosses the window's boundary" in run.notes["summary"]
    # With p = 0 at x = 1, the mean pressure on the roof is that at x = 2, and it pulls it down.
    water = nl.reconstruct(points(table), NU, walls, density=1000, reference=(1, 1), **COARSE)
    last, fields = water.history.iloc[-1], water.to_xarray([1, 3], [1])
    assert last["force_x_roof"] == pytest.approx(1000 * 2 * NU * 4, rel=0.01)
    assert last["force_y_roof"] == pytest.approx(1000 * -2 * NU * 4, rel=0.02)
    np.testing.assert_allclose(fields["p"][-1, 0], [0, 1000 * -2 * NU * 2], rtol=0.02, atol=1e-9)
    assert fields["p"].units == "Pa"


def test_units_direction_origin_and_clock_change_nothing():
    def street(t, x, y):
        return 1 + 0 * x, 0.2 * np.sin(x - t)

    def forces(length, time, angle, shift, start):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        table = frames(street, TIMES[:10], x=np.linspace(0, 5, 16), noise=0.02)
        table[["x", "y"]] = length * table[["x", "y"]].to_numpy() @ turn + shift
        table[["u", "v"]] = length / time * table[["u", "v"]].to_numpy() @ turn
        data = points(table.assign(t=start + time * table["t"]), hold_out=0)
        rod = nl.Circle(length * np.array([2, 2]) @ turn + shift, 0.4 * length)
        nu, scales = NU * length**2 / time, {"chi": 0.5 / time, "size": 0.5 * length}
        run = nl.reconstruct(data, nu, {"rod": rod}, **scales)
        return run.history[["force_x_rod", "force_y_rod"]].to_numpy() @ turn.T * time**2 / length**3

    with pytest.warns(UserWarning):  # the stream ignores the rod
        plain, other = forces(1, 1, 0, 0, 0), forces(1e-3, 0.02, 2.2, 0.7, 1e4)
    np.testing.assert_allclose(other[5:], plain[5:], atol=0.01 * plain[-1, 0])


@pytest.mark.filterwarnings("error")
def test_scattered_particles_with_outliers_at_uneven_times():
    random = np.random.default_rng(2)
    times = TIMES + random.uniform(-0.03, 0.03, len(TIMES))
    table = sampled(vortices, times.repeat(300), *random.uniform(0, 4, (2, 300 * 16)), 0.005)
    table.loc[::50, ["u", "v"]] = random.uniform(-3, 3, (96, 2))
    run = nl.reconstruct(table, NU, chi=3, size=0.4, dt=0.05)
    np.testing.assert_array_equal(run.fields.times, times)
    assert np.all(np.less(errors(run), (0.006, 0.06)))


def test_a_mask_is_a_gap_and_held_out_vectors_play_no_part():
    table = frames()
    table.loc[np.hypot(table.x - 2, table.y - 2) < 0.6, ["u", "v"]] = np.nan
    table.loc[(table.x == 0) & table.y.between(1, 2) & (table.t > 1), ["u", "v"]] = np.nan
    run = nl.reconstruct(data := points(table[table.t != 1]), NU, **COARSE)
    assert np.all(np.less(errors(run), (0.006, 0.04)))
    other = data.changed(data.values + data.held_out[:, None], data.held_out)
    again = nl.reconstruct(other, NU, **COARSE)
    assert again.notes["held_out_error"] > 0.9 > 0.01 > run.notes["held_out_error"]
    np.testing.assert_array_equal(again.fields.pressure, run.fields.pressure)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (
            lambda f: f.assign(u=f.u + 0.4 * np.sin(f.x + f.t)),
            "incompressible flow.*integrate_pressure",
        ),
        (lambda f: f.assign(t=f.t / 3), r"eddies move 3\.\d times as fast.*pulse_interval"),
        (lambda f: f[~f.t.between(1.1, 2.1)], "No frame covers the 1.2 s after t = 1,"),
    ],
)
def test_data_that_do_not_fit_are_doubted(change, doubt):
    with pytest.warns(UserWarning) as caught:
        run = nl.reconstruct(points(change(frames(noise=0.01))), NU, **COARSE | {"chi": 10})
    assert any(re.search(doubt, str(warning.message)) for warning in caught)
    assert any(re.search(doubt, text) for text in run.notes["warnings"])


def test_a_window_beyond_the_vectors_is_doubted():
    with pytest.warns(UserWarning) as caught:
        nl.reconstruct(points(frames(t=TIMES[:4])), NU, window=box(0, 6, 0, 4), **COARSE)
    assert any("boundary is far from any vector" in str(warning.message) for warning in caught)


def test_an_outline_may_close_itself_to_round_off():
    angles = np.linspace(0, 2 * np.pi, 9)
    assert len(nl.Polygon(np.c_[np.cos(angles), np.sin(angles)]).points) == 8


def test_a_round_view_gets_no_corners():
    x, y = (a.ravel() for a in np.meshgrid(AXIS - 2, AXIS - 2))
    outline = Window.around(np.c_[x, y][np.hypot(x, y) <= 2]).outline
    assert outline.distance(np.array([(1.9, 1.9), (1.2, 1.2)])).round(1).tolist() == [0.8, -0.2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.reconstruct(frames().assign(z=lambda f: f.x, w=1.0), NU), "3D.*Case"),
        (lambda: nl.reconstruct(frames(t=[0, 1]), NU), "3 or more frames"),
        (lambda: nl.reconstruct(frames(x=np.arange(50), y=[0]), NU), "on one line"),
        (lambda: nl.reconstruct(frames().assign(u=0.0, v=0.0), NU), "are zero"),
        (lambda: nl.reconstruct(frames(), -1), "nu must be"),
        (lambda: nl.reconstruct(frames(), NU, [ROD["rod"]]), "bodies must map"),
        (lambda: nl.reconstruct(frames(), NU, {"edge": ROD["rod"]}), "another name"),
        (lambda: nl.reconstruct(frames(), NU, {"a": nl.Circle((50, 9), 4)}), "touches no fluid"),
        (lambda: nl.reconstruct(frames(), NU, {"a": nl.Circle((2, 2), 40)}), "inside the bodies"),
        (lambda: nl.reconstruct(frames(), NU, size=1e-4), "past the limit"),
        (lambda: nl.reconstruct(frames(), NU, density=0), "density must be"),
        (lambda: nl.reconstruct(frames(), NU, cutoff=-1), "cutoff must be"),
        (lambda: nl.reconstruct(frames(), NU, steady="no"), "True or False"),
        (lambda: nl.reconstruct(frames(), NU, steady=True, cutoff=1), "not both"),
        (lambda: nl.reconstruct(frames(), NU, reference=1), "reference must be"),
        (lambda: nl.reconstruct(frames(), NU, ROD, reference=(2, 2)), "not in the fluid"),
        (lambda: nl.integrate_pressure(frames(), NU, ROD, reference=(2, 2)), "no pressure at"),
        (lambda: nl.integrate_pressure(frames(), None), "nu must be"),
        (lambda: nl.Circle((0, 0, 0), 1), "centre must be"),
        (lambda: nl.Circle((0, 0), 0), "radius must be"),
        (lambda: nl.Polygon([(0, 0), (1, 1), (2, 2)]), "not on one line"),
        (lambda: nl.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "meets itself"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(nl.InputError, match=message):
        call()


def test_the_command_writes_its_files_once(tmp_path, capsys):
    (source := tmp_path / "frames").mkdir()
    channel = frames(lambda t, x, y: (-y * (2 + y), 0 * x), TIMES[:10], y=-AXIS[1:-1] / 2)
    for k, (_, frame) in enumerate(channel.groupby("t")):
        frame.drop(columns="t").to_csv(source / f"frame_{k}.csv", index=False)
    words = f"--frame-interval 0.2 --nu {NU} --chi 5 --size 0.4 --footprint 0 --polygon".split()
    words += ["-1", "-2e0", "5", "-2", "5", "-3", "-1", "-3"]
    words += [
        "--density",
        "10",
        "--frame-range",
        "2",
        "9",
        "--crop",
        "0",
        "3.1",
        "-2",
        "0",
        "--reference",
        "1",
        "-1",
    ]
    words = ["reconstruct", str(source), *words, "--out", str(out := tmp_path / "out")]
    assert main(words) == 0
    forces = pd.read_csv(out / "forces.csv")
    assert forces["force_x_polygon"].iloc[-1] == pytest.approx(10 * 2 * NU * 3, rel=0.02)
    assert forces["unit"][0] == "N/m" and (forces["force_x_polygon_uncertainty"] < 0.3).all()
    with xarray.open_dataset(out / "statistics.nc") as statistics:
        np.testing.assert_allclose(statistics["p_mean"].sel(x=2), -10 * 2 * NU, rtol=0.03)
    with xarray.open_dataset(out / "fields.nc") as fields:
        assert dict(fields.sizes) == {"t": 8, "y": 11, "x": 10}
        assert fields["t"][0] == 0.2 and fields["pressure_uncertainty"].dims == ("t",)
        slope = fields["p"][-1].differentiate("x").mean()
    assert float(slope) == pytest.approx(-10 * 2 * NU, rel=0.02)
    run = nl.load(out / "run.npz")
    assert run.notes["summary"] in (out / "summary.txt").read_text()
    overview = nl.Overview(run)
    assert len(overview.times) == 8 and overview.times[0] < overview.best_time < overview.times[-2]
    assert "force_x" not in str(overview.figure().axes[2].get_legend_handles_labels()[1])
    assert (out / "fields.pvd").exists() and (out / "overview.png").exists()
    assert main(words) == 2 and "--overwrite" in capsys.readouterr().err


@pytest.mark.slow
def test_notebook_09(run_notebook):
    table = run_notebook("09")("piv/errors").set_index("method")
    errors = table[["velocity", "vorticity", "pressure"]]
    assert (errors.loc["reconstruct"] < 0.7 * errors.loc["conventional"]).all()
