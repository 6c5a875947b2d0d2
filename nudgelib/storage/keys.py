"""Cache keys: a hash of everything that decides a result."""

import ast
import dataclasses
import functools
import hashlib
import platform
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from nudgelib.arrays import evaluate
from nudgelib.flows.flow import Flow
from nudgelib.runtime import MPI, PETSc, dolfinx
from nudgelib.solver.partition import Partition
from nudgelib.solver.space import Space

FORMAT = 1
PACKAGE = Path(__file__).parents[1]
SOLVER_CODE = (
    "arrays.py",
    "assimilation/loop.py",
    "assimilation/recorders.py",
    "flows/flow.py",
    "flows/grid.py",
    "solver/*.py",
    "storage/frames.py",
)
NUDGING_CODE = (
    "controllers/*.py",
    "measurements/feed.py",
    "observations/*.py",
    "theory.py",
    "truth/*.py",
)


def key_of(subject: object, code: tuple[str, ...]) -> str | None:
    """None if `subject` holds a user's class or function, whose effect no hash can vouch for."""
    versions = [np.__version__, scipy.__version__, dolfinx.__version__, PETSc.Sys.getVersion()]
    digest = hashlib.sha256(repr([FORMAT, platform.machine(), versions]).encode())
    digest.update(_code_digest(PACKAGE, code))
    for piece in _pieces(subject):
        if piece is None:
            return None
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()[:32]


@functools.cache
def _code_digest(package: Path, patterns: tuple[str, ...]) -> bytes:
    """Of the syntax trees, so comments do not count. Read once, as the code itself is."""
    files = sorted(file for pattern in patterns for file in package.glob(pattern))
    trees = [ast.dump(ast.parse(file.read_bytes())) for file in files]
    return hashlib.sha256(repr(trees).encode()).digest()


def _pieces(item: Any) -> Iterator[bytes | None]:
    if type(item).__name__ == "StoredTruth":
        yield item.key.encode()
    elif isinstance(item, Flow):
        yield from _pieces([item.grid, item.nu, item.dt, item.t_start, item.t_end])
        yield from _pieces([item.element, item.closure, list(item.boundaries)])
        yield from _field_values(item)
    elif isinstance(item, np.ndarray) and item.dtype != object:
        yield f"{item.dtype}{item.shape}".encode() + item.tobytes()
    elif isinstance(item, Real):
        yield repr(float(item)).encode()
    elif item is None or isinstance(item, str):
        yield repr(item).encode()
    elif isinstance(item, Mapping):
        yield from _pieces(list(item.items()))
    elif isinstance(item, list | tuple):
        yield f"[{len(item)}".encode()
        for member in item:
            yield from _pieces(member)
    elif dataclasses.is_dataclass(item) and type(item).__module__.startswith("nudgelib."):
        compared = [getattr(item, f.name) for f in dataclasses.fields(item) if f.compare]
        yield from _pieces([type(item).__name__, *compared])
    else:
        yield None


def _field_values(flow: Flow) -> Iterator[bytes | None]:
    """Functions are known by their values, which also covers the variables they close over.

    Boundary and initial values are taken wherever the solver takes them. Fields in the volume are
    taken at every vertex at every step, and at every quadrature point at nine steps.
    """
    space, times = Space(flow.element_grid()), [flow.time(n) for n in range(flow.steps + 1)]
    samples: list[tuple[Any, Any, list[float]]] = [
        (c, space.nodes[space.boundary_nodes(n)], times) for n, c in flow.boundaries.items()
    ]
    samples.append((flow.initial, space.nodes, [flow.time(-1), flow.time(0)]))
    if callable(flow.force) or callable(flow.exact):
        inside = Partition(space, MPI.COMM_SELF).quadrature.points
    else:
        inside = flow.grid.points
    for field in (flow.force, flow.exact):
        samples.append((field, flow.grid.points, times))
        samples.append((field, inside, times[:: -max(flow.steps // 8, 1)]))
    for field, points, moments in samples:
        if callable(field):
            for t in moments:
                with np.errstate(all="ignore"):
                    yield evaluate(field, points, t).tobytes()
        else:
            yield from _pieces(field)
