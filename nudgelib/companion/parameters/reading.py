"""From what was typed to checked values, before anything is solved."""

import ast
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from nudgelib import checks
from nudgelib.companion.parameters.catalogue import NOTEBOOKS
from nudgelib.errors import InputError


class Parameters(SimpleNamespace):
    """A notebook's values as attributes, and its name as `notebook`."""

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in NOTEBOOKS[self.notebook]}

    @property
    def usual(self) -> bool:
        """Whether these are the notebook's own settings: for 01 to 04, the paper's."""
        known = NOTEBOOKS[self.notebook]
        return all(
            v == known[name].usual for name, v in self.values().items() if name != "output_dir"
        )

    def settings(self, **changes: float) -> dict[str, float]:
        """The keyword arguments for `make_controller`."""
        names = ("chi0", "chi_max", "factor", "tol")
        return {name: getattr(self, name) for name in names if hasattr(self, name)} | changes


def read_parameters(notebook: str, namespace: Mapping[str, Any]) -> Parameters:
    """Check the variables of a notebook's parameters cell, and those that papermill added.

    None stands for the usual value, or the quick one.

    `namespace` is the notebook's `globals()`.
    """
    given = {name: namespace.get(name) for name in NOTEBOOKS[notebook]}
    injected, declared = _assigned(namespace.get("In", []))
    foreign = declared - set(given)
    return resolve(
        notebook,
        given | canonical(notebook, [(n, namespace[n]) for n in injected if n not in foreign]),
    )


def canonical(notebook: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Give each parameter its proper name: `Factor` is `factor`, `t-end` is `t_end`."""
    names = {name.lower(): name for name in NOTEBOOKS[notebook]}
    result: dict[str, Any] = {}
    for typed, value in pairs:
        name = names.get(typed.lower().replace("-", "_"), typed)
        checks.one_of(f"parameter of {notebook}:", name, names.values())
        if name in result:
            raise InputError(f"The parameter {name} is given twice. Give it once.")
        result[name] = value
    return result


def resolve(notebook: str, given: Mapping[str, Any]) -> Parameters:
    values: dict[str, Any] = {}
    for name, parameter in NOTEBOOKS[notebook].items():
        if given.get(name) is not None:
            values[name] = parameter.read(name, given[name])
        else:
            coarse = values.get("quick") and parameter.quick is not None
            values[name] = parameter.quick if coarse else parameter.usual
    _check_together(values)
    return Parameters(notebook=notebook, **values)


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


def _assigned(cells: Iterable[str]) -> tuple[list[str], set[str]]:
    """The names that papermill's cell sets, and those that the cells before it set."""
    declared: set[str] = set()
    for cell in cells:
        try:
            statements = [s for s in ast.parse(cell).body if isinstance(s, ast.Assign)]
        except SyntaxError:
            continue
        names = [t.id for s in statements for t in s.targets if isinstance(t, ast.Name)]
        if cell.startswith("# Parameters\n"):
            return names, declared
        declared.update(names)
    return [], declared
