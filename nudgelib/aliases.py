"""Kept for released notebooks: the names under which release 0.1 had its modules."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

COMPANION = ("bench", "cli", "panels", "paper", "parameters", "pictures", "report", "studies")
HOMES = {
    "assimilation.progress": "progress",
    "cli.places": "companion.places",
    "measurements.skill": "tuning.skill",
    "pictures.paraview": "results.paraview",
    **{name: f"companion.{name}" for name in COMPANION},
}


class Aliases:
    """An importer that gives the one module under both of its names."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for alias, home in HOMES.items():
            if f"{name}.".startswith(f"nudgelib.{alias}."):
                return ModuleSpec(name, self, loader_state=name.replace(alias, home, 1))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
