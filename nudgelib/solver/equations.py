"""The equations of one time step: the whole weak form, in UFL.

Given the velocities vⁿ and vⁿ⁻¹, a step finds the velocity v and the pressure p at the new time
level, such that `weak_form` vanishes for all test functions φ and q. The scheme is BDF2, and the
convection is linearised about the extrapolated velocity w = 2vⁿ − vⁿ⁻¹. The loop that takes the
steps is in `assimilation/simulation.py`.

Each term is a function of v, φ and `s`, the `StepFields` of `step_fields.py`, just like the terms
that you give to `Flow(terms=[...])`. That is the way to add a term to one flow.

An edit of this file changes every run, the truths too. For the forms marked "Faster copy" the
solver builds the matrices by hand, but only while the form is the one that was copied, which
`faster_copies.py` checks. An edited term is assembled as you wrote it, which is slower. An edit
that cannot be assembled stops the run at its start, with a message that names the copy.
"""

from typing import Any

from ufl import div, dot, dx, grad, inner, min_value, sym

from nudgelib.flows.flow import Flow, Term
from nudgelib.solver.step_fields import StepFields


def weak_form(
    flow: Flow,
    unknowns: tuple[Any, Any],
    tests: tuple[Any, Any],
    s: StepFields,
    levels: tuple[Any, Any],
    force: Any,
    chi: Any,
    misfit: Any,
    nu_t: Any,
) -> Any:
    """`levels` are vⁿ and vⁿ⁻¹, `misfit` is I_H(u − v), and `nu_t` a URANS flow's eddy viscosity.

    Faster copy: `navier_stokes.py` applies the time derivative, the force and the nudging as
    products with matrices that are assembled once. So those cannot be changed here, but you can
    add a line in v, φ and `s`.
    """
    (v, p), (phi, q), (now, before) = unknowns, tests, levels
    form = dot((3 * v - 4 * now + before) / (2 * s.dt), phi) * dx
    form += sum(term(v, phi, s) for term in momentum_terms(flow))
    if flow.closure:
        form += eddy_viscosity(v, phi, nu_t)
    form += -divergence(phi, p) + divergence(v, q)
    form += -dot(force, phi) * dx - chi * dot(misfit, phi) * dx
    return form


def momentum_terms(flow: Flow) -> list[Term]:
    """The terms of the momentum equation between the time derivative and the pressure."""
    terms: list[Term] = [viscosity, convection, backflow]
    if flow.grad_div:
        terms.append(grad_div)
    if flow.named("slip"):
        terms.append(slip_wall_stress)
    return [*terms, *flow.terms]


def viscosity(v: Any, phi: Any, s: StepFields) -> Any:
    """ν(∇v, ∇φ). Faster copy: ν times the scalar stiffness matrix, in `momentum.py`."""
    return s.nu * inner(grad(v), grad(phi)) * dx


def convection(v: Any, phi: Any, s: StepFields) -> Any:
    """(w·∇v, φ) + ½((∇·w) v, φ). Between no-slip walls this is the paper's skew-symmetric form.

    Faster copy: `TensorConvection` in `convection.py`, on straight triangles and tetrahedra.
    """
    return inner(dot(grad(v), s.w) + div(s.w) * v / 2, phi) * dx(degree=5)


def backflow(v: Any, phi: Any, s: StepFields) -> Any:
    """−½ ∮ min(w·n, 0) v·φ over the outlets: the directional do-nothing condition.

    It removes the energy that fluid would bring in where it flows back (Braack and Mucha 2014).
    Faster copy: `Momentum._add_backflow` in `momentum.py`.
    """
    return -min_value(dot(s.w, s.n), 0) * dot(v, phi) / 2 * s.outlets(degree=6)


def grad_div(v: Any, phi: Any, s: StepFields) -> Any:
    """γ(∇·v, ∇·φ), which vanishes for the exact flow and damps grid-scale oscillations."""
    return s.gamma * div(v) * div(phi) * dx


def slip_wall_stress(v: Any, phi: Any, s: StepFields) -> Any:
    """The part of the stress that ν(∇v, ∇φ) leaves out. Without it a curved slip wall brakes."""
    return s.nu * dot(dot(s.n, grad(v)) - div(v) * s.n, phi) * s.slip_walls(degree=6)


def eddy_viscosity(v: Any, phi: Any, nu_t: Any) -> Any:
    """(ν_T ∇ˢv, ∇ˢφ). Faster copy: `urans.py` assembles it once, and scales it with ν_T."""
    return nu_t * inner(sym(grad(v)), sym(grad(phi))) * dx


def divergence(v: Any, q: Any) -> Any:
    """(∇·v, q): the continuity equation, and with φ and p the pressure term."""
    return div(v) * q * dx
