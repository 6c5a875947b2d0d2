"""Taking a simulation to its end, with checkpoints in the cache."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from nudgelib import disks
from nudgelib.arrays import State
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.simulation import Simulation
from nudgelib.errors import InputError
from nudgelib.runtime import on_root
from nudgelib.storage import cache
from nudgelib.storage.files import load_state, save_state
from nudgelib.storage.frames import Frames

CHECKPOINT_SECONDS = 15.0

type OnStep = Callable[[int, dict[str, float]], object]


def drive(
    case: Case,
    comm: Any,
    on_step: OnStep,
    entry: Path | None,
    frames: Frames | None = None,
    earlier: State | None = None,
) -> State:
    """The last checkpoint of `case`, which holds its results.

    It is taken or resumed from the cache `entry`, or else from an `earlier` checkpoint, or
    computed from the start. `frames` receives the velocity of every step.
    """
    with ExitStack() as stack:
        saved = None if entry is None else on_root(comm, lambda: _open(entry, frames, stack))
        if saved is not None and saved["step"] == case.flow.steps:
            return saved
        sim = stack.enter_context(Simulation(case, comm=comm))
        if not (saved and sim._resume(saved)) and earlier is not None and not sim._resume(earlier):
            raise InputError(
                "This result cannot be extended: it was computed on another number of ranks, by a "
                "newer nudgelib, or by a DOLFINx that numbers the nodes otherwise. Use start_from."
            )
        _keep_frame(sim, comm, frames)
        due = time.monotonic() + CHECKPOINT_SECONDS
        while sim.steps_taken < case.flow.steps:
            row = sim.step()
            _keep_frame(sim, comm, frames)
            finished = sim.steps_taken == case.flow.steps
            if finished or (entry and comm.allreduce(int(time.monotonic() > due))):
                checkpoint = sim._checkpoint()
                if entry is not None:
                    on_root(
                        comm, partial(_save, frames.file.parent if frames else entry, checkpoint)
                    )
                due = time.monotonic() + CHECKPOINT_SECONDS
            on_step(sim.steps_taken, row)
        return checkpoint


def _open(entry: Path, frames: Frames | None, stack: ExitStack) -> State | None:
    stack.enter_context(cache.locked(entry))
    saved = load_state(entry / "state.npz")
    if saved is None or "solver" not in saved:
        return None
    return saved if frames is None or frames.intact(saved["step"] + 1) else None


def _save(entry: Path, checkpoint: State) -> None:
    try:
        save_state(entry / "state.npz", checkpoint)
    except (OSError, ValueError) as error:  # the latter if a controller remembers an object
        disks.warn_of_cache(entry.parents[1], error, "this result and its checkpoints are not kept")


def _keep_frame(sim: Simulation, comm: Any, frames: Frames | None) -> None:
    if frames is not None:
        field = sim._part.gather(sim._model.velocity)
        on_root(comm, lambda: frames.write(sim.steps_taken, field))
