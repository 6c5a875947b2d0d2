"""The forms that the solver builds by hand for speed, and their comparison with `equations.py`.

A faster copy is used only while `equations.py` has the very form that is stated here. If you
change a copy, change its statement too. `tests/solver/test_equations.py` checks that they agree.
"""

import copy
from typing import Any, NoReturn

import ufl
from ufl import div, dot, dx, grad, inner, min_value

from nudgelib.errors import InputError
from nudgelib.flows.flow import Flow, Term
from nudgelib.solver import equations
from nudgelib.solver.step_fields import StepFields


def sort_terms(flow: Flow, s: StepFields) -> tuple[set[str], list[Term]]:
    """The names of the faster copies that hold, and the terms that must be assembled instead."""
    v, phi = (ufl.Coefficient(s.w.ufl_function_space()) for _ in range(2))
    copies = {
        "viscosity": s.nu * inner(grad(v), grad(phi)) * dx,
        "convection": inner(dot(grad(v), s.w) + div(s.w) * v / 2, phi) * dx(degree=5),
        "backflow": -min_value(dot(s.w, s.n), 0) * dot(v, phi) / 2 * s.outlets(degree=6),
    }
    terms, holding = list(equations.momentum_terms(flow)), set()
    for name, form in copies.items():
        term: Any = getattr(equations, name, None)
        if term in terms and _parts(term(v, phi, s)).keys() == _parts(form).keys():
            terms.remove(term)
            holding.add(name)
    return holding, [*terms, *_added_to_the_weak_form(flow, s, v, phi)]


def refuse(what: str, copy: str) -> NoReturn:
    raise InputError(
        f"{what} in solver/equations.py has been edited, but the solver uses a faster copy of it, "
        f"{copy}. Undo the edit, or make it in that copy and in solver/faster_copies.py too."
    )


def _added_to_the_weak_form(flow: Flow, s: StepFields, v: Any, phi: Any) -> list[Term]:
    """Require the parts of `weak_form` that are built by hand, and give what is new as a term."""
    bare = copy.copy(flow)
    vars(bare)["terms"] = ()  # a user's term is called only once
    now, before, force, misfit = (ufl.Coefficient(v.ufl_function_space()) for _ in range(4))
    p, q, chi, nu_t = (ufl.Constant(s.mesh.ufl_domain()) for _ in range(4))
    known = s, (now, before), force, chi, misfit, nu_t
    written = _parts(equations.weak_form(bare, (v, p), (phi, q), *known))
    by_hand = {
        "The time derivative": dot((3 * v - 4 * now + before) / (2 * s.dt), phi) * dx,
        "The pressure term": -equations.divergence(phi, p),
        "The continuity equation": equations.divergence(v, q),
        "The force": -dot(force, phi) * dx,
        "The nudging term": -(chi * dot(misfit, phi) * dx),
        "The sum of the terms": sum(term(v, phi, s) for term in equations.momentum_terms(bare)),
        "The eddy viscosity": equations.eddy_viscosity(v, phi, nu_t) if flow.closure else 0,
    }
    for name, form in by_hand.items():
        for part in _parts(form):
            if written.pop(part, None) is None:
                refuse(f"{name} of weak_form", "in solver/navier_stokes.py and solver/system.py")
    added = ufl.Form(list(written.values()))
    inputs = {*added.coefficients(), *added.constants()}
    if inputs & {now, before, force, misfit, p, q, chi, nu_t}:
        refuse("weak_form", "in solver/navier_stokes.py and solver/system.py")

    def weak_form(trial: Any, test: Any, s: StepFields) -> Any:
        return ufl.replace(added, {v: trial, phi: test})

    return [weak_form] if written else []


def _parts(form: Any) -> dict[tuple[Any, ...], Any]:
    """The integrals of a form, each under a key that only the same integral has."""
    parts: dict[tuple[Any, ...], Any] = {}
    for integral in form.integrals() if form else ():
        alone = ufl.Form([integral])
        key = (alone.signature(), *map(id, [*alone.coefficients(), *alone.constants()]))
        while key in parts:  # it stands twice
            key += (0,)
        parts[key] = integral
    return parts
