import os

import numpy as np
import pytest
from PIL import Image

import nudgelib as nl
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


def test_a_model_that_equals_its_truth_shows_no_error_of_vorticity():
    flow = nl.manufactured(3, dt=0.5, t_end=1, element="taylor-hood")
    run = nl.assimilate(nl.Case(flow, nl.compute_truth(flow), save_every=1))
    layers = nl.Comparison(run).layers(-1)
    assert abs(layers["error $u-v$"]).max() < 1e-9 * abs(layers["truth $u$"]).max()
