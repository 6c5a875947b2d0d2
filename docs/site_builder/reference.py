"""The pages of the API reference, which tell Sphinx's autodoc what to show."""

import inspect
from collections.abc import Iterable
from pathlib import Path

from nudgelib.storage.files import write_text
from site_builder import public_names
from site_builder.public_names import Name

TOPICS = {
    "Flows and meshes": ("flows", "solver", "io.meshes"),
    "Runs": ("assimilation", "truth", "results"),
    "Controllers": ("controllers",),
    "Observations": ("observations",),
    "Measurements and tuning": ("measurements", "io", "tuning"),
    "PIV": ("piv",),
    "Figures, sliders and parameters": ("companion",),
    "Errors and warnings": ("errors",),
}
"""The page of a public name, by the package that defines it. Any other goes to "Other names"."""
KEPT = "Kept for released notebooks"
INTRODUCTIONS = {
    "Objects that you receive": "You do not make these. A term receives a `StepFields` as its "
    "argument `s`, and a recorder receives a `Probe`. `Simulation.observations` is a "
    "`StepObservations`, and `compute_truth` returns a `StoredTruth`.",
    "Theory": "These are the formulas of the paper's section 2: `from nudgelib import theory`.",
    "What the notebooks import": "These modules serve the notebooks, ours and "
    ":doc:`your own </docs/running>`. Import each name from the module that is shown with it.",
    KEPT: "Copies of earlier releases' notebooks use these names. New code needs none of them.",
}
USUAL_INTRODUCTION = (
    "Use these names after `import nudgelib as nl`. :doc:`/docs/api` shows them in examples."
)


def contents(root: Path) -> dict[str, list[Name]]:
    """The title of each page, with the names on it."""
    pages: dict[str, list[Name]] = {title: [] for title in TOPICS}
    for entry in sorted(public_names.top_level(), key=lambda entry: entry.name.lower()):
        package = f"{entry.value.__module__}.".removeprefix("nudgelib.")
        titles = (t for t, parts in TOPICS.items() if package.startswith(parts))
        pages.setdefault(next(titles, "Other names"), []).append(entry)
    pages |= {
        "Objects that you receive": public_names.handed_out(),
        "Theory": public_names.names_of("nudgelib.theory"),
        "What the notebooks import": public_names.for_notebooks(root),
    }
    kept = [entry for names in pages.values() for entry in names if public_names.is_kept(entry)]
    pages = {title: [n for n in names if n not in kept] for title, names in pages.items()}
    return {title: names for title, names in (pages | {KEPT: kept}).items() if names}


def write_reference(pages: dict[str, list[Name]], source: Path) -> list[str]:
    """Write the `pages` into the folder `source`, and return their paths from there."""
    paths = []
    for title, names in pages.items():
        paths.append(f"reference/{title.lower().replace(',', '').replace(' ', '-')}.rst")
        parts = [title, "=" * len(title), "", INTRODUCTIONS.get(title, USUAL_INTRODUCTION), ""]
        write_text(source / paths[-1], "\n".join([*parts, *_directives(names)]))
    return paths


def _directives(names: Iterable[Name]) -> Iterable[str]:
    for entry in names:
        path = f"{entry.module}.{entry.name}"
        if not inspect.isclass(entry.value):
            yield f".. auto{'function' if callable(entry.value) else 'data'}:: {path}\n"
            continue
        made_by_users = path not in public_names.HANDED_OUT
        yield f".. autoclass:: {path}{'' if made_by_users else '()'}"
        if methods := public_names.methods_of(entry):
            yield f"   :members: {', '.join(methods)}"
        yield ""
