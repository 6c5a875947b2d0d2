"""Run the chosen parts of the benchmark, print them and keep them as tables."""

from collections.abc import Sequence
from pathlib import Path

from nudgelib import checks
from nudgelib.companion.bench.agreement import drift_from_direct
from nudgelib.companion.bench.bias import late_means_by_scheme
from nudgelib.companion.bench.reconstruction import reconstruction_costs
from nudgelib.companion.bench.release import plate_notebook, short_large_runs, whole_paper
from nudgelib.companion.bench.scaling import (
    cost_of_adapting,
    cost_of_observing,
    growth_with_size,
    memory_over_time,
)
from nudgelib.companion.bench.sliders import slider_delays
from nudgelib.companion.bench.steps import compare_large_steps, compare_steps
from nudgelib.companion.report.output import write_table

PARTS = {
    "steps": compare_steps,
    "large": compare_large_steps,
    "agreement": drift_from_direct,
    "bias": late_means_by_scheme,
    "adapting": cost_of_adapting,
    "observing": cost_of_observing,
    "size": growth_with_size,
    "memory": memory_over_time,
    "sliders": slider_delays,
    "reconstruct": reconstruction_costs,
    "short": short_large_runs,
    "plate": plate_notebook,
    "paper": whole_paper,
}


def report(parts: Sequence[str], quick: bool, folder: Path) -> None:
    for part in parts:
        checks.one_of("part of the benchmark", part, PARTS)
    for part in parts or ["steps"]:
        table = PARTS[part](quick)
        print(
            table.to_string(index=False, float_format=lambda x: f"{x:.{3 if x < 1e3 else 6}g}"),
            flush=True,
        )
        write_table(folder / "bench" / f"{part}.csv", table)
