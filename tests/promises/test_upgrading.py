"""The steps of docs/upgrading.md give the numbers that the earlier releases themselves gave."""

import json

import numpy as np
import programs_0_2
import programs_0_3
import pytest
from ducts import run
from programs_0_1 import NUMBERS, PAGE, STEPS

import nudgelib as nl

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("program", STEPS, ids=lambda program: program.__name__)
def test_the_steps_give_the_earlier_result_and_each_is_needed(program):
    stored, steps = np.array(json.loads(NUMBERS.read_text())[program.__name__]), STEPS[program]
    tolerances = {"rtol": 1e-6, "atol": 1e-7, "equal_nan": True}
    np.testing.assert_allclose(program(**steps), stored, **tolerances)
    for name in steps:
        found = program(**{other: value for other, value in steps.items() if other != name})
        assert found.shape != stored.shape or not np.allclose(found, stored, **tolerances), name


def test_the_page_has_every_step():
    page = PAGE.read_text(encoding="utf-8").replace('"', "'").replace("1e6", "1000000.0")
    others = {"outlet": "'do-nothing'", "by_count": "class Algorithm1ByCount"}
    for name, value in (step for steps in STEPS.values() for step in steps.items()):
        assert others.get(name, f"{name}={value!r}") in page


def test_the_steps_for_sigma_give_the_result_of_0_2():
    stored = json.loads((programs_0_2.FOLDER / "numbers.json").read_text())
    table = programs_0_2.with_uneven_sigma()
    table["sigma"] = table["sigma"].clip(lower=table["sigma"].quantile(0.1))
    data = nl.Measurements(table, other_times="use")
    weights = data.table["sigma"] ** -2
    chi = 10 * weights[~data.table["held_out"]].mean() / weights.mean()
    found = run(programs_0_2.model(t_end=0.4), data, nl.Constant(chi)).history["norm_v"]
    np.testing.assert_allclose(found, stored["uneven_sigma/norm_v"], rtol=1e-6)
    assert not np.allclose(programs_0_2.uneven_sigma()["norm_v"], found, rtol=1e-4)


def test_the_split_step_with_moving_sensors_is_nearer_to_the_coupled_one_than_in_0_3():
    stored = json.loads((programs_0_3.FOLDER / "numbers.json").read_text())
    split, coupled = (programs_0_3.moving_sensors(s)["run: norm_v"] for s in ("split", "coupled"))
    before, now = (np.abs(v - coupled) for v in (stored["moving_sensors/run: norm_v"], split))
    assert (now < before + 1e-6).all() and now[-1] < before[-1] / 2
