"""One assimilation or one truth, in this process or over the ranks of a communicator."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nudgelib import checks
from nudgelib.arrays import State
from nudgelib.assimilation.case import Case
from nudgelib.assimilation.columns import COLUMNS, built_in
from nudgelib.assimilation.diagnostics import warn_of_trouble
from nudgelib.assimilation.driver import OnStep, drive
from nudgelib.assimilation.run import Run, finish_run
from nudgelib.flows.flow import Flow
from nudgelib.progress import progress_bar
from nudgelib.runtime import MPI, on_root
from nudgelib.solver.linear import SolverOptions
from nudgelib.solver.space import Space
from nudgelib.storage.cache import cache_folder, locked, trim
from nudgelib.storage.files import load_state
from nudgelib.storage.frames import Frames
from nudgelib.storage.keys import key_of
from nudgelib.truth.stored import StoredTruth

if TYPE_CHECKING:
    from nudgelib.assimilation.recorders import Recorder


def assimilate(
    case: Case, *, comm: Any = None, cache: bool = True, on_step: OnStep | None = None
) -> Run:
    """Run one case. With `cache`, a finished run is reused and an interrupted one resumed.

    `comm` is an MPI communicator whose ranks share the mesh.
    `on_step(step, row)` takes the place of the progress bar; raising in it stops the run.
    """
    comm = MPI.COMM_SELF if comm is None else comm
    results = run_case(case, comm, on_step, cache_folder() if cache else None)
    if cache:
        on_root(comm, trim)
    return finish_run(case, results)


def compute_truth(
    flow: Flow,
    *,
    record: Mapping[str, "Recorder"] | None = None,
    solver: SolverOptions | None = None,
    comm: Any = None,
    on_step: OnStep | None = None,
) -> StoredTruth:
    """Simulate `flow` and store every step in the cache, unless it is there and undamaged.

    `record` and `solver` are as in `Case`, and `comm` and `on_step` as in `assimilate`.
    """
    case = Case(flow, record=record or {}, solver=solver or SolverOptions())
    comm = MPI.COMM_SELF if comm is None else comm
    truth = store_truth(case, comm, on_step, cache_folder())
    on_root(comm, trim)
    return finish_truth(case, truth)


def finish_truth(case: Case, truth: StoredTruth) -> StoredTruth:
    warn_of_trouble("The truth", built_in(truth.history, case.record), "norm_u")
    return truth


def run_case(
    case: Case, comm: Any, on_step: OnStep | None, folder: Path | None, earlier: State | None = None
) -> State:
    subject = [case, comm.size, earlier]
    key = folder and on_root(comm, lambda: key_of(subject))
    entry = folder / "runs" / key if folder and key else None
    with _reporting(case, comm, on_step, str(case)) as report:
        return drive(case, comm, report, entry, earlier=earlier)


def store_truth(
    case: Case, comm: Any, on_step: OnStep | None, folder: Path, earlier: StoredTruth | None = None
) -> StoredTruth:
    flow, shape = case.flow, Space(case.flow.element_grid()).nodes.shape
    checks.truth_size(8.0 * shape[0] * shape[1] * (flow.steps + 1))
    subject = [case, comm.size, earlier]
    key = on_root(comm, lambda: key_of(subject) or os.urandom(16).hex())
    frames = Frames((entry := folder / "truths" / key) / "velocity.bin", shape)
    start = None if earlier is None else on_root(comm, lambda: _take_over(earlier, frames))
    with _reporting(case, comm, on_step, "truth") as report:
        run = Run.from_results(case, drive(case, comm, report, entry, frames, start))
    frames.file = on_root(comm, lambda: frames.file)  # it has moved if the cache was full
    # What is not about data or a controller: ‖u‖, the records, and the signs of trouble.
    signs = [name for name in run.history if name not in (*COLUMNS, *case.record)]
    extras = dict.fromkeys([*case.record, *signs, "divergence", "norm_bound"])
    history = run.history[["t", "norm_v", "gradient_squared", *extras]]
    history = history.rename(columns={"norm_v": "norm_u"})
    options = {"record": case.record, "solver": case.solver}
    dofs, rtol = run.counts["dofs"], case.solver.rtol
    return StoredTruth(flow, key, frames.file, shape, dofs, history, options, rtol)


def _take_over(truth: StoredTruth, frames: Frames) -> State:
    """Copy the fields of `truth` to `frames`, and give its last checkpoint."""
    if (checkpoint := load_state(truth.file.with_name("state.npz"))) is None:
        raise OSError(f"The stored truth {truth.file.parent} is damaged or gone. Compute it again.")
    with locked(frames.file.parent):
        for step in range(truth.flow.steps + 1):
            frames.write(step, truth.velocity(truth.flow.time(step)))
    return checkpoint


@contextmanager
def _reporting(case: Case, comm: Any, on_step: OnStep | None, title: str) -> Iterator[OnStep]:
    if on_step is not None or comm.rank > 0:
        yield on_step or (lambda step, row: None)
        return
    with progress_bar(title, case.flow.steps) as show:
        yield lambda step, row: show(step)
