"""The options of `Measurements`, and the example of its page."""

from pathlib import Path

import pytest
from ducts import channel, run
from sensor_tables import FLOW, GRID, LAYOUTS, STIFF, realistic, sampled

import nudgelib as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")


@pytest.mark.filterwarnings("ignore:.*from before its start")
def test_the_cache_tells_apart_every_option_of_measurements(cache):
    table, flow = realistic("grid"), FLOW.replace(t_end=0.35, initial=None)
    flow = flow.replace(boundaries=flow.boundaries | {"inlet": (1, 0)})
    table = table.query("t != 0.1 or x < 1")
    options = [{}, {"footprint": 0}, {"footprint": 0.4}, {"weights": "equal"}, {"max_gap": 0}]
    options += [{"interpolation": "linear"}, {"other_times": "ignore"}, {"other_times": "use"}]
    norms = [
        run(flow, nl.Measurements(table, 0, **o), nl.Constant(10), cache=True)
        .history["norm_v"]
        .sum()
        for o in options
    ]
    assert len(set(norms)) == len(options) == len(list(cache.glob("runs/*/")))


def test_a_table_with_one_z_runs_on_a_3d_mesh():
    flow = nl.Flow(channel(2, "tetrahedron"), 0.1, 0.1, 0.2, STIFF.boundaries)
    table = sampled(LAYOUTS["scattered"]).assign(z=0.4, w=0.0)
    tilted = table.assign(z=0.4 + 1e-7 * table["x"])
    a, b = (nl.skill([run(flow, nl.Measurements(t), nl.Constant(9))]) for t in (table, tilted))
    assert a["held_out_error"][0] == pytest.approx(b["held_out_error"][0], rel=1e-5)
    assert a["held_out_values"][0] == 6 * 3 * 3


def test_the_example_of_the_docs_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "measurements.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], {"table": sampled(GRID), "flow": FLOW})
    assert "'rows assimilated': 224" in capsys.readouterr().out
