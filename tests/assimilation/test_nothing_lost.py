"""Bad input is refused when it is given, and an interrupted or a long piece of work survives."""

import collections
import itertools
import sys

import numpy as np
import pytest
from ducts import assert_same, channel, duct, moved, quiet, run

import nudgelib as nl
from nudgelib.runtime import dolfinx


@pytest.mark.parametrize("label", [(0.5, 0.5), [1], np.ones(2), {"a": 1}, {1}, range(3), quiet])
def test_a_label_that_is_no_single_value(label):
    with pytest.raises(nl.InputError, match="label 'sensor' must be one number or text"):
        nl.Case(duct(2), labels={"sensor": label})


@pytest.mark.parametrize("value", [print, None, [np.ones(2), np.ones(3)]])
def test_a_memory_that_no_file_can_hold(value):
    steps, case = [], nl.Case(duct(2), analysis=lambda sim: sim.memory.update(lu=value))
    with pytest.raises(nl.InputError, match=r"sim.memory\['lu'\]"):
        nl.assimilate(case, on_step=lambda step, row: steps.append(step))
    assert steps == []


def test_a_controllers_memory_that_no_file_can_hold(tmp_path):
    class Remembering:
        chi0 = 1.0

        def __init__(self, make):
            self.make = make

        def judge(self, trial):
            return nl.Decision(True, 1.0, {"past": self.make([1])})

    truth, steps = nl.ExactTruth(duct(2, exact=(1, 0))), []
    with pytest.raises(nl.InputError, match="Decision's memory"):
        case = nl.Case(duct(2), truth, Remembering(lambda past: (x for x in past)))
        nl.assimilate(case, on_step=lambda step, row: steps.append(step))
    assert len(steps) < 2
    result = run(duct(2), truth, Remembering(collections.deque))
    assert len(nl.extend(result, 1).history) == 10
    with pytest.raises(nl.InputError, match="memory.past"):
        nl.extend(nl.load(result.save(tmp_path / "run")), 1, case=result.case)


def relax(sim):
    sim.memory["sum"] = total = sim.memory.get("sum", np.zeros(sim.mass.shape[0]))
    total += sim.velocity.x.array
    total[sim.boundary_dofs] = 0
    sim.shift(1e-2 * total)


def twin(controller, scheme="coupled", **options):
    truth = nl.compute_truth(duct(3, force=(3, 1), initial=None), on_step=quiet)
    options |= {"record": {"p": nl.Pressure((1, 0.5))}, "save_every": [0.2, 0.3, 0.5]}
    return nl.Case(duct(2, scheme=scheme), truth, controller, nl.CellMeans(), **options)


@pytest.mark.parametrize(
    "make", [lambda: twin(nl.Algorithm2(), "split", analysis=relax), lambda: twin(nl.SelfTuning())]
)
def test_ctrl_c_anywhere_in_a_step_loses_only_that_step(make):
    """It lands at one call after another of the library's functions, in the third step."""
    case, places = make(), 0
    whole = nl.assimilate(case, cache=False, on_step=quiet)
    for places in itertools.count():
        calls = itertools.count()

        def interrupt(frame, event, _, calls=calls, due=23 * places):
            if "nudgelib" in frame.f_globals.get("__name__", "") and next(calls) == due:
                raise KeyboardInterrupt

        try:
            with nl.Simulation(case) as sim:
                sim.step(), sim.step()
                sys.settrace(interrupt)
                sim.step()
                sys.settrace(None)
            break
        except KeyboardInterrupt:
            assert len(sim.result().history) == 2
            assert_same(nl.extend(sim.result(), 0.5, on_step=quiet), whole)
    assert places > 5


def test_a_result_from_midway_keeps_the_times_that_were_to_be_saved(tmp_path):
    with nl.Simulation(case := twin(nl.Algorithm1())) as sim:
        sim.step()
        early = sim.result()
        for _ in range(4):
            sim.step()
    assert_same(sim.result(), nl.assimilate(case))
    assert_same(nl.extend(nl.extend(early, 0.3), 0.5), sim.result())
    assert nl.extend(early, 0.2, case=case).fields.times.tolist() == [0.2]


@pytest.mark.filterwarnings("error")
def test_a_corrected_run_on_measurements_goes_on_from_midway():
    table = twin(nl.NoNudging()).observations()
    data = nl.Measurements(table.assign(sigma=0.1 + table["t"]), hold_out=0)

    def loop(steps):
        with nl.Simulation(nl.Case(duct(2), data, nl.Constant(5))) as sim:
            sim.step(), relax(sim)
            for _ in range(steps - 1):
                sim.step()
        return sim.result()

    assert_same(nl.extend(loop(2), 0.5), loop(5))


def test_many_kept_runs_hold_few_meshes_and_a_kept_function_keeps_its_own():
    """Each mesh takes six of MPICH's 2,048 communicators."""
    result, grid = run(duct(1, t_end=0.1), save_every=0.1), channel(1)
    v, outlet, kept = result.velocity(), result.ds("outlet"), []
    for k in range(400):
        other = moved(grid, lambda x, k=k: x + [k + 1, 0])
        kept.append(type(result.fields)(**vars(result.fields) | {"grid": other}))
        assert kept[-1].space.nodes[:, 0].min() == pytest.approx(k + 1)
    form = (v[0] + result.velocity()[0]) * outlet
    assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)) == pytest.approx(4 / 3)
