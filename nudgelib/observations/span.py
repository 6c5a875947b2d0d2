"""I_H as the L² projection onto a few functions of the user's choice."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from nudgelib.arrays import Array
from nudgelib.errors import InputError
from nudgelib.observations.expansion import Expansion
from nudgelib.observations.user_functions import check_arguments, values_at
from nudgelib.solver.partition import Partition

MOST_FUNCTIONS = 128
INDEPENDENT = 1e-8
"""The least share of a function's norm that the functions before it must leave unexplained."""


@dataclass(frozen=True)
class Span:
    """I_H is the L² projection of each velocity component onto the span of `functions`.

    Each is a scalar function `f(x)`, with `x[0]`, `x[1]`, ... the coordinates of many points. They
    must be linearly independent, but need not be orthogonal. Each couples the whole mesh, so there
    may be at most 128. For a finer I_H, use `Projection(grid)`.

    The functions are made orthogonal in their order, and n of them get the mean square 1/n each.
    The observations are their coefficients, so that `Noise` acts as it does on n equal boxes.
    """

    functions: Sequence[Callable[[Array], Any]]

    def __post_init__(self) -> None:
        functions = tuple(self.functions) if isinstance(self.functions, Iterable) else ()
        if not 0 < len(functions) <= MOST_FUNCTIONS:
            raise InputError(
                f"Span takes a list of 1 to {MOST_FUNCTIONS} functions f(x); got "
                f"{len(functions) or self.functions!r}. For a finer I_H, use Projection(grid)."
            )
        for number, function in enumerate(functions):
            check_arguments(f"The Span's functions[{number}]", function, "x")
        object.__setattr__(self, "functions", functions)

    def bind(self, part: Partition) -> Expansion:
        """Build I_H on a model's mesh. A `Simulation` calls this for you."""
        points, weights = part.quadrature.points, part.quadrature.weights
        values = np.column_stack(
            [
                values_at(part, points, f"The Span's functions[{number}]", function)
                for number, function in enumerate(self.functions)
            ]
        )
        # Gram–Schmidt in the L² product, as a QR factorisation of the ranks' own triangles.
        count = len(self.functions)
        own = np.linalg.qr(np.sqrt(weights)[:, None] * values, mode="r")
        stacked = np.vstack([*part.comm.allgather(own), np.zeros((count, count))])
        triangle = np.linalg.qr(stacked, mode="r")
        new = triangle.diagonal()
        if (dependent := abs(new) <= INDEPENDENT * np.linalg.norm(triangle, axis=0)).any():
            raise InputError(
                "The functions of a Span must be linearly independent, but on this mesh "
                f"functions[{dependent.argmax()}] is zero or a combination of those before it. If "
                "a loop made them, they may all see its last k: write `lambda x, k=k: ...`."
            )
        basis = solve_triangular(triangle, values.T, trans="T").T * np.sign(new)
        return Expansion(part, basis * np.sqrt(part.volume / count), local=False)
