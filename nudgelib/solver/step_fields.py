"""The argument `s` of a term `f(v, phi, s)`: what a form can know about the step."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import ufl
from ufl.constantvalue import Zero

from nudgelib import checks
from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow
from nudgelib.runtime import dolfinx
from nudgelib.solver.boundary import SLIP, Boundary
from nudgelib.solver.partition import Partition


class StepFields:
    """A term is called once, and returns a form in these objects. Their values follow the run.

    Attributes:
        w: The extrapolated velocity 2vⁿ − vⁿ⁻¹, a DOLFINx function. It differs from the new
            velocity by O(Δt²), so a term that is linearised about it stays second order.
        t: The time of the new level, a UFL constant: write `ufl.sin(s.t)`, not `math.sin(s.t)`.
        dt, nu, gamma: The flow's time step, viscosity and grad-div parameter, as constants that
            cannot be set.
        mesh: The DOLFINx mesh, for a function of your own.
        x, n: The spatial coordinate and the outward unit normal.
    """

    def __init__(self, flow: Flow, part: Partition, boundary: Boundary) -> None:
        self.mesh = mesh = part.mesh
        self.w, self.t = dolfinx.fem.Function(part.vectors), _Time(mesh, flow.t_start)
        self.dt, self.nu, self.gamma = (
            _Fixed(mesh, value) for value in (flow.dt, flow.nu, flow.grad_div)
        )
        self.x, self.n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
        self._part, self._boundary = part, boundary
        self._names = list(part.space.grid.boundaries)
        self.groups = [*part.space.grid.boundaries.values(), boundary.pairs(SLIP)]
        """The facets that each number of `ds` stands for, as rows of (cell, facet)."""
        self.groups.append(boundary.outlets())

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("w", "t", "dt", "nu", "gamma") and name in vars(self):
            _refuse_to_set(self, value)
        super().__setattr__(name, value)

    def ds(self, name: str) -> Any:
        """The measure on the named boundary, as in `ufl.dot(v, phi) * s.ds("walls")`."""
        checks.one_of("boundary", name, self._names)
        return self._measure(self._names.index(name))

    @cached_property
    def h(self) -> Any:
        """The diameter of each cell. Unlike `ufl.CellDiameter` it works on curved cells too."""
        h = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, ("DG", 0)))
        cells = np.arange(len(self._part.cells), dtype=np.int32)
        h.x.array[h.function_space.dofmap.list[:, 0]] = self.mesh.h(self._part.dim, cells)
        return h

    @property
    def slip_walls(self) -> Any:
        """The measure on all slip walls."""
        return self._measure(len(self._names))

    @property
    def outlets(self) -> Any:
        """The measure on the open boundaries that have the backflow term now."""
        self.groups[number := len(self._names) + 1] = self._boundary.outlets()
        return self._measure(number)

    def update(self, w: Array, t: float) -> None:
        """Go to the step that has this extrapolated velocity and this new time level."""
        self.w.x.array[:] = w.ravel()
        self.t._cpp_object.value[...] = t

    @contextmanager
    def as_default_mesh(self) -> Iterator[None]:
        """UFL finds the mesh of `ufl.dx` in the integrand, and fails if that is a plain zero."""
        multiply, mesh = ufl.Measure.__rmul__, self.mesh.ufl_domain()

        def on_this_mesh(measure: Any, integrand: Any) -> Any:
            if measure.ufl_domain() is None and isinstance(integrand, Zero | int | float):
                measure = measure.reconstruct(domain=mesh)
            return multiply(measure, integrand)

        ufl.Measure.__rmul__ = on_this_mesh
        try:
            yield
        finally:
            ufl.Measure.__rmul__ = multiply

    def with_facets(self, form: Any, keep: Any = None) -> Any:
        """Give the boundary integrals of `form` their facets, or those that `keep` picks."""
        groups = [*self.groups, self._part.space.outline.facets]
        groups = groups if keep is None else [keep(pairs) for pairs in groups]
        data = [(number, self._part.local_facets(pairs)) for number, pairs in enumerate(groups)]
        integrals = []
        for integral in form.integrals():
            if integral.integral_type() == "exterior_facet":
                number = integral.subdomain_id()
                number = len(self.groups) if number == "everywhere" else number
                integral = integral.reconstruct(subdomain_id=number, subdomain_data=data)
            integrals.append(integral)
        return ufl.Form(integrals)

    def adopt(self, integral: Any) -> Any:
        """`integral`, with a boundary that a user's own mesh tags pick as one of `groups`."""
        tags, number = integral.subdomain_data(), integral.subdomain_id()
        if integral.integral_type() != "exterior_facet" or tags is None or tags is self.groups:
            return integral
        if number != "everywhere":
            topology, dim = self.mesh.topology, self._part.dim
            topology.create_connectivity(dim - 1, dim)
            topology.create_connectivity(dim, dim - 1)
            kind = dolfinx.fem.IntegralType.exterior_facet
            pairs = dolfinx.fem.compute_integration_domains(kind, topology, tags.find(number))
            self.groups.append(np.column_stack([self._part.cells[pairs[::2]], pairs[1::2]]))
            number = len(self.groups) - 1
        return integral.reconstruct(subdomain_id=number, subdomain_data=self.groups)

    def _measure(self, number: int) -> Any:
        return ufl.ds(number, domain=self.mesh, subdomain_data=self.groups)


def _refuse_to_set(*_: object) -> NoReturn:
    raise InputError(
        "s.nu, s.dt, s.gamma, s.t and s.w belong to the solver, and cannot be set. For a viscosity "
        "that changes, add a term with a Constant of your own. For another dt, use start_from."
    )


class _Fixed(dolfinx.fem.Constant):
    """The solver has built its matrices with this value, and would not notice another."""

    def _read(self) -> Array:
        value = np.array(self._cpp_object.value)
        value.flags.writeable = False
        return value

    value = property(_read, _refuse_to_set)


class _Time(dolfinx.fem.Constant):
    """It has no value for Python, which would stay in the form as the time of the first step."""

    def __float__(self) -> NoReturn:
        raise TypeError("s.t changes from step to step, so it cannot be made a Python number")

    value = property(__float__, _refuse_to_set)
