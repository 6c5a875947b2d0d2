"""A user's terms, analyses and loops give the numbers that they describe, or the user is told."""

import dataclasses
import itertools

import numpy as np
import pytest
import ufl
from ducts import Here, assert_same, channel, duct, quiet, run, speed, stream

import nudgelib as nl
from nudgelib.runtime import dolfinx

STRENGTH = 1.0
RATES = np.array([0.5, 1.0, 2.0])


def friction(v, phi, s):
    return STRENGTH * ufl.dot(v, phi) * ufl.dx


def push(x, t):
    return STRENGTH, 0


def stirred():
    return nl.compute_truth(duct(force=lambda x, t: (10 * (x[1] - 0.5), 0)), on_step=quiet)


def test_a_sweep_takes_each_case_as_it_is_yielded():
    cases = (nl.Case(stream(terms=[lambda v, phi, s: a * friction(v, phi, s)])) for a in RATES)  # noqa: B023
    runs = nl.sweep(cases, executor=Here())
    np.testing.assert_allclose([*map(speed, runs)], np.exp(-RATES), rtol=2e-3)
    assert speed(nl.extend(runs[0], 2)) == pytest.approx(np.exp(-1), rel=2e-3)


def test_also_with_a_global_of_a_module_and_with_objects_that_are_used_again(monkeypatch):
    @dataclasses.dataclass
    class Held:
        chi0: float = 0

        def judge(self, trial):
            return nl.Decision(True, self.chi0)

    def cases(labels, rule):
        flow = stream(terms=[friction])
        for rate in RATES:
            monkeypatch.setitem(globals(), "STRENGTH", rate)
            labels["rate"] = rule.chi0 = rate
            yield nl.Case(flow, nl.ExactTruth(stream(exact=(0, 0))), rule, labels=labels)

    runs = nl.sweep(cases({}, Held()), executor=Here())
    np.testing.assert_allclose([*map(speed, runs)], np.exp(-2 * RATES), rtol=5e-3)
    last = nl.histories(runs).query("t == 1")
    assert last["rate"].tolist() == last["chi0"].tolist() == RATES.tolist()


def test_a_case_that_has_not_changed_is_the_runs_own():
    cases = [nl.Case(stream(terms=[friction], t_end=0.1))]
    assert nl.sweep(cases, executor=Here())[0].case is cases[0]


def test_a_list_of_functions_that_share_their_variable_is_told():
    cases = [nl.Case(stream(force=lambda x, t: (a, 0), t_end=0.1)) for a in (1, 2)]  # noqa: B023
    with pytest.warns(UserWarning, match="a of <lambda> was 1 .* now 2"):
        nl.sweep(cases, executor=Here())


@pytest.mark.parametrize("saved", [False, True])
def test_extend_notices_what_has_changed_outside_a_function(saved, monkeypatch, tmp_path):
    def constant(v, phi, s):
        return dolfinx.fem.Constant(s.mesh, STRENGTH) * ufl.dot(v, phi) * ufl.dx

    def extend(result):
        start = nl.load(result.save(tmp_path / "run")) if saved else result
        return nl.extend(start, 2, case=result.case, on_step=quiet)

    *braked, pushed = (
        run(stream(terms=[f])) if f != push else run(stream(force=f))
        for f in (friction, constant, push)
    )
    assert speed(extend(braked[0])) == pytest.approx(np.exp(-2), rel=1e-3)
    monkeypatch.setitem(globals(), "STRENGTH", 2.0)
    for result in braked:
        with pytest.raises(nl.InputError, match="other forms"):
            extend(result)
    with pytest.warns(UserWarning, match="STRENGTH was 1 .* now 2"):
        extend(pushed)


def test_a_constant_that_an_analysis_steers_is_restored():
    made = {}

    def steered(v, phi, s):
        made["g"] = dolfinx.fem.Constant(s.mesh, 0.0)
        return made["g"] * phi[0] * ufl.dx

    def feedback(sim):
        made["g"].value = sim.velocity.x.array[0]

    short, whole = (run(stream(terms=[steered], t_end=t), analysis=feedback) for t in (0.1, 0.2))
    assert_same(nl.extend(short, 0.2), whole)


def test_the_perturbed_runs_share_the_one_form_of_a_term():
    calls = []

    def wall_drag(v, phi, s):
        calls.append(g := dolfinx.fem.Constant(s.mesh, 0.0))
        return -g * phi[0] * ufl.dx + ufl.dot(s.w, s.w) * ufl.dot(v, phi) * s.ds("walls")

    def history(controller):
        flow = duct(3, terms=[wall_drag], boundaries=duct().boundaries | {"walls": "slip"})
        record = {"drag": nl.Drag("walls")}
        with nl.Simulation(
            nl.Case(flow, stirred(), controller, nl.CellMeans(), record=record)
        ) as sim:
            calls[-1].value = 10.0
            return np.array([[row[c] for c in ("chi", "drag")] for row in (sim.step(), sim.step())])

    class Replay:
        chi0 = (tuned := history(nl.SelfTuning()))[0, 0]

        def judge(self, trial):
            return nl.Decision(True, self.tuned[1, 0])

    assert len(calls) == 1
    np.testing.assert_allclose(Replay.tuned, history(Replay()), rtol=1e-6)


