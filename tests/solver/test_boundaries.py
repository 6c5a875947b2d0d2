"""Open ends, thin walls, sharp slip walls and moving walls, against exact solutions."""

import numpy as np
import pytest
from ducts import channel, duct, moved, parabola, quiet, run

import nudgelib as nl
from nudgelib.flows.grid import entities
from nudgelib.flows.meshing import generate, gmsh_model, rectangle

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def tagged(grid, **tests):
    """Name more groups of facets, by a test of their midpoints' coordinates."""
    middles = grid.points[grid.cells[:, entities(grid.cell_type, grid.dim - 1)]].mean(axis=2)
    groups = {name: np.argwhere(test(*middles.T.round(9)).T) for name, test in tests.items()}
    return grid.with_groups(grid.boundaries | groups)


def error(flow):
    return run(flow, nl.ExactTruth(flow)).history["relative_error"].max()


@pytest.mark.parametrize("n", [2, 5, 8])
def test_couette_flow_between_open_ends_is_exact_on_any_mesh(n):
    def shear(x, t):
        return x[1], 0

    sides = {"inlet": "outflow", "outlet": "outflow", "walls": "no-slip", "lid": (1, 0)}
    grid = tagged(channel(n, length=1.0), lid=lambda x, y: y == 1)
    assert error(nl.Flow(grid, 0.01, 0.25, 2, sides, initial=shear, exact=shear)) < 1e-7


def test_open_ends_that_face_the_same_way_let_fluid_in():
    def both_ways(x, t):
        return x[1] * (1 - x[1]) * (1 - 2 * x[1]), 0

    sides = {"walls": "no-slip", "inlet": both_ways, "outlet": "outflow"}
    flow = duct(boundaries=sides, nu=1e-3, initial=both_ways)
    plain = flow.replace(boundaries=sides | {"outlet": "do-nothing"})
    np.testing.assert_array_equal(run(flow).fields.last, run(plain).fields.last)


def test_suction_is_exact_unless_the_backflow_term_is_asked_for():
    def drawn(x, t):
        return -parabola(x, t)[0], 0

    def flow(outlet):
        sides = {"inlet": drawn, "outlet": outlet, "walls": "no-slip"}
        return duct(boundaries=sides, nu=0.01, dt=0.25, t_end=2, initial=drawn, exact=drawn)

    assert error(flow("outflow")) < 1e-7 and error(flow("do-nothing")) < 1e-7
    assert error(flow("directional-do-nothing")) > 0.05


def t_junction(outlets):
    """A pulsing jet from the floor, between two open ends."""

    def jet(x, t):
        return 0, 40 * np.sin(t) * (x[0] - 0.25) * (0.75 - x[0])

    grid = tagged(channel(12, length=1.0), jet=lambda x, y: (y == 0) & (abs(x - 0.5) < 0.25))
    sides = {"inlet": outlets, "outlet": outlets, "walls": "no-slip", "jet": jet}
    return nl.Flow(grid, 1e-3, 0.05, 7, sides, grad_div=0.1)


def test_a_t_junction_has_the_backflow_term_and_says_that_it_acts():
    with pytest.warns(UserWarning, match="declare that boundary 'do-nothing'"):
        history = run(t_junction("outflow")).history
    assert history["norm_v"].max() < 1.5
    asked_for = run(t_junction("directional-do-nothing")).history
    np.testing.assert_allclose(history["norm_v"], asked_for["norm_v"], rtol=1e-9)
    with pytest.warns(nl.ResolutionWarning) as said:
        run(t_junction("do-nothing"))
    assert "more energy" in str(said[-1].message)


def test_the_backflow_term_stays_on_in_an_extended_run():
    flow = t_junction("outflow").replace(t_end=4)
    with pytest.warns(UserWarning, match="backflow"):
        whole, longer = run(flow), nl.extend(run(flow.replace(t_end=3.5)), 4, on_step=quiet)
    assert longer.history.equals(whole.history)


def splitter(cell, **options):
    """Two channels, one above the other: Poiseuille flow in the upper, and rest in the lower."""

    def upper(x, t):
        return [parabola(x, t)[0] * (x[1] > 0), *0 * x[1:]]

    grid = channel(4 if cell in ("triangle", "quadrilateral") else 2, cell, length=1.0)
    grid = moved(grid, lambda x: x * [3, 2, 1][: grid.dim] - [0, 1, 0][: grid.dim])
    grid = tagged(grid, middle=lambda x, y, *z: y == 0)
    sides = {"walls": upper, "inlet": upper, "outlet": "outflow", "middle": "no-slip"}
    return nl.Flow(grid, 0.1, 0.5, 1.5, sides, initial=upper, exact=upper, **options)


