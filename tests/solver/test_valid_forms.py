"""However a term that is linear in v is spelt, it has the effect of its exact solution."""

import basix.ufl
import numpy as np
import pytest
import ufl
from ducts import duct, run, speed, stream
from ufl import dot, ds, dx, grad, inner

import nudgelib as nl
from nudgelib.runtime import dolfinx


def half_of_the_cells(v, phi, s):
    tags = dolfinx.mesh.meshtags(s.mesh, 2, np.arange(4, dtype=np.int32), np.int32([1, 2, 1, 2]))
    return dot(v, phi) * ufl.Measure("dx", subdomain_data=tags)((1, 2))


def of_an_energy(v, phi, s):
    return ufl.derivative(ufl.derivative(dot(s.w, s.w) / 2 * dx, s.w, phi), s.w, v)


def affine_in_a_conditional(v, phi, s):
    return ufl.conditional(s.t < 2, v[0] - 2, v[0]) * phi[0] * dx + 2 * phi[0] * dx


@pytest.mark.parametrize(
    ("term", "rate"),
    [
        (lambda v, phi, s: 0.0 * dot(v, phi) * dx, 0),
        (lambda v, phi, s: 0 * (dot(v, phi) * dx(degree=2)), 0),
        (lambda v, phi, s: np.float64(0) * dot(v, phi) * s.ds("walls"), 0),
        (lambda v, phi, s: sum([]), 0),
        (lambda v, phi, s: 0 * v[0] * phi[0] * ds + dot(v, phi) * ufl.Measure("dx"), 1),
        (lambda v, phi, s: dot(v, phi) * dx + 0.0 * inner(ufl.jump(v), ufl.jump(phi)) * ufl.dS, 1),
        (lambda v, phi, s: (1 + grad(s.nu)[0]) * dot(v, phi) * dx + grad(s.nu)[0] * phi[0] * dx, 1),
        (lambda v, phi, s: dot(ufl.as_vector([v[0], 0]), phi) * dx, 1),
        (lambda v, phi, s: dot(ufl.as_vector([v[0] - 1, 0]), phi) * dx + phi[0] * dx, 1),
        (lambda v, phi, s: dot(ufl.variable(v), phi) * dx, 1),
        (lambda v, phi, s: ufl.conditional(s.x[0] < 5, v[0], 0) * phi[0] * dx, 1),
        (lambda v, phi, s: (v[0] + 1) / (2 + s.x[0]) * (2 + s.x[0]) * phi[0] * dx - phi[0] * dx, 1),
        (half_of_the_cells, 1),
        (of_an_energy, 1),
        (affine_in_a_conditional, 1),
    ],
)
def test_a_friction(term, rate):
    assert speed(run(stream(terms=[term]))) == pytest.approx(np.exp(-rate), rel=1e-3)


def test_a_boundary_that_is_picked_by_tags_of_ones_own():
    def tagged(v, phi, s):
        inlet = dolfinx.mesh.locate_entities_boundary(s.mesh, 1, lambda x: x[0] < 1e-9)
        tags = dolfinx.mesh.meshtags(s.mesh, 1, inlet, np.int32([7]))
        return -phi[0] * ufl.Measure("ds", subdomain_data=tags)(7)

    # A unit of pressure over a length of 2 accelerates the stream by ½.
    flow = stream(terms=[tagged], boundaries=stream().boundaries | {"walls": "slip"})
    assert speed(run(flow)) == pytest.approx(1.5)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_viscous_term_counts_in_the_force_where_two_boundaries_meet(symmetric):
    """Poiseuille flow with a total viscosity of 1, and so with a shear stress of 4 on each wall."""

    def viscous(v, phi, s):
        return 0.9 * inner(grad(v) + symmetric * grad(v).T, grad(phi)) * dx

    sides = duct().boundaries
    flow = duct(3, terms=[viscous], boundaries=sides | {"outlet": sides["inlet"]})
    record = {"walls": nl.Drag("walls"), "inlet": nl.Drag("inlet")}
    np.testing.assert_allclose(run(flow, record=record).history[[*record]], [[16, -8]] * 5, 1e-6)


def test_a_viscous_term_on_some_cells_counts_only_there():
    def viscous(tag):
        def term(v, phi, s):
            cells = np.arange(s.mesh.topology.index_map(2).size_local, dtype=np.int32)
            tags = dolfinx.mesh.meshtags(s.mesh, 2, cells, np.ones_like(cells))
            return 0.9 * inner(grad(v), grad(phi)) * dx(tag, subdomain_data=tags)

        return run(duct(3, terms=[term]), record={"drag": nl.Drag("walls")}).history["drag"]

    np.testing.assert_allclose([viscous(1), viscous(2)], [[16] * 5, [1.6] * 5], rtol=1e-6)


def test_a_viscosity_that_has_no_value_on_the_boundary_is_told():
    def term(v, phi, s):
        element = basix.ufl.quadrature_element("triangle", degree=2)
        nu = dolfinx.fem.Function(dolfinx.fem.functionspace(s.mesh, element))
        return nu * inner(grad(v), grad(phi)) * dx(degree=2)

    with pytest.warns(UserWarning, match="quadrature"):
        drag = run(duct(3, terms=[term]), record={"drag": nl.Drag("walls")}).history["drag"]
    np.testing.assert_allclose(drag, 1.6, rtol=1e-6)
