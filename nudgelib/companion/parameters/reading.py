"""From what was typed to checked values, before anything is solved."""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from nudgelib import checks
from nudgelib.companion.parameters.catalogue import NOTEBOOKS
from nudgelib.companion.parameters.cells import (
    COMPUTED,
    PAPERMILLS_OWN,
    Declaration,
    declaration,
    script_cells,
)
from nudgelib.companion.parameters.declared import SPELLINGS, origin_of, parameters_of
from nudgelib.errors import InputError

__all__ = ["Parameters", "read_parameters", "resolve"]


class Parameters(SimpleNamespace):
    """A notebook's checked parameters, as attributes.

    Attributes:
        notebook: The name that was given to `read_parameters`.
        origin: The name of our notebook that this one is, or is a copy of; otherwise None.
    """

    notebook: str
    origin: str | None
    _usual: dict[str, Any]

    def values(self) -> dict[str, Any]:
        """All the parameters, by name."""
        return {name: getattr(self, name) for name in self._usual}

    @property
    def usual(self) -> bool:
        """Whether these are the notebook's own settings: for 01 to 04, the paper's."""
        return all(
            _same(value, self._usual[name])
            for name, value in self.values().items()
            if name != "output_dir"
        )

    def settings(self, **changes: float) -> dict[str, float]:
        """`chi0`, `chi_max`, `factor` and `tol`, with any `changes`, for `make_controller`."""
        names = ("chi0", "chi_max", "factor", "tol")
        return {name: getattr(self, name) for name in names if hasattr(self, name)} | changes


RESERVED = ("notebook", "origin", "values", "usual", "settings")


def read_parameters(
    notebook: str, namespace: Mapping[str, Any], *, quick: Mapping[str, Any] | None = None
) -> Parameters:
    """Check the variables of a notebook's parameters cell, and the values that papermill gave.

    Every variable that the cell sets is a parameter. A name that papermill gives and the cell does
    not set is refused as a misspelling.

    Args:
        notebook: Any name. It names the folder of the notebook's tables.
        namespace: The notebook's `globals()`.
        quick: The values that replace those of the cell when the parameter `quick` is true. A
            value from papermill or from a later cell wins over them. In our notebooks and their
            copies, so does a value that was changed in the cell.
    """
    cell = _declaration(notebook, namespace)
    defaults = {
        name: namespace[name] if value is COMPUTED and name not in cell.given else value
        for name, value in cell.defaults.items()
        if name in namespace
    }
    known = parameters_of(notebook, defaults)
    given = canonical(notebook, [(n, namespace[n]) for n in cell.given if n in namespace], defaults)
    names = [*known, *(name for name in SPELLINGS if name in defaults)]
    current = {name: namespace[name] for name in names if name in namespace}
    p = resolve(notebook, given, defaults=defaults, current=current, quick=quick, exact=cell.exact)
    if p.quick and (coarse := [k for k in quick or {} if _same(getattr(p, k), (quick or {})[k])]):
        print("Quick settings:", ", ".join(f"{name} = {getattr(p, name)}" for name in coarse))
    return p


def _declaration(notebook: str, namespace: Mapping[str, Any]) -> Declaration:
    """From the cells that a kernel has run, or from those of a script, or from its variables."""
    if (cell := declaration(namespace.get("In", []))).defaults:
        return cell
    with suppress(KeyError, OSError, ValueError):
        cell = declaration(script_cells(Path(namespace["__file__"]).read_text(encoding="utf-8")))
    if {"output_dir", "quick"} <= cell.defaults.keys():
        return cell
    plain = (type(None), int, float, str, list, tuple, dict)
    hidden = ("In", "Out", *PAPERMILLS_OWN)
    public = {k: v for k, v in namespace.items() if k[:1] != "_" and k not in hidden}
    # A script that sets only some of our parameters has other variables for its own purposes.
    whole = NOTEBOOKS.get(notebook, {}).keys() <= public.keys()
    return Declaration({k: v for k, v in public.items() if whole and isinstance(v, plain)}, [])


