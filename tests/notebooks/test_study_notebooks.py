"""Notebooks 05 to 08, 10 and 12 to 14 at quick settings, and the helpers that they import."""

import importlib
import inspect
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from ducts import Here

import nudgelib as nl
from nudgelib.companion.studies import choosing, plots, tables
from nudgelib.companion.studies.sampling import in_fluid, run_sampler
from nudgelib.companion.studies.summaries import tabulate

matplotlib.use("agg")


def test_05_verification(run_notebook):
    read = run_notebook("05", warns=False)
    steady = read("verification/benchmarks").query("benchmark == '2D-1'").set_index("quantity")
    assert steady["measured"]["drag"] == pytest.approx(5.5795, rel=0.01)
    assert steady["measured"]["pressure drop"] == pytest.approx(0.11752, rel=0.02)
    assert read("verification/pulse")["drag"].max() == pytest.approx(2.951, rel=0.01)
    hardest = read("verification/drag_against_chi").iloc[-1]
    assert hardest["drag"] == pytest.approx(5.58, rel=0.05) and hardest["plain_drag"] > 20
    lift = read("verification/lift_error").set_index("controller")["relative_lift_error"]
    assert lift["whiteness"] < 0.5 * lift["none"]
    orders = read("verification/orders_3d").groupby(["refined", "controller"])["order"].last()
    assert orders["space"].min() > 2.7 and orders["time", "constant"] > 1.9


@pytest.mark.slow
def test_06_open_problems(run_notebook):
    results = run_notebook("06")("open_problems/controllers")
    assert results.groupby(["flow", "sensors", "noise"])["controller"].nunique().tolist() == [5] * 6
    noisy = results.query("flow == 'plate' and sensors == 'dense' and noise == 0.1")
    errors = noisy.groupby("controller")["relative_error"].max()
    assert errors["whiteness"] < 0.5 * errors["algorithm2"]

    # Copies of the released notebook get the same experiment and baseline from the library.
    with pytest.warns(nl.ResolutionWarning, match="oscillates"):  # their channel has no grad-div
        twin = nl.twins(quick=True)["plate"]
    noise = nl.Noise(0.1 * twin.speed, 0)
    case = twin.case.replace(observation=twin.sensors["dense"], effects=[noise])
    with pytest.warns(nl.ResolutionWarning, match="not resolved"):  # χ = 100 copies the noise
        (released,) = nl.best_constants([[case]], [0, 2])["relative_error"]
    assert released == pytest.approx(errors["best_constant"], rel=1e-5)


def test_07_your_flow_and_its_files_as_a_users_own(run_notebook, tmp_path):
    skill = run_notebook("07", warns=False)("your_flow/skill")
    assert skill["controller"].tolist() == ["selftuning", "thermostat", "constant", "none"]
    assert skill["skill"][0] > 0.3
    example, own = tmp_path / "data" / "your_flow", tmp_path / "my $data; 1.txt"
    own.write_text(
        (example / "sensors.csv").read_text().replace(",", ";").replace(".", ","), "utf-16"
    )
    files = {"mesh_file": example / "channel.msh", "observations_file": own}
    again = run_notebook("07", warns=False, grad_div=0.05, **files)
    pd.testing.assert_frame_equal(again("your_flow/skill"), skill)


def test_08_resolved_cylinders(run_notebook):
    read = run_notebook("08", warns=True)
    divergence = read("resolved_cylinders/statistics").set_index("variant")["divergence"]
    assert divergence["Scott–Vogelius"] < 1e-5 < divergence["truth"] < 0.1
    final = read("resolved_cylinders/convergence").groupby("variant")["divergence"].last()
    assert final["the paper's scheme"] > 0.5
    errors = read("resolved_cylinders/one_at_a_time").set_index("variant")["relative_error"]
    assert errors["γ = 0.1"] < 0.5 * errors["none"]


@pytest.mark.slow
def test_10_choosing_chi(run_notebook):
    read = run_notebook("10", warns=False)
    flawed = read("choosing_chi/flaws")
    assert 1 <= flawed.set_index("method")["ratio"]["tune"] < 1.1
    assert read("choosing_chi/skill")["skill"][0] > 0.5

    # Copies of the released notebook get the same table from the library.
    test_case = flawed.loc[0, ["flow", "sensors", "noise", "seed", "flaw"]].to_dict()
    experiments = tables.experiments(True, Here())
    released = choosing.study("", choosing.compare, experiments, [test_case], Here())
    pd.testing.assert_frame_equal(released, flawed.astype(released.dtypes), rtol=1e-5)


def test_12_rivals(run_notebook):
    """The notebook itself asserts that each rival meets its known answer."""
    read = run_notebook("12", warns=False)
    assert read("rivals/checks")["rival"].nunique() == 5
    errors = read("rivals/summary").set_index("method")["mean"]
    assert len(errors) == 13 and np.isfinite(errors).all()
    assert errors["3D-Var"] < errors["no nudging"]


