"""An edit of `equations.py` changes the run, or stops it with the name of the faster copy."""

import numpy as np
import pytest
import ufl
from ducts import duct, run

import nudgelib as nl
from nudgelib.solver import equations


@pytest.fixture
def edit(monkeypatch):
    """Replace one text of the file, for this test."""

    def edit(old, new):
        with open(equations.__file__, encoding="utf-8") as file:
            text, names = file.read(), {"__name__": equations.__name__}
        assert text.count(old) == 1
        exec(text.replace(old, new), names)
        for name, value in names.items():
            if getattr(value, "__module__", "") == equations.__name__:
                monkeypatch.setattr(equations, name, value)

    return edit


def stirred(outlet="directional-do-nothing", **changes):
    def force(x, t):
        return 30 * (x[1] - 0.5), np.sin(3 * x[0])

    return duct(2, boundaries=duct().boundaries | {"outlet": outlet}, force=force, **changes)


def outcome(flow):
    result = run(flow, record={"drag": nl.Drag("walls")})
    return np.append(result.fields.last, result.history["drag"])


def friction(v, phi, s):
    return 2 * ufl.dot(v, phi) * ufl.dx


def no_skew_term(v, phi, s):
    return -ufl.div(s.w) * ufl.dot(v, phi) / 2 * ufl.dx


def no_convection(v, phi, s):
    return no_skew_term(v, phi, s) - ufl.dot(ufl.grad(v) * s.w, phi) * ufl.dx


@pytest.mark.parametrize(
    ("old", "new", "same_as"),
    [
        ("s.nu * inner(grad(v)", "3 * s.nu * inner(grad(v)", {"nu": 0.3}),
        ("s.nu * inner(grad(v)", "s.dt * 3 * inner(grad(v)", {"nu": 0.3}),
        ("[viscosity, conv", "[viscosity, viscosity, conv", {"nu": 0.2}),
        (" + div(s.w) * v / 2", "", {"terms": [no_skew_term]}),
        ("convection, backflow]", "backflow]", {"terms": [no_convection]}),
        ("convection, backflow]", "convection]", {"outlet": "do-nothing"}),
        ("return -min_value", "return 0 * min_value", {"outlet": "do-nothing"}),
        ("    return form\n", "    return form + 2 * dot(v, phi) * dx\n", {"terms": [friction]}),
    ],
)
def test_an_edit_gives_the_run_that_it_describes(edit, old, new, same_as):
    before, expected = outcome(stirred()), outcome(stirred(**same_as))
    edit(old, new)
    assert np.abs(expected - before).max() > 1e-3
    np.testing.assert_allclose(outcome(stirred()), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (" - chi * dot(misfit, phi) * dx", "", "nudging term"),
        ("- chi * dot(misfit", "- 2 * chi * dot(misfit", "nudging term"),
        ("(3 * v - 4 * now + before) / (2 * s.dt)", "(v - now) / s.dt", "time derivative"),
        ("-dot(force, phi)", "dot(force, phi)", "force"),
        ("+ divergence(v, q)", "+ divergence(v, q) + p * q * dx(s.mesh)", "weak_form"),
        ("-divergence(phi, p)", "divergence(phi, p)", "pressure term"),
        ("form += sum(", "form += 2 * sum(", "sum of the terms"),
        ("return -min_value", "return -2 * min_value", "backflow"),
        ("return nu_t * inner", "return (nu_t + 0.1) * inner", "eddy_viscosity"),
    ],
)
def test_an_edit_that_cannot_be_assembled_stops_the_run_at_its_start(edit, old, new, named):
    edit(old, new)
    with pytest.raises(nl.InputError, match=f"{named}.* solver/equations.py .*faster copy"):
        nl.Simulation(nl.Case(stirred("outflow", closure=nl.HalfEquation())))


@pytest.mark.parametrize("name", ["nu", "dt", "gamma", "t"])
def test_the_constants_of_the_solver_cannot_be_set(name):
    kept = []
    with nl.Simulation(nl.Case(duct(2, terms=[lambda v, phi, s: kept.append(s) or 0]))):
        (s,) = kept
        with pytest.raises(nl.InputError, match="cannot be set"):
            getattr(s, name).value = 1.0
        with pytest.raises(nl.InputError, match="cannot be set"):
            setattr(s, name, 1.0)
        with pytest.raises(ValueError, match="read-only"):
            s.nu.value[...] = 1.0
        assert (float(s.nu), s.dt.value) == (0.1, 0.1)