def canonical(
    notebook: str, pairs: Iterable[tuple[str, Any]], defaults: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Give each parameter its proper name: `Factor` is `factor`, `t-end` is `t_end`."""
    known = parameters_of(notebook, defaults or {})
    names = {name.lower(): name for name in reversed(known)}
    result: dict[str, Any] = {}
    for typed, value in pairs:
        name = typed if typed in known else names.get(typed.lower().replace("-", "_"), typed)
        checks.one_of(f"parameter of {notebook}:", name, known)
        if name in result:
            raise InputError(f"The parameter {name} is given twice. Give it once.")
        result[name] = value
    return result


def resolve(
    notebook: str,
    given: Mapping[str, Any],
    *,
    defaults: Mapping[str, Any] | None = None,
    current: Mapping[str, Any] | None = None,
    quick: Mapping[str, Any] | None = None,
    exact: Collection[str] = (),
) -> Parameters:
    """The parameters of a `notebook` with some values `given`, which win over all others.

    `resolve("04_flat_plate", {"quick": True})` gives another notebook the settings of notebook 04.
    The other arguments describe a notebook's own cells: `defaults` are the values written in its
    parameters cell, `current` those that the variables now have, and `quick` is as in
    `read_parameters`. The names in `exact` have been read before. None stands for our usual value,
    or for our quick one.
    """
    if not re.fullmatch(r"\w[\w .()+-]*", notebook):
        raise InputError(f"A notebook's name names a folder, so it cannot be {notebook!r}.")
    defaults, quick = defaults or {}, quick or {}
    known, origin = parameters_of(notebook, defaults), origin_of(notebook, defaults)
    current = dict(defaults if current is None else current)
    for spelling, name in SPELLINGS.items():
        if name in known and current.get(spelling) is not None:
            current[name] = current[spelling]
    for name in quick:
        checks.one_of("parameter in quick:", name, known)
    for name in known.keys() & RESERVED:
        warnings.warn(f"p.{name} has another meaning, so {name} is no parameter.", stacklevel=3)
        del known[name]

    values: dict[str, Any] = {}
    for name, parameter in known.items():
        value, coarse = given.get(name, current.get(name)), values.get("quick")
        ours = name in NOTEBOOKS.get(origin or "", ("output_dir", "quick"))
        if value is None and ours:
            value = parameter.quick if coarse and parameter.quick is not None else parameter.usual
        elif value is not None and value is not COMPUTED and (ours or name not in exact):
            value = parameter.read(name, value)
        if coarse and name in quick and name not in given and _same(value, parameter.usual):
            value = parameter.read(name, quick[name])
        values[name] = value
    if not any(value is COMPUTED for value in values.values()):
        _check_together({name: values[name] for name in NOTEBOOKS.get(origin or "", ())})
        if origin is None and all(type(values.get(k)) is float for k in ("t_end", "dt")):
            checks.step_count(values["t_end"], values["dt"])
    usual = {name: parameter.usual for name, parameter in known.items()}
    return Parameters(notebook=notebook, origin=origin, _usual=usual, **values)


def _same(a: Any, b: Any) -> bool:
    """Equality that also takes arrays, which have no single truth value."""
    return a is b or (a == b) is True


def _check_together(p: dict[str, Any]) -> None:
    if "chi0" in p:
        for chi0 in p["chi0"] if isinstance(p["chi0"], list) else [p["chi0"]]:
            if chi0 > (cap := p.get("chi_max", 1e6)):
                raise InputError(f"chi0 must be > 0 and <= chi_max = {cap:g}; got {chi0:g}.")
    for dt in p.get("dts", []):
        checks.step_count(p["t_end"], dt, step="dts")
    if "dt" in p:
        checks.step_count(p.get("t_end", 8.0), p["dt"])  # the benchmark 2D-3 ends at 8
    if p.get("long_t_end"):
        checks.step_count(p["long_t_end"], p["long_dt"], "long_t_end", "long_dt")
    if "inner_radius" in p:
        checks.obstacle(p["inner_radius"])
    if "mesh_n" in p:
        per_square = 42.0 if p.get("element") == "scott-vogelius" else 9.0
        checks.mesh_size(per_square * p["mesh_n"] * p["mesh_n"], 2, f"mesh_n = {p['mesh_n']}")
    for count in p.get("meshes_3d", []):
        checks.mesh_size(27.0 * count * count * count, 3, f"meshes_3d = {count}")
    for name in {"model_dofs", "truth_dofs"} & set(p):
        checks.mesh_size(p[name], 2, f"{name} = {p[name]}")
    for name in {"model_points", "truth_points"} & set(p):
        checks.mesh_size(3.5 * p[name][0] * max(p[name]), 2, f"{name} = {p[name]}")
    if p.get("mesh_file") and not p["observations_file"]:
        raise InputError("mesh_file needs an observations_file measured in that mesh.")