def test_13_turbulence(run_notebook, tmp_path):
    """The notebook itself asserts two exact solutions. The flow is chaotic, so margins are wide."""
    read = run_notebook("13", warns=False)
    (folder,) = (file.parent.name for file in tmp_path.glob("data/*/record.json"))
    assert read(f"{folder}/refinement")["velocity"].max() < 0.05
    # If nearly all of the error is observed, nudging lowers its growth rate by χ.
    rates = read(f"{folder}/growth_rates").set_index("chi")["rate"]
    assert rates[0] > 0 and rates[0] - rates[0.4] == pytest.approx(0.4, abs=0.05)
    sides = read(f"{folder}/both_sides").set_index("model")["relative_error"]
    assert sides["χ above"] < sides["χ below"] and sides["K above"] < sides["K below"]
    runs, need = read(f"{folder}/chosen").set_index("model"), read(f"{folder}/needs").iloc[0]
    assert need["chi"] / 2 < runs["chi"]["Algorithm 1, Factor 1"] < need["theory_chi"] / 100
    assert runs["chi"]["Algorithm 1, Factor 1.1"] == 0.001
    assert 1 / 3 < runs["chi"]["Algorithm 2"] / need["theory_chi"] < 3
    assert runs["relative_error"]["Algorithm 2"] < 1e-10


def test_14_your_equation(run_notebook, tmp_path):
    read = run_notebook("14", warns=False)
    (folder,) = (file.parent.name for file in tmp_path.glob("data/*/record.json"))
    nusselt = read(f"{folder}/nusselt")["ours"]
    assert nusselt.tolist() == pytest.approx([1.118, 2.243, 4.519], rel=0.04)
    errors = read(f"{folder}/histories").groupby(["controller", "observed"])["velocity_error"]
    errors = errors.last()
    assert errors["none"].min() > 0.3 and errors["algorithm1", "temperature"] > 0.2
    assert errors.drop("none").drop(("algorithm1", "temperature")).max() < 1e-6


@pytest.mark.parametrize("name", ["plots", "resolved", "sampling", "summaries"])
def test_what_the_notebooks_import_is_declared_and_documented(name):
    module = importlib.import_module(f"nudgelib.companion.studies.{name}")
    functions = {
        key: function
        for key, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not key.startswith("_")
    }
    assert sorted(functions) == sorted(module.__all__)
    assert all(function.__doc__ for function in functions.values())


def test_the_figures_show_a_users_own_controllers_flows_and_flaws():
    rows = [("constant", chi, H) for chi in (1, 10) for H in (1, 2)] + [("mine", 3, 1)]
    table = pd.DataFrame(rows, columns=["controller", "chi0", "H"]).eval("chi_median = chi0")
    table = table.assign(flow="duct", sensors="few", noise=0.1, method=table["controller"])
    table["relative_error"] = table["ratio"] = table["H"] / table["chi0"]
    seven = pd.concat([table.assign(flaw=f"flaw {k}") for k in range(7)])
    figures = [
        plots.density_maps(table, {"duct": 0.1}),
        plots.controller_ratios(table),
        plots.method_ratios(table, table["sensors"]),
        plots.error_against_chi(seven),
    ]
    for figure in figures:
        assert "mine" in figure.axes[0].get_legend_handles_labels()[1]
    assert sum(bool(ax.lines) for ax in figures[-1].axes) == 7
    matplotlib.pyplot.close("all")


def test_points_in_the_fluid_and_the_velocity_there():
    grid = nl.unit_square(2)
    assert in_fluid(grid, [[(0.5, 0.2), (1.1, 0.2)]]).tolist() == [[True, False]]

    def shear(x, t):
        return x[1], 0 * x[1]

    flow = nl.Flow(grid, 1.0, 0.1, 0.2, {"boundary": shear}, initial=shear)
    run = nl.assimilate(nl.Case(flow, save_every=0.1))
    values = run_sampler(flow, np.array([(0.3, 0.2), (0.6, 0.9)]))(run)
    np.testing.assert_allclose(values, [[(0.2, 0), (0.9, 0)]] * 2, atol=1e-7)
    with pytest.raises(nl.InputError, match="outside the mesh"):
        run_sampler(flow, np.array([(2.0, 0.2)]))


def test_test_cases_are_joined_and_their_warnings_are_counted(capsys):
    def job(pool, size):
        print("a job's own progress")
        if size > 1:
            warnings.warn("Too large.", stacklevel=1)
        return pd.DataFrame({"square": [size**2]})

    table = tabulate("squares", job, [{"size": size} for size in (1, 2, 3)], Here())
    assert table.to_dict("list") == {"size": [1, 2, 3], "square": [1, 4, 9]}
    said = capsys.readouterr().out
    assert "2 of 3 test cases gave warnings. With size = 2: Too large." in said
    assert "own progress" not in said