def test_a_shift_moves_the_state_and_a_write_carries_on():
    def settled(change):
        with nl.Simulation(nl.Case(stream())) as sim:
            sim.step(), sim.step()
            change(sim, np.tile([1.0, 0], len(sim.velocity.x.array) // 2))
            return [sim.step() for _ in range(30)][-1]["norm_v"] / 2**0.5

    assert settled(lambda sim, c: sim.shift(c)) == pytest.approx(2)
    assert settled(lambda sim, c: sim.shift(c.reshape(-1, 2))) == pytest.approx(2)
    assert settled(lambda sim, c: np.copyto(sim.velocity.x.array, 2 * c)) == pytest.approx(2.5)
    assert settled(lambda sim, c: sim.shift(sim.velocity.x.array)) == pytest.approx(2)
    for wrong in (
        lambda c: c[:-2],
        lambda c: c.reshape(2, -1),
        lambda c: 1.0,
        lambda c: c * np.nan,
    ):
        with pytest.raises(nl.InputError, match="change"):
            settled(lambda sim, c, wrong=wrong: sim.shift(wrong(c)))


def test_what_an_analysis_returns_is_not_ignored_in_silence():
    def scaled(sim):
        (copy := sim.velocity.copy()).x.array[:] *= 0.9
        return copy

    def in_place(sim):
        sim.shift(change := -0.1 * sim.velocity.x.array)
        return change

    for analysis in scaled, lambda sim: scaled(sim).x.array.reshape(-1, 2):
        with pytest.raises(nl.InputError, match="in place"):
            run(stream(), analysis=analysis)
    with pytest.warns(UserWarning, match="in place"):
        run(stream(t_end=0.02), analysis=lambda sim: scaled(sim).x.array[::2])
    assert speed(run(stream(t_end=0.2), analysis=in_place)) == pytest.approx(0.9**10)
    assert speed(run(stream(), analysis=lambda sim: sim.velocity)) == pytest.approx(1)


@pytest.mark.parametrize("by_a_term", [False, True])
def test_skill_does_not_take_a_corrected_run_for_the_free_one(by_a_term, tmp_path):
    truth, made = stirred(), []

    def stir(v, phi, s):
        made.append(dolfinx.fem.Constant(s.mesh, 0.0))
        return -made[-1] * (s.x[1] - 0.5) * phi[0] * ufl.dx

    sensors = nl.PointSensors.lattice(channel(), 0.2)
    data = nl.Measurements(nl.Case(duct(), truth, observation=sensors).observations())
    with nl.Simulation(nl.Case(flow := duct(terms=[stir]), data)) as sim:
        made[0].value = 8.0 * by_a_term
        for _ in range(5):
            sim.step()
            sim.shift(
                0.5 * (not by_a_term) * (truth.velocity(sim.t).ravel() - sim.velocity.x.array)
            )
    own, free = sim.result(), run(flow, data)
    table = nl.skill([own, free])
    expected = 1 - table["held_out_error"][0] / table["held_out_error"][1]
    assert table["skill"][0] == pytest.approx(expected) and expected > 0.3
    assert nl.skill([own])["skill"][0] == pytest.approx(expected)
    assert nl.skill([nl.load(own.save(tmp_path / "run")), free])["skill"][0] == table["skill"][0]


@pytest.mark.parametrize(("model", "truth"), [(1e-8, 1e-8), (1e-5, 1e-10), (1e-12, 1e-6)])
def test_algorithm_1_does_not_chase_the_tolerance_of_the_solver(model, truth):
    flow = duct(force=lambda x, t: (0 * x[0], np.sin(3 * t + 3 * x[0])), t_end=5)
    same = nl.compute_truth(flow, solver=nl.SolverOptions(truth), on_step=quiet)
    assert set(run(flow, same, nl.Algorithm1(), solver=nl.SolverOptions(model)).history["chi"]) == {
        1
    }


def test_the_same_term_is_recognised_whatever_numbers_ufl_gives_its_constants(monkeypatch):
    """UFL sorts factors by their numbers as text, in which 10 comes before 9."""

    def product(v, phi, s):
        return dolfinx.fem.Constant(s.mesh, 10.0) * s.nu * ufl.dot(v, phi) * ufl.dx

    first = run(stream(terms=[product], t_end=0.1))
    for start in 10**7 - 6, 10**8:
        monkeypatch.setattr(ufl.Constant, "_counter", itertools.count(start))
        assert speed(nl.extend(first, 0.2)) == pytest.approx(np.exp(-0.2), rel=1e-3)


@pytest.mark.parametrize("observation", [nl.Projection(), nl.CellMeans(), nl.BoxMeans(0.5)])
def test_nor_does_it_at_a_large_chi_and_it_still_sees_a_small_misfit_that_is_real(observation):
    flow = duct(force=lambda x, t: (0 * x[0], np.sin(3 * t + 3 * x[0])), t_end=3)
    truth, rule = nl.compute_truth(flow, on_step=quiet), nl.Algorithm1(1e4, 1, 0, chi_max=1e9)
    assert set(run(flow, truth, rule, observation).history["chi"]) == {1e4}
    if observation != nl.Projection():
        wrong = run(flow.replace(nu=0.1001), truth, rule, observation).history
        assert wrong["relative_projection_error"].max() < 1e-7 and wrong["chi"].max() > 1e4
