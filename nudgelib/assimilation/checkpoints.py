"""The ranks' states in one checkpoint, and how a later release goes on from it.

A checkpoint is read by the version of its layout. Within one version entries may be added, and a
reader gives an entry that is absent its initial value.
"""

import warnings
from copy import deepcopy

import numpy as np

from nudgelib.arrays import State, nest, unnest
from nudgelib.assimilation.case import Case
from nudgelib.flows.variables import variables_of
from nudgelib.solver.navier_stokes import NavierStokes
from nudgelib.solver.partition import Partition
from nudgelib.storage.keys import solver_number

LAYOUT = 2
"""The version of a checkpoint. Those of release 0.2 have none."""


def unstorable(memory: State) -> str | None:
    """The first entry of a `memory` that is not an array or a number under a name."""
    for name, value in memory.items():
        try:
            fits = isinstance(name, str) and np.asarray(value).dtype.kind in "biufc"
        except ValueError:  # a list of arrays of several sizes
            fits = False
        if not fits:
            return f"[{name!r}] is a {type(value).__name__}"
    return None


def pack(own: State, part: Partition, case: Case) -> State:
    """Join each rank's `own` state, with the last velocity on the whole mesh."""
    mine = deepcopy(own) | {"ids": part.ids}
    states = part.comm.allgather(mine) if part.comm.size > 1 else [mine]
    ranks = nest(**{f"rank{rank}": state for rank, state in enumerate(states)})
    last = {"step": own["model.own.step"], "velocity": part.gather(own["model.own.velocity"])}
    versions = {"solver": solver_number(part.comm.size), "layout": LAYOUT}
    return ranks | last | versions | nest(variables=_variables(case))


def unpack(checkpoint: State, model: NavierStokes, case: Case) -> State | None:
    """This rank's state, or None if it is of a newer layout, or another number of ranks."""
    part, layout = model.part, checkpoint.get("layout", 1)
    own = deepcopy(unnest(checkpoint, f"rank{part.comm.rank}"))
    if part.total(int(layout > LAYOUT or not np.array_equal(own.get("ids", ()), part.ids))):
        return None
    for name, value in _variables(case).items():
        if (before := checkpoint.get(f"variables.{name}", value)) != value:
            warnings.warn(
                f"The variable {name} was {before:g} in the run that is extended, and is now "
                f"{value:g}. The result is not that of an unbroken run.",
                stacklevel=2,
            )
    if layout == 1:
        _from_release_0_2(own, model)
    if checkpoint.get("solver") != solver_number(part.comm.size):
        # Other code cannot use the factorisation. It starts afresh, within its tolerance.
        own = {n: value for n, value in own.items() if ".linear." not in n or n.endswith(".counts")}
    return own


def was_corrected(checkpoint: State) -> bool:
    """Whether a user's code has written into the velocity, or into a function of a term."""
    steered = [value for name, value in checkpoint.items() if name.endswith(".terms.steered")]
    return any(steered) or checkpoint.get("rank0.model.own.regular_from", 0) > 2


def _variables(case: Case) -> State:
    """Not those of the terms, whose forms are compared, or of the initial field, which is past."""
    flow = case.flow
    found = variables_of([flow.force, *flow.boundaries.values(), *case._functions()])
    return {name: float(value) for (_, name), value in found.items()}


def _from_release_0_2(own: State, model: NavierStokes) -> None:
    """Add the entries that layout 2 has gained."""
    for step in range(1, own["model.own.step"] + 1):
        model.boundary.look_for_inflow(model.flow.time(step))
    for name in [name for name in own if name.endswith(".own.differences")]:
        prefix, shape = name.removesuffix("differences"), model.velocity.shape
        own[f"{prefix}velocity"] = own[name][0, : model.velocity.size].reshape(shape).copy()
        own[f"{prefix}regular_from"], own[f"{prefix}fed"] = 2, model.boundary.fed
