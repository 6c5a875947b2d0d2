"""The force on a boundary, from the residual of the momentum equation at its nodes.

That is more accurate than integrating the stress, but a node where two boundaries meet holds the
force on both. There each gets the integral of its own stress, and they share what is left.
"""

from collections.abc import Callable

import numpy as np

from nudgelib.arrays import Array
from nudgelib.solver.boundary import OPEN
from nudgelib.solver.facets import Facets
from nudgelib.solver.navier_stokes import NavierStokes


class Wall:
    """A named boundary of a model. Its arguments are fields of the whole space."""

    def __init__(self, model: NavierStokes, name: str) -> None:
        flow, space, boundary = model.flow, model.part.space, model.boundary
        pairs, self._model, self._name = space.grid.boundaries[name], model, name
        neighbours = space.outline.facets[(boundary.kinds != OPEN) & ~boundary.among(pairs)]
        own, others = Facets(space, pairs), Facets(space, neighbours)
        self._held = _among(np.concatenate([pairs, neighbours]))
        self._nodes = nodes = space.nodes_on(pairs)
        mine, theirs = own.shares()[nodes], others.shares()[nodes]
        self._share = mine / (mine + theirs)
        self._corrections = [
            (facets, facets.derivatives(), facets.basis[:, nodes] @ share, share, _among(which))
            for facets, which, share in (
                (own, pairs, 1 - self._share),
                (others, neighbours, -self._share),
            )
            if (self._share < 1 - 1e-9).any()
        ]
        # The transposed stress vanishes on a wall at rest, and a slip wall's residual has it.
        moves = not isinstance(flow.boundaries.get(name, "outflow"), str)
        self._transposed = flow.nu * own.transposed_stress() if moves else None

    def force(self, reaction: Array, velocity: Array, pressure: Array) -> Array:
        """The fluid's force on it, per unit density."""
        model, held = self._model, self._share @ reaction[self._nodes]
        if terms := model.momentum.terms:
            # A term on a wall, such as friction, is a traction of that wall and not of the fluid.
            held -= self._share @ self._here(terms.on_walls(self._name, self._held, model.velocity))
        for k, (facets, slopes, at_points, at_nodes, keep) in enumerate(self._corrections):
            gradient = np.stack([slope @ velocity for slope in slopes], axis=2)
            normal = model.flow.grad_div * np.einsum("pii->p", gradient) - facets.basis @ pressure
            traction = model.momentum.nu * np.matvec(gradient, facets.normals)
            held += (facets.weights * at_points) @ (traction + normal[:, None] * facets.normals)
            if terms:
                held += at_nodes @ self._here(terms.traction((self._name, k), keep, model.velocity))
        if self._transposed is not None:
            held += (self._transposed @ velocity.ravel()).reshape(velocity.shape).sum(axis=0)
        return -held

    def _here(self, local: Array) -> Array:
        """A load vector at this wall's nodes, summed over the ranks."""
        part = self._model.part
        whole = np.zeros(part.space.nodes.shape)
        whole[part.ids] = local
        return part.total(whole[self._nodes])


def _among(wanted: Array) -> Callable[[Array], Array]:
    """A function that keeps those rows of (cell, facet) that are `wanted`."""
    return lambda pairs: pairs[np.isin(pairs @ [8, 1], wanted @ [8, 1])]