@pytest.mark.parametrize(
    ("cell", "element"),
    [
        ("triangle", "scott-vogelius"),
        *[(c, "taylor-hood") for c in ("triangle", "quadrilateral", "tetrahedron", "hexahedron")],
    ],
)
def test_a_thin_wall_lets_nothing_through_and_bears_the_pressure(cell, element, tmp_path):
    flow = splitter(cell, element=element)
    result = run(flow, nl.ExactTruth(flow), record={"lift": nl.Lift("middle")}, save_every=1.5)
    assert result.history["relative_error"].max() < 1e-6
    assert result.history["lift"].to_numpy() == pytest.approx(-3.6)
    beside = np.array([(1, 1e-3, 0.5), (1, -1e-3, 0.5)])[:, : flow.grid.dim]
    sampled = nl.load(result.save(tmp_path / "run")).at(1.5, beside)
    np.testing.assert_allclose(sampled["p"], [1.6, 0], atol=1e-6)


def test_both_elements_converge_to_one_drag_of_a_thin_plate():
    """The tips are singular, so the order is one."""

    def drag(element, n):
        grid = tagged(channel(n), plate=lambda x, y: (x == 0.75) & (abs(y - 0.5) < 0.25))
        sides = duct().boundaries | {"plate": "no-slip"}
        flow = nl.Flow(grid, 0.1, 0.1, 0.3, sides, element=element)
        return run(flow, record={"d": nl.Drag("plate")}).history["d"].iloc[-1]

    coarse, fine = (drag("scott-vogelius", n) - drag("taylor-hood", n) for n in (8, 16))
    assert coarse / fine == pytest.approx(2, rel=0.2)


def test_a_wall_of_one_facet_is_warned_of():
    grid = tagged(channel(4), plate=lambda x, y: (x == 1) & (y == 0.375))
    with pytest.warns(UserWarning, match="leaks"):
        nl.Flow(grid, 1, 1, 1, duct().boundaries | {"plate": "no-slip"})


def test_each_sealed_chamber_balances_its_own_flux_and_has_its_own_pressure():
    grid = tagged(channel(4), screen=lambda x, y: x == 1)
    sides = {"walls": "no-slip", "inlet": "no-slip", "outlet": "outflow", "screen": "no-slip"}
    still = run(nl.Flow(grid, 1, 0.1, 0.3, sides, force=(2, 0)), save_every=0.3)
    pressures = still.at(0.3, [(0, 0.5), (0.5, 0.5), (1.5, 0.5)])["p"]
    np.testing.assert_allclose(pressures, [-1, 0, -1], atol=1e-6)
    with pytest.raises(nl.InputError, match="cannot balance"):
        run(nl.Flow(grid, 1, 0.1, 0.3, sides | {"inlet": parabola}))


@pytest.mark.parametrize("half_angle", [2, 17, 45, 70])
def test_no_fluid_passes_through_a_sharp_slip_nose(half_angle):
    half = np.tan(np.radians(half_angle)) / 4
    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        far = rectangle(geo, -1, -1.5, 2, 1.5, 0.7)
        corners = [geo.addPoint(*p, 0, 0.2) for p in [(0, 0), (0.25, -half), (1, 0), (0.25, half)]]
        foil = [geo.addLine(corners[k - 1], corners[k]) for k in range(4)]
        geo.addPlaneSurface([geo.addCurveLoop(far), geo.addCurveLoop(foil)])
        geo.synchronize()
        grid = generate(gmsh, {"in": [far[0], *far[2:]], "out": far[1:2], "foil": foil})
    sides = {"in": (1, 0.2), "out": "outflow", "foil": "slip"}
    result = run(nl.Flow(grid, 0.1, 0.25, 0.5, sides, grad_div=0.5), save_every=0.5)
    nose, face = result.at(0.5, [(0, 0), (0.125, half / 2)])[["u", "v"]].to_numpy()
    assert np.abs(nose).max() < 1e-7 and np.linalg.norm(face) > 0.05


def test_the_force_on_a_wall_that_stretches():
    """u = (x, −y): the floor feels no shear, and the normal stress is −p + 2ν ∂v/∂y."""

    def strain(x, t):
        return x[0], -x[1]

    grid = tagged(channel(3, length=1.0), floor=lambda x, y: y == 0)
    sides = dict.fromkeys(grid.boundaries, strain)
    flow = nl.Flow(grid, 0.5, 0.1, 0.3, sides, force=lambda x, t: x, initial=strain)
    history = run(flow, record={"lift": nl.Lift("floor")}).history
    assert history["lift"].to_numpy() == pytest.approx(-2 * 0.5)


@pytest.mark.parametrize("analysis", [None, lambda sim: sim.velocity.x.array.__imul__(1 + 1e-12)])
def test_the_pressure_of_a_stream_that_speeds_up_is_right_from_the_first_step(analysis):
    """u = (t + t², 0) needs p = (1 + 2t)(2 − x)."""
    sides = {"walls": "slip", "inlet": lambda x, t: (t + t**2, 0), "outlet": "outflow"}
    flow = duct(boundaries=sides, initial=None)
    result = run(flow, save_every=[0, 0.1, 0.2, 0.5], analysis=analysis)
    sampled = result.at(result.fields.times[:, None], [(0.5, 0.5)])
    np.testing.assert_allclose(sampled["p"], 1.5 * (1 + 2 * sampled["t"]), rtol=1e-6)
