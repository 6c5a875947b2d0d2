import os
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista
from PIL import Image

import nudgelib as nl
from nudgelib.companion.panels.coarse import coarse_case, full_size_command, with_settings
from nudgelib.companion.panels.explorer import summary
from nudgelib.companion.panels.panel import Panel
from nudgelib.companion.parameters.reading import canonical, resolve
from nudgelib.companion.pictures import canvas


def channel(x, t):
    return x[1] * (1 - x[1]), 0


@pytest.fixture(scope="module")
def run():
    flow = nl.Flow(nl.unit_square(2), 1, 0.5, 1, {"boundary": channel}, initial=channel)
    truth = nl.compute_truth(flow.replace(grid=nl.unit_square(3)))
    return nl.assimilate(nl.Case(flow, truth, nl.Constant(1), save_every=0.5))


def test_quadratic_fields_are_drawn_as_quadratic(run):
    for quantity, exact in [("speed", lambda y: y * (1 - y)), ("vorticity", lambda y: 2 * y - 1)]:
        comparison = nl.Comparison(run, quantity)
        truth, model, error = comparison.layers(0).values()
        np.testing.assert_allclose([truth, model], [exact(comparison._points[:, 1])] * 2, atol=1e-6)
        np.testing.assert_allclose(error, 0, atol=1e-6)


def test_pyvista_and_the_fallback_draw_the_same_picture(run, monkeypatch, tmp_path):
    if not canvas.opengl_works() and "NUDGELIB_REQUIRE_BROWSER" not in os.environ:
        pytest.skip("no OpenGL")
    assert canvas.opengl_works()
    nl.Comparison(run).animate(tmp_path / "pyvista.gif")
    monkeypatch.setattr(canvas, "opengl_works", lambda: False)
    nl.Comparison(run).animate(tmp_path / "fallback.gif")
    a, b = (np.array(Image.open(file).convert("RGB"), float) for file in sorted(tmp_path.iterdir()))
    assert a.std() > 50 and np.abs(a - b).mean() < 4
    assert Image.open(tmp_path / "pyvista.gif").n_frames == 2


def test_the_time_slider_redraws_off_the_main_thread(run):
    panel = nl.time_slider(nl.Comparison(run))
    last = panel.image.value
    panel.controls["t"].value = 0.5
    panel.wait()
    assert panel.status.value == "" and panel.image.value != last
    panel.controls["t"].value = 1.0
    panel.wait()
    assert panel.image.value == last


def test_without_opengl_the_process_lives_and_says_what_to_install(python, tmp_path):
    script = (
        "import nudgelib as nl; "
        "run = nl.assimilate(nl.Case(nl.manufactured(2, dt=1), save_every=1)); "
        "print('axes', len(nl.Comparison(run).figure().axes))"
    )
    # Without OpenGL, VTK takes its process down. This stand-in does so on any machine.
    (tmp_path / "pyvista.py").write_text("import os; os.kill(os.getpid(), 9)")
    output = python("-c", script, env=os.environ | {"PYTHONPATH": str(tmp_path)}).stdout
    assert "apt-get install" in output and "axes 2" in output


@pytest.mark.parametrize("dim", [2, 3])
def test_paraviews_reader_opens_the_time_series(tmp_path, dim):
    flow = nl.ethier_steinman(2, t_end=0.1) if dim == 3 else nl.manufactured(2, dt=0.05, t_end=0.1)
    run = nl.assimilate(nl.Case(flow.replace(initial=flow.exact), save_every=0.05))
    index = run.fields.export(tmp_path / 'a "b" & c')
    assert len(ElementTree.parse(index).findall("*/DataSet")) == 2
    reader = pyvista.get_reader(index)
    assert reader.time_values == [0.05, 0.1]
    reader.set_active_time_value(0.1)
    mesh = reader.read()[0]
    np.testing.assert_allclose(
        mesh["velocity"][:, :dim].T, flow.exact(mesh.points.T, 0.1), atol=0.15
    )
    np.testing.assert_array_equal(mesh["pressure"], run.fields.pressure[-1])


def test_the_panel_shows_the_librarys_result_and_disables_unused_controls():
    panel = nl.explore(resolve("02_accuracy", {}))
    first = panel.image.value
    assert "image/png" in panel._repr_mimebundle_()
    for name, value in {"controller": "whiteness", "H": 0.25, "noise": 0.1}.items():
        panel.controls[name].value = value
    panel.wait()
    history = nl.assimilate(with_settings(coarse_case("02_accuracy"), panel.values())).history
    assert panel.status.value == summary(history) and panel.image.value != first
    assert [name for name, control in panel.controls.items() if control.disabled] == [
        "factor",
        "tol",
    ]


@pytest.mark.parametrize("notebook", ["02_accuracy", "03_offset_cylinders", "04_flat_plate"])
@pytest.mark.parametrize("controller", ["algorithm1", "constant"])
def test_the_panels_command_is_accepted(notebook, controller):
    values = {
        "controller": controller,
        "factor": 1.5,
        "tol": 0.4,
        "chi0": 30,
        "H": 0.25,
        "noise": 0.1,
    }
    words = full_size_command(notebook, values).split()[3:]
    p = resolve(notebook, canonical(notebook, zip(words[1::3], words[2::3], strict=True)))
    assert (p.controllers, p.observation, p.H, p.noise) == ([controller], "boxes", 0.25, 0.1)
    assert 30 in np.ravel(
        getattr(p, "constant_chi", p.chi0) if controller == "constant" else p.chi0
    )


def test_a_change_cancels_the_old_run_and_errors_are_shown_as_text():
    import ipywidgets

    started, moved, finished = threading.Event(), threading.Event(), []

    def draw(values, show):
        if values["n"] == 1:
            started.set()
            moved.wait(30)
            show(None, "")
        if values["n"] == 2:
            raise ValueError("<b>bad</b>")
        finished.append(values["n"])

    panel = Panel({"n": ipywidgets.IntSlider(0)}, draw)
    panel.controls["n"].value = 1
    started.wait(30)
    panel.controls["n"].value = 2
    moved.set()
    panel.wait()
    assert finished == [0]
    assert "ValueError: &lt;b&gt;bad" in panel.status.value
