"""What the source of a notebook's cells says about its parameters, read without running it."""

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

COMPUTED = object()
"""Stands for a value that only running the cell can give, such as `[MyController()]`."""
INJECTED = "# Parameters\n"
"""The first line of the cell that papermill adds."""
CHECKED = f"{INJECTED}# nudgelib has checked these values.\n"
"""The first lines of the cell that our commands add."""
PAPERMILLS_OWN = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")


class Declaration(NamedTuple):
    """The `defaults` of the parameters cell, and the names that were `given` a value after it.

    Those that are `exact` have not passed through text, so text in them is meant as text.
    """

    defaults: dict[str, Any]
    given: list[str]
    exact: tuple[str, ...] = ()


def constant(node: ast.expr) -> Any:
    """The value of an expression made of literals and arithmetic alone, or else `COMPUTED`."""
    if any(isinstance(n, ast.Name | ast.Attribute | ast.Call | ast.Lambda) for n in ast.walk(node)):
        return COMPUTED
    try:
        return eval(compile(ast.Expression(node), "<cell>", "eval"), {"__builtins__": {}})
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return COMPUTED


def assignments(cell: str) -> dict[str, Any]:
    """The public names that a cell assigns at its top level, each with its value."""
    found: dict[str, Any] = {}
    for statement in _parsed(cell).body:
        if not isinstance(statement, ast.Assign | ast.AnnAssign) or statement.value is None:
            continue
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        for target in targets:
            if isinstance(target, ast.Name):
                found[target.id] = constant(statement.value)
            elif isinstance(target, ast.Tuple):
                found |= {n.id: COMPUTED for n in target.elts if isinstance(n, ast.Name)}
    return {name: value for name, value in found.items() if not name.startswith("_")}


def declaration(history: Sequence[str]) -> Declaration:
    """Find the parameters cell among the cells that a kernel has run, oldest first.

    A kernel does not see the cells' tags. So the parameters cell is taken to be the last one that
    sets both `output_dir` and `quick`, or else the first one that sets anything.
    """
    cells = [(source, names) for source in history if (names := assignments(source))]
    if not cells:
        return Declaration({}, [])
    marked = [k for k, (_, names) in enumerate(cells) if {"output_dir", "quick"} <= set(names)]
    written = [k for k in marked if not cells[k][0].startswith(INJECTED)]
    # The user's cell may begin as papermill's does, but it is the first to set output_dir.
    first = max(written, default=next((k for k, c in enumerate(cells) if "output_dir" in c[1]), 0))
    first = first if first in marked else 0
    defaults, exact = dict(cells[first][1]), dict[str, bool]()
    elsewhere = {k: v for s, names in cells if not s.startswith(INJECTED) for k, v in names.items()}
    for source, names in cells[first + 1 :]:
        for name in names:
            if name in defaults or (source.startswith(INJECTED) and name not in PAPERMILLS_OWN):
                exact[name] = source.startswith(CHECKED)
    # papermill may also set a variable that the notebook defines outside its parameters cell.
    defaults |= {name: elsewhere[name] for name in exact if name in elsewhere.keys() - defaults}
    return Declaration(defaults, list(exact), tuple(name for name in exact if exact[name]))


def script_cells(script: str) -> list[str]:
    """The cells of a script from nbconvert or jupytext, up to that which reads the parameters."""
    cells = [cell.lstrip("\n") for cell in re.split(r"(?m)^# (?:In\[.*\]:|%%.*)$", script)]
    reading = (k for k, cell in enumerate(cells) if reading_call([cell])[0])
    return cells[: next(reading, 0)]


def reading_call(sources: Sequence[str]) -> tuple[str | None, dict[str, Any] | None]:
    """The name and the quick values that a notebook's code passes to `read_parameters`."""
    for source in sources:
        for node in ast.walk(_parsed(source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("read_parameters"):
                name = constant(node.args[0]) if node.args else None
                quick = next((constant(k.value) for k in node.keywords if k.arg == "quick"), None)
                return (
                    name if isinstance(name, str) else None,
                    {} if quick is COMPUTED else quick,
                )
    return None, None


def _parsed(cell: str) -> ast.Module:
    """The cell's Python, with the code under a magic such as %%time in the magic's place."""
    try:
        tree = ast.parse(cell)
    except (SyntaxError, ValueError):
        from IPython.core.inputtransformer2 import TransformerManager

        try:
            tree = ast.parse(TransformerManager().transform_cell(cell))
        except (SyntaxError, ValueError):
            return ast.Module([], [])
    return ast.Module([line for statement in tree.body for line in _unwrapped(statement)], [])


def _unwrapped(statement: ast.stmt) -> list[ast.stmt]:
    match statement:
        case ast.Expr(
            ast.Call(
                ast.Attribute(attr="run_cell_magic" | "run_line_magic"),
                [ast.Constant("time" | "capture" | "prun"), *_, ast.Constant(str(code))],
            )
        ):
            return _parsed(code).body
    return [statement]
